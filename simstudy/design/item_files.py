"""The files that give a study its pool of pilot items, and its bank's uncertainty."""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.design.bank_files import read_stated_bank
from simstudy.design.factors import FROM_THE_FILE, Level
from simstudy.design.study import BankFile, bank_key, pool_key, uncertain_bank_key
from simstudy.errors import InputError
from simstudy.files.bank import read_bank
from simstudy.files.uncertainty import read_uncertainty

Levels = dict[str, list[Level]]
_DESCRIBE_A_DRAWN_POOL = ("pilot_slopes", "pilot_intercepts", "pilot_model", "pilot_items")


class ItemFiles:
    """Reads what ``design.pilot_file`` and ``design.bank_covariance`` name, into ``banks``."""

    def __init__(self, locate: Callable[[str], Path], banks: dict[str, BankFile]) -> None:
        self._locate, self._banks, self._paths = locate, banks, dict[str, Path]()
        self._used, self._unused = set[str](), set[str]()  # files of covariances
        self.notes: list[str] = []

    def name(self, level: Any) -> str:
        """Return the level under which a file is known, which is its name without the folder."""
        if level is None or level == "":
            return ""
        path = self._locate(str(level))
        if self._paths.setdefault(path.name, path) != path:
            raise InputError(f"two different files are called {path.name}; rename one")
        return path.name

    def split(self, levels: Levels) -> Iterator[Levels]:
        """Yield a part of the grid for each pool, since a file sets its size and its models."""
        self._read_uncertainty(levels)
        names = levels.get("pilot_file", [""])
        if also_drawn := "" in names:
            yield levels | {"pilot_file": [""]} if "pilot_file" in levels else levels
        for name, scale in product(filter(None, names), levels.get("pilot_scale", [1.0])):
            part = levels | {"pilot_file": [name], "pilot_scale": [scale]}
            pool = self._read_pool(name, scale)
            for factor in _DESCRIBE_A_DRAWN_POOL:
                if part.pop(factor, None) and not also_drawn:
                    raise InputError(f"{name} gives the pilot items; leave out design.{factor}")
            if part.get("traits", [1]) != [n_traits := pool.item_models()[0].n_traits]:
                raise InputError(
                    f"{name} has {n_traits} trait(s), so the bank must have as many; "
                    f"set design.traits={n_traits}, or name another design.bank_file"
                )
            part["pilot_items"] = [len(pool.items)]
            yield part | {"pilot_model": [FROM_THE_FILE]} if pool.models else part

    def require_use(self) -> None:
        """Refuse a covariance that no grid has used."""
        if self._unused - self._used:
            raise InputError("design.bank_covariance is used only with design.n_op=file")

    def _read_pool(self, name: str, scale: float) -> BankFile:
        if (key := pool_key(name, scale)) not in self._banks:
            try:
                table = read_bank(self._paths[name], scale)
            except InputError as error:
                raise InputError(str(error).replace("--scale", "design.pilot_scale")) from None
            self._banks[key] = BankFile.of(self._paths[name], table.items)._replace(
                names=table.names
            )
            self.notes.append(f"Pilot items: {table.description} (design.pilot_scale sets D).")
            self.notes += [f"warning: {text}" for text in table.remarks.warnings]
        return self._banks[key]

    def _read_uncertainty(self, levels: Levels) -> None:
        """With ``n_op=file``, the bank file is an estimate, whose uncertainty is given."""
        covariances = levels.get("bank_covariance", [""])
        if FROM_THE_FILE not in levels["n_op"]:
            self._unused.update(filter(None, covariances))
            return
        self._used.update(covariances)
        (name,), (scale,) = levels.get("bank_file", [""]), levels.get("bank_scale", [1.0])[:1]
        if not name:
            raise InputError("design.n_op=file takes the bank from a file; add design.bank_file")
        record = self._banks[bank_key(name, scale)]
        for covariance in covariances:
            if (key := uncertain_bank_key(name, scale, covariance)) in self._banks:
                continue
            models = list({model.name for model in record.item_models()})
            table = read_stated_bank(Path(record.path), scale, models)
            uncertain = read_uncertainty(self._paths.get(covariance), table, None)
            if (bank := uncertain.bank).exact:
                raise InputError(
                    f"design.n_op=file needs the uncertainty of {name}; add "
                    "design.bank_covariance, or take the bank as known with design.n_op=inf"
                )
            as_estimated = BankFile.of(Path(record.path), bank)
            if bank.standard_errors is None:
                matrix = bank.propagate(np.eye(int(bank.filled.sum())))
                self._banks[key] = as_estimated._replace(covariance=matrix.tolist())
            else:
                errors = bank.standard_errors[bank.filled].tolist()
                self._banks[key] = as_estimated._replace(standard_errors=errors)
            self.notes.append(f"Uncertainty of {name}: {uncertain.description}.")
            self.notes += [f"warning: {text}" for text in uncertain.remarks.warnings]
