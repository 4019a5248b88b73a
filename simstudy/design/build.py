"""Building a study's grids from its settings."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from estimators.contract import Capabilities
from estimators.models.catalogue import MODELS
from simstudy.design.bank_files import BankFiles
from simstudy.design.combinations import check_combinations
from simstudy.design.config import flatten, locate
from simstudy.design.factors import (
    ABILITIES,
    ABILITY_FACTORS,
    FACTORS,
    FILE_FACTORS,
    MODEL_FACTORS,
    ROUTINGS,
    SELECTIONS,
    Level,
    OwnRule,
    as_list,
    built_in_spelling,
    checked,
    whole,
)
from simstudy.design.grid import MOMENTS_LABEL, Grid, Scenario
from simstudy.design.idle_factors import describe_idle_factors
from simstudy.design.item_files import ItemFiles
from simstudy.design.models import fitted_pilot_models
from simstudy.design.study import StudyInputs
from simstudy.errors import InputError, unknown
from simstudy.files.paths import split_sheet
from simstudy.user_code.copies import Copies
from simstudy.user_code.entry import Entry, load_abilities, load_model, load_routing, load_selection
from simstudy.user_code.sweeps import load_swept

MAX_CONDITIONS = 200_000
MAX_REPLICATIONS = 10_000_000
_GRID_KEYS = ["estimators", "replications", "exclude", *(f"design.{name}" for name in FACTORS)]
_SET_THE_PILOT_FIT = ("pilot_model", "pilot_fit", "traits")

Levels = dict[str, list[Level]]


class GridBuilder:
    """Builds grids, and gathers the estimators, rules, models and bank files that they name."""

    def __init__(self, overrides: Mapping[str, Any], study_files: list[Path]) -> None:
        self.overrides, self.study_files = overrides, study_files
        self.estimators: dict[str, Entry] = {}
        self.routings: dict[str, Entry] = {}
        self.models: dict[str, Entry] = {}
        self.selections: dict[str, Entry] = {}
        self.abilities: dict[str, Entry] = {}
        self.item_files: dict[str, Copies] = {}
        self._sweep_notes: list[str] = []
        self._bank_files = BankFiles(self._locate, overrides)
        self._item_files = ItemFiles(self._locate, self._bank_files.banks)
        self._built_in_routings: set[str] = set()
        self._scenarios: list[Scenario] = []
        self._left_out: dict[str, tuple[list[str], list[str]]] = {}  # labels and items, by reason

    def inputs(self, seed: int) -> StudyInputs:
        """Return all that the grids name."""
        return StudyInputs(
            seed,
            self.estimators,
            self.routings,
            self._bank_files.banks,
            self.models,
            self.selections,
            self.abilities,
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user must know before any work: how files were read, and what is left out."""
        left_out = (
            f"Left out for pilot items fitted as {_listed(items)}: {_listed(labels)}, "
            f"because {reason}."
            for reason, (labels, items) in self._left_out.items()
        )
        idle = describe_idle_factors(self._scenarios)
        of_files = (*self._bank_files.notes, *self._item_files.notes)
        return (*of_files, *dict.fromkeys(self._sweep_notes), *idle, *left_out)

    def build_all(self, config: Mapping[str, Any]) -> tuple[Grid, ...]:
        """Return the main grid's parts, or those of ``grids``, and those of ``also``."""
        grids = [] if config["grids"] else self._build(config)
        # Overrides act on grids as on the main grid, for which those stand.
        further = [self._overridden(_entry(each)) for each in as_list(config["grids"])]
        for changes in (*further, *(self._narrowed(_entry(x)) for x in as_list(config["also"]))):
            if changes is not None:
                exclude = [*as_list(config["exclude"]), *as_list(changes.get("exclude", []))]
                grids += self._build({**config, **changes, "exclude": exclude})
        self._item_files.require_use()
        if not any(True for grid in grids for _ in grid.conditions()):
            if self._left_out:
                cure = "choose one that fits every model, such as modular_ml"
                raise InputError(f"no estimator is left to run; {cure}. {self.notes[-1]}")
            raise InputError("exclude leaves no condition to run; remove an entry from it")
        return tuple(grids)

    def _overridden(self, changes: dict[str, Any]) -> dict[str, Any]:
        return {k: x for k, x in changes.items() if k == "exclude" or k not in self.overrides}

    def _narrowed(self, changes: dict[str, Any]) -> dict[str, Any] | None:
        """Overrides limit a further grid too. None if they leave nothing of it."""
        for key in changes.keys() & self.overrides.keys() - {"exclude"}:
            if key == "replications":
                sizes = (changes[key], self.overrides[key])
                changes[key] = min(checked(key, whole(1, MAX_REPLICATIONS), n) for n in sizes)
                continue
            allowed = list(map(_folded, as_list(self.overrides[key])))
            changes[key] = [level for level in as_list(changes[key]) if _folded(level) in allowed]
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
        size = math.prod(len(levels[name]) for name in levels if name != "s")
        if size > MAX_CONDITIONS:
            raise InputError(f"the design has {size:,} conditions; the limit is {MAX_CONDITIONS:,}")
        exclude = [self._rule(rule) for rule in as_list(config["exclude"])]
        entries = self._estimators(config["estimators"])
        replications = checked("replications", whole(1, MAX_REPLICATIONS), config["replications"])
        grids = []
        by_bank = self._bank_files.split(levels)
        for by_files in (part for each in by_bank for part in self._item_files.split(each)):
            lacks_a_cohort = any(not isinstance(n_op, int) for n_op in by_files["n_op"])
            splitting = (*_SET_THE_PILOT_FIT, "n_op") if lacks_a_cohort else _SET_THE_PILOT_FIT
            for part in _split(by_files, splitting):
                conditions = list(Grid(part, exclude, {}, replications).conditions())
                check_combinations(self.inputs(0), conditions)
                self._scenarios += [scenario for scenario, _ in conditions]
                if conditions and (estimators := self._able(entries, conditions[0][0])):
                    grids.append(Grid(part, exclude, estimators, replications))
        return grids

    def _able(self, entries: list[Entry], scenario: Scenario) -> dict[str, bool]:
        """The estimators that can fit a scenario's pilot items, and whether each uses draws."""
        models = dict.fromkeys(fitted_pilot_models(self.inputs(0), scenario))
        able: dict[str, Capabilities] = {}
        item = " and ".join(dict.fromkeys(model.name for model in models))
        item += f" on {scenario['traits']} traits" if scenario["traits"] > 1 else ""
        for entry in entries:
            reason = next(filter(None, map(entry.capabilities.cannot_fit, models)), None)
            if entry.capabilities.calibration_responses and not isinstance(scenario["n_op"], int):
                reason = reason or "it needs a calibration cohort, which n_op=inf or file lacks"
            if reason:
                left_out, items = self._left_out.setdefault(reason, ([], []))
                left_out.append(entry.label)
                items.append(item)
            else:
                able[entry.label] = entry.capabilities
        labels = {label: capabilities.uses_draws for label, capabilities in able.items()}
        if any(capabilities.stores_moments for capabilities in able.values()):
            labels[MOMENTS_LABEL] = True
        return labels

    def _levels(self, name: str, value: Any) -> list[Level]:
        if not (values := as_list(value)):
            raise InputError(f"design.{name} needs at least one level")
        checks = {
            "routing": self._routing,
            "selection": self._selection,
            "bank_file": self._bank_files.name,
        }
        checks |= dict.fromkeys(("pilot_file", "bank_covariance"), self._item_files.name)
        checks |= dict.fromkeys(ABILITY_FACTORS, self._abilities)
        check = (checks | dict.fromkeys(MODEL_FACTORS, self._model)).get(name, FACTORS[name].check)
        levels = [checked(f"design.{name}", check, value) for value in values]
        for level, value in zip(levels, values, strict=True) if name in FILE_FACTORS else ():
            with suppress(OSError):  # reading its items fails too, and says why
                if level and (file := split_sheet(self._locate(str(value)))[0]).is_file():
                    self.item_files[f"{name}={level}"] = Copies.read(level, {file.name: file})
        return list(dict.fromkeys(levels))

    def _rule(self, rule: Any) -> Levels:
        if not isinstance(rule, Mapping) or not rule:
            raise InputError("each entry of exclude must give levels, as in {j_op: 100, n_op: 250}")
        for name in rule:
            if name not in FACTORS or name == "s":
                raise unknown("factor in exclude", name, [f for f in FACTORS if f != "s"])
        return {name: self._levels(name, levels) for name, levels in rule.items()}

    def _estimators(self, entries: Any) -> list[Entry]:
        loaded = [
            swept
            for entry in as_list(entries)
            for swept in load_swept(entry, self._locate, self._sweep_notes)
        ]
        if not loaded:
            raise InputError("estimators needs at least one entry, as in estimators=[oem]")
        return [self.estimators[_register(self.estimators, entry)] for entry in loaded]

    def _routing(self, entry: Any) -> str:
        if isinstance(entry, str) and entry in self.routings:
            return OwnRule(entry)
        if (name := built_in_spelling(entry, ROUTINGS)) in ROUTINGS:
            if name in self.routings:
                return OwnRule(name)
            self._built_in_routings.add(name)
            return name
        if (rule := load_routing(entry, self._locate)).label in self._built_in_routings:
            raise InputError(f"the built-in {rule.label} is in use too; give your rule a label")
        return OwnRule(_register(self.routings, rule))

    def _selection(self, entry: Any) -> str:
        if (name := built_in_spelling(entry, SELECTIONS)) in (*SELECTIONS, *self.selections):
            return name
        return _register(self.selections, load_selection(entry, self._locate))

    def _abilities(self, entry: Any) -> str:
        if (name := built_in_spelling(entry, ABILITIES)) in (*ABILITIES, *self.abilities):
            return name
        return _register(self.abilities, load_abilities(entry, self._locate))

    def _model(self, entry: Any) -> str:
        if (name := built_in_spelling(entry, MODELS)) in (*MODELS, *self.models):
            return name
        return _register(self.models, load_model(entry, self._locate))

    def _locate(self, name: str) -> Path:
        return locate(name, self.study_files)


def _entry(extra: Any) -> dict[str, Any]:
    if not isinstance(extra, Mapping):
        raise InputError("an entry of also or grids must be like {design: {bank: [1, 2]}}")
    return flatten(extra, _GRID_KEYS)


def _split(levels: Levels, factors: tuple[str, ...]) -> Iterator[Levels]:
    """One part for each combination of these factors' levels."""
    present = [name for name in factors if name in levels]
    for combination in product(*(levels[name] for name in present)):
        yield levels | {name: [level] for name, level in zip(present, combination, strict=True)}


def _listed(names: list[str]) -> str:
    return ", ".join(dict.fromkeys(names))


def _folded(level: Any) -> Any:
    return level.lower() if isinstance(level, str) else level


def _register(known: dict[str, Entry], entry: Entry) -> str:
    if known.setdefault(entry.label, entry).version != entry.version:
        raise InputError(
            f"two entries are called {entry.label!r}; give one a label, "
            f"as in {{function: '{entry.source}', label: other}}"
        )
    return entry.label
