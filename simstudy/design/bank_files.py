"""The generating banks that a study reads from files."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from estimators.models.items import Items
from simstudy.design.factors import FROM_THE_FILE, Level
from simstudy.design.study import BankFile, bank_key
from simstudy.errors import InputError
from simstudy.files.bank import read_bank

_DESCRIBE_A_DRAWN_BANK = ("slopes", "intercepts", "shared_bank", "op_model")


class BankFiles:
    """Reads each file that ``design.bank_file`` names, at each ``design.bank_scale``."""

    def __init__(self, locate: Callable[[str], Path], overrides: Mapping[str, Any]) -> None:
        self._locate, self._overrides = locate, overrides
        self._paths: dict[str, list[Path]] = {}
        self.banks: dict[str, BankFile] = {}
        self.notes: list[str] = []

    def name(self, level: Any) -> str:
        """Return the level under which a file is known, which is its name without the folder."""
        if level is None or level == "":
            return ""
        path = self._locate(str(level))
        self._paths.setdefault(path.name, []).append(path)
        return path.name

    def split(self, levels: dict[str, list[Level]]) -> Iterator[dict[str, list[Level]]]:
        """Yield a part of the grid for each bank, since a file sets J_op, models and traits."""
        names = levels.get("bank_file", [""])
        if not any(names):
            if levels.get("bank_scale", [1]) != [1]:
                raise InputError("design.bank_scale is the D of a file; add design.bank_file")
            yield levels
            return
        if also_drawn := "" in names:
            yield {name: x for name, x in levels.items() if name != "bank_scale"} | {
                "bank_file": [""]
            }
        for name, scale in product(filter(None, names), levels.get("bank_scale", [1.0])):
            bank, part = self._read(name, scale), levels | {"bank_file": [name]}
            for factor in _DESCRIBE_A_DRAWN_BANK:
                if part.pop(factor, None) and not also_drawn:
                    raise InputError(f"{name} gives the bank; leave out design.{factor}")
            n_items, n_traits = len(bank.items), bank.item_models()[0].n_traits
            if "design.j_op" in self._overrides and levels["j_op"] != [n_items] and not also_drawn:
                raise InputError(f"{name} has {n_items} items; leave out design.j_op")
            if part.pop("traits", [n_traits]) != [n_traits] and not also_drawn:
                raise InputError(f"{name} has {n_traits} trait(s); leave out design.traits")
            part["j_op"] = [n_items]
            if "bank_scale" in levels:
                part["bank_scale"] = [scale]
            if bank.models:
                part |= {"op_model": [FROM_THE_FILE], "traits": [n_traits]}
            yield part

    def _read(self, name: str, scale: float) -> BankFile:
        for path in dict.fromkeys(self._paths[name]):
            try:
                table = read_bank(path, scale)
            except InputError as error:
                raise InputError(str(error).replace("--scale", "design.bank_scale")) from None
            bank = BankFile.of(path, Items(table.parameters))
            if len(bank.items) < 3:
                raise InputError(f"{name} has {len(bank.items)} items; a bank needs at least 3")
            if (key := bank_key(name, scale)) not in self.banks:
                self.banks[key] = bank
                self.notes.append(
                    f"Generating bank: {table.description} (design.bank_scale sets D)."
                )
                self.notes += [f"warning: {text}" for text in table.remarks.warnings]
                if table.standard_errors is not None:
                    self.notes.append(
                        f"The SEs in {name} are not used: its values are taken as the truth, and "
                        "each replication calibrates them again from design.n_op examinees."
                    )
            if self.banks[key][1:] != bank[1:]:
                raise InputError(f"two different files are called {name}; rename one")
        return self.banks[bank_key(name, scale)]
