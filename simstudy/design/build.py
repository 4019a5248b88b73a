"""Building a study's grids from its settings."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from estimators.catalogue import PAPER
from simstudy.design.config import flatten, locate
from simstudy.design.factors import FACTORS, ROUTINGS, Level, as_list, checked, whole
from simstudy.design.grid import MOMENTS_LABEL, Grid
from simstudy.design.study import BankFile
from simstudy.errors import InputError, unknown
from simstudy.files.bank import read_items
from simstudy.user_code.entry import Entry, load_estimator, load_routing

MAX_CONDITIONS = 200_000
MAX_REPLICATIONS = 10_000_000
_GRID_KEYS = ["estimators", "replications", "exclude", *(f"design.{name}" for name in FACTORS)]


class GridBuilder:
    """Builds grids, and gathers the estimators, routing rules and bank files that they name."""

    def __init__(self, overrides: Mapping[str, Any], study_files: list[Path]) -> None:
        self.overrides, self.study_files = overrides, study_files
        self.estimators: dict[str, Entry] = {}
        self.routings: dict[str, Entry] = {}
        self.banks: dict[str, BankFile] = {}

    def build_all(self, config: Mapping[str, Any]) -> tuple[Grid, ...]:
        grids = self._build(config)
        for extra in as_list(config["also"]):
            if not isinstance(extra, Mapping):
                raise InputError("each entry of also must be like {design: {bank: [1, 2]}}")
            changes = self._narrowed(flatten(extra, _GRID_KEYS))
            if changes is not None:
                exclude = [*as_list(config["exclude"]), *as_list(changes.get("exclude", []))]
                grids += self._build({**config, **changes, "exclude": exclude})
        if not any(True for grid in grids for _ in grid.conditions()):
            raise InputError("exclude leaves no condition to run; remove an entry from it")
        return tuple(grids)

    def _narrowed(self, changes: dict[str, Any]) -> dict[str, Any] | None:
        """Overrides limit a further grid too. None if they leave nothing of it."""
        for key in changes.keys() & self.overrides.keys() - {"exclude"}:
            if key == "replications":
                sizes = (changes[key], self.overrides[key])
                changes[key] = min(checked(key, whole(1, MAX_REPLICATIONS), n) for n in sizes)
                continue
            allowed = as_list(self.overrides[key])
            changes[key] = [level for level in as_list(changes[key]) if level in allowed]
            if not changes[key]:
                return None
        return changes

    def _build(self, config: Mapping[str, Any]) -> list[Grid]:
        levels = {
            name: self._levels(name, config[f"design.{name}"])
            for name in FACTORS
            if f"design.{name}" in config
        }
        levels.setdefault("bank", [0])
        if (
            size := math.prod(len(levels[name]) for name in levels if name != "s")
        ) > MAX_CONDITIONS:
            raise InputError(f"the design has {size:,} conditions; the limit is {MAX_CONDITIONS:,}")
        exclude = [self._rule(rule) for rule in as_list(config["exclude"])]
        estimators = self._estimators(config["estimators"])
        replications = checked("replications", whole(1, MAX_REPLICATIONS), config["replications"])
        grids = [Grid(part, exclude, estimators, replications) for part in self._by_bank(levels)]
        for grid in grids:
            _check_combinations(grid)
        return grids

    def _levels(self, name: str, value: Any) -> list[Level]:
        if not (values := as_list(value)):
            raise InputError(f"design.{name} needs at least one level")
        check = {"routing": self._routing, "bank_file": self._bank_file}.get(name)
        levels = (checked(f"design.{name}", check or FACTORS[name].check, v) for v in values)
        return list(dict.fromkeys(levels))

    def _rule(self, rule: Any) -> dict[str, list[Level]]:
        if not isinstance(rule, Mapping) or not rule:
            raise InputError("each entry of exclude must give levels, as in {j_op: 100, n_op: 250}")
        for name in rule:
            if name not in FACTORS or name == "s":
                raise unknown("factor in exclude", name, [f for f in FACTORS if f != "s"])
        return {name: self._levels(name, levels) for name, levels in rule.items()}

    def _estimators(self, entries: Any) -> dict[str, bool]:
        loaded = [load_estimator(entry, self._locate) for entry in as_list(entries)]
        if not loaded:
            raise InputError("estimators needs at least one entry, as in estimators=[oem]")
        labels = {_register(self.estimators, entry): entry.uses_draws for entry in loaded}
        corrects = any(entry.source in PAPER and entry.uses_draws for entry in loaded)
        return labels | ({MOMENTS_LABEL: True} if corrects else {})

    def _routing(self, entry: Any) -> str:
        if entry in (*ROUTINGS, *self.routings):
            return entry
        return _register(self.routings, load_routing(entry, self._locate))

    def _bank_file(self, name: Any) -> str:
        if name is None or name == "":
            return ""
        path = self._locate(str(name))
        bank = BankFile(str(path), read_items(path).tolist())
        if len(bank.items) < 3:
            raise InputError(f"{path.name} has {len(bank.items)} items; a bank needs at least 3")
        if self.banks.setdefault(path.name, bank).items != bank.items:
            raise InputError(f"two different files are called {path.name}; rename one")
        return path.name

    def _by_bank(self, levels: dict[str, list[Level]]) -> list[dict[str, list[Level]]]:
        """A bank file sets J_op, so each has a grid of its own."""
        if "bank_file" not in levels:
            return [levels]
        parts = []
        for name in levels["bank_file"]:
            part = {**levels, "bank_file": [name]}
            if name:
                part["j_op"] = [len(self.banks[name].items)]
                drawn = "" in levels["bank_file"]
                if "design.j_op" in self.overrides and part["j_op"] != levels["j_op"] and not drawn:
                    raise InputError(f"{name} has {part['j_op'][0]} items; leave out design.j_op")
                for factor in ("slopes", "intercepts", "shared_bank"):
                    if part.pop(factor, None) and not drawn:
                        raise InputError(f"{name} gives the bank; leave out design.{factor}")
            parts.append(part)
        return parts

    def _locate(self, name: str) -> Path:
        return locate(name, self.study_files)


def _register(known: dict[str, Entry], entry: Entry) -> str:
    if known.setdefault(entry.label, entry).version != entry.version:
        raise InputError(
            f"two entries are called {entry.label!r}; give one a label, "
            f"as in {{function: '{entry.source}', label: other}}"
        )
    return entry.label


def _check_combinations(grid: Grid) -> None:
    for scenario, n_pilots in grid.conditions():
        if max(n_pilots) > scenario["cohort_size"]:
            raise InputError(
                f"design.n_pilot={max(n_pilots)} exceeds the cohort of {scenario['cohort_size']}; "
                "lower it, or raise design.cohort_size"
            )
        share, sd = scenario["op_share"], scenario["op_share_sd"]
        if sd and sd**2 >= share * (1 - share):
            raise InputError(
                f"design.op_share_sd={sd} is impossible for design.op_share={share}; "
                "it must be below sqrt(share * (1 - share))"
            )
