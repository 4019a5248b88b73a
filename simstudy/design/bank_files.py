"""The generating banks that a study reads from files."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from estimators.models.catalogue import MODELS
from estimators.models.items import Items
from simstudy.design.factors import FROM_THE_FILE, Level
from simstudy.design.study import BankFile, bank_key
from simstudy.errors import InputError
from simstudy.files.bank import BankTable, read_bank
from simstudy.files.layouts.layout import UnstatedModel

_DESCRIBE_A_DRAWN_BANK = ("slopes", "intercepts", "shared_bank")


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
            part = levels | {"bank_file": [name]}
            stated = [str(level) for level in part.pop("op_model", [])]
            bank = self._read(name, scale, stated, FROM_THE_FILE in levels.get("n_op", []))
            if not also_drawn and not set(stated) <= {model.name for model in bank.item_models()}:
                raise InputError(f"{name} gives the bank and its models; leave out design.op_model")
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

    def _read(self, name: str, scale: float, stated: list[str], uses_errors: bool) -> BankFile:
        for path in dict.fromkeys(self._paths[name]):
            try:
                table = read_stated_bank(path, scale, stated)
            except InputError as error:
                message = str(error).replace("--scale", "design.bank_scale")
                raise InputError(message.replace("--bank-model", "design.op_model")) from None
            items, names = table.items, {model.name for model in table.items.models}
            # Unit slopes alone do not say that the bank is to be fitted with them fixed.
            binary = names <= {"rasch", "2pl"} and items.n_traits == 1
            if as_2pl := binary and "rasch" in names - set(stated):
                items = Items(np.column_stack([items.a, items.d]))
            bank = BankFile.of(path, items)
            if len(bank.items) < 3:
                raise InputError(f"{name} has {len(bank.items)} items; a bank needs at least 3")
            if (key := bank_key(name, scale)) not in self.banks:
                self.banks[key] = bank
                self.notes.append(
                    f"Generating bank: {table.description} (design.bank_scale sets D)."
                )
                self.notes += [f"warning: {text}" for text in table.remarks.warnings]
                self.notes += _remark_on_trait(table)
                if as_2pl:
                    self.notes.append(
                        f"The Rasch items of {name} are fitted as 2PL items; to fix their slopes, "
                        "add design.op_model=rasch."
                    )
                if table.standard_errors is not None and not uses_errors:
                    self.notes.append(
                        f"The SEs in {name} are not used: its values are taken as the truth. "
                        "To use them, set design.n_op=file."
                    )
            if self.banks[key][1:] != bank[1:]:
                raise InputError(f"two different files are called {name}; rename one")
        return self.banks[bank_key(name, scale)]


def read_stated_bank(path: Path, scale: float, stated: list[str]) -> BankTable:
    """Read a bank. One level of ``design.op_model`` says what its table cannot tell."""
    try:
        return read_bank(path, scale)
    except UnstatedModel:
        if len(stated) != 1 or stated[0] not in MODELS:
            raise
    return read_bank(path, scale, model=stated)


def _remark_on_trait(table: BankTable) -> list[str]:
    """Warn where a file's items were calibrated on another scale than a study's N(0, 1)."""
    trait = table.trait
    if trait is None or np.allclose([trait.mean, trait.sd - 1], 0, atol=0.05):
        return []
    mean, sd = (each.round(2).squeeze() for each in (trait.mean, trait.sd))
    return [
        f"warning: {table.file} was calibrated on examinees with mean {mean} and SD {sd}; the "
        "study takes its items as they are, and calibrates them again on examinees with mean 0 "
        "and SD 1"
    ]
