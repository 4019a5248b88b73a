"""Building a study's grids from its settings."""

import functools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.config.compose import design_keys, flatten, is_a_run, locate
from simstudy.config.conditions import InEveryRow, Row, read_conditions
from simstudy.config.study_file import read_study_file
from simstudy.design.factors import FACTORS, Factor, OwnLabel
from simstudy.design.grid import DRAWS, MOMENTS_LABEL, Grid, Levels, Scenario
from simstudy.design.parts import (
    PARTS,
    Part,
    Reading,
    acting_factors,
    built_in_levels,
    chosen_parts,
    idle_levels,
    needs_of,
)
from simstudy.design.study import StudyInputs
from simstudy.files.paths import split_sheet
from simstudy.support.errors import InputError, unknown
from simstudy.support.values import Level, as_list, built_in_spelling, checked, whole
from simstudy.user_code.copies import Copies
from simstudy.user_code.entry import register_entry
from simstudy.user_code.loading import load_swept

MAX_CONDITIONS = 200_000
MAX_REPLICATIONS = 10_000_000


class GridBuilder:
    """Builds grids, and gathers in ``inputs`` the functions and the files that they name."""

    def __init__(self, seed: int, overrides: Mapping[str, Any], study_files: list[Path]) -> None:
        stated = set(overrides)  # by the user, as against a study of ours
        for content in map(read_study_file, study_files):
            stated |= {*content, *(f"design.{name}" for name in content.get("design") or ())}
        self.inputs, self.copies = StudyInputs(seed), dict[str, Copies]()
        self._overrides, self._study_files = overrides, study_files
        self._locate = functools.partial(locate, study_files=study_files)
        self._reading = Reading(self.inputs, overrides.keys(), stated, self.copies)
        self._stated, self._files = stated, dict[tuple[str, str], Copies]()
        self._left_out: dict[tuple[str, str], tuple[list[str], list[str]]] = {}  # labels and cases
        self._acting: set[str] = set()  # the stated factors that act in any scenario
        self._idle: dict[str, set[Level]] = {}  # and the levels at which factors do not

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user must know before any work: how files were read, and what does nothing."""
        notes = list(self._reading.notes)
        is_resolved = any(is_a_run(file.parent) for file in self._study_files)
        for name, levels in self._idle.items():
            what, is_idle = "nothing", name not in self._acting
            if FACTORS[name].keys_streams:
                # Every study has these. Their levels give other results, even where they are idle.
                is_own = f"design.{name}" in (self._overrides if is_resolved else self._stated)
                what, is_idle = "only the random numbers", len(levels) > 1 or (is_idle and is_own)
            if is_idle:
                notes.append(f"warning: design.{name} changes {what} without {needs_of(name)}")
        for (where, reason), listed in self._left_out.items():
            labels, cases = (", ".join(dict.fromkeys(each)) for each in listed)
            notes.append(f"Left out for {where} {cases}: {labels}, because {reason}.")
        return tuple(dict.fromkeys(notes))

    def build_all(self, config: Mapping[str, Any]) -> tuple[Grid, ...]:
        """Return the main grid's pieces, or those of ``grids``, and those of ``also``."""
        rows = read_conditions(config["conditions"], self._locate)
        grids = [] if config["grids"] else self._crossed(config, {}, rows)
        # Overrides act on grids as on the main grid, for which those stand.
        further = [self._overridden(_entry(each)) for each in as_list(config["grids"])]
        for changes in (*further, *(self._narrowed(_entry(x)) for x in as_list(config["also"]))):
            if changes is not None:
                exclude = [*as_list(config["exclude"]), *as_list(changes.get("exclude", []))]
                grids += self._crossed({**config, **changes, "exclude": exclude}, changes, rows)
        if not grids and self._left_out:
            cure = "choose one that fits every model, such as modular_ml"
            raise InputError(f"no estimator is left to run; {cure}. {self.notes[-1]}")
        if not grids:
            raise InputError("exclude leaves no condition to run; remove an entry from it")
        for name in self._idle.keys() - self._acting:
            if FACTORS[name].is_file:
                raise InputError(f"design.{name} is used only with {needs_of(name)}")
        return tuple(grids)

    def _overridden(self, changes: dict[str, Any]) -> dict[str, Any]:
        return {k: x for k, x in changes.items() if k == "exclude" or k not in self._overrides}

    def _narrowed(self, changes: dict[str, Any]) -> dict[str, Any] | None:
        """Overrides limit a further grid too. None if they leave nothing of it."""
        for key in changes.keys() & self._overrides.keys() - {"exclude"}:
            if key == "replications":
                sizes = (changes[key], self._overrides[key])
                changes[key] = min(checked(key, whole(1, MAX_REPLICATIONS), n) for n in sizes)
                continue
            allowed = list(map(_folded, as_list(self._overrides[key])))
            changes[key] = [level for level in as_list(changes[key]) if _folded(level) in allowed]
            if not changes[key]:
                return None
        return changes

    def _crossed(self, config: Mapping[str, Any], changes: Row, rows: list[Row]) -> list[Grid]:
        """Return a grid's pieces for each row. Overrides and a further grid choose among rows."""
        grids, chosen = list[Grid](), {key: config[key] for key in (*self._overrides, *changes)}
        choosing, is_met = chosen.keys() & set().union(*rows), False
        for number, row in enumerate(rows, 1):
            try:
                kept = {key: self._among(key, given, chosen) for key, given in row.items()}
                self._reading.stated = {*self._stated, *changes, *row}
                if all(kept.values()):
                    grids, is_met = grids + self._build({**config, **kept}), True
            except InputError as error:
                if not row:
                    raise
                raise InputError(f"row {number} of conditions: {error}") from None
        # An override may leave nothing of a further grid, as it may without a table.
        if not is_met and not (choosing & changes.keys() and choosing & self._overrides.keys()):
            raise InputError(
                f"{min(choosing)} chooses among the rows of conditions, and none has its levels; "
                "leave it out, or add a row to the table"
            )
        return grids

    def _among(self, key: str, given: Any, chosen: Mapping[str, Any]) -> list[Level]:
        if key not in chosen:
            return as_list(given)
        if isinstance(chosen[key], InEveryRow):
            return [chosen[key]]
        factor = FACTORS[key.removeprefix("design.")]
        allowed = set(self._levels(factor, chosen[key]))
        return [x for x in as_list(given) if allowed & set(self._levels(factor, x))]

    def _build(self, config: Mapping[str, Any]) -> list[Grid]:
        levels = {
            name: self._levels(factor, config.get(f"design.{name}", factor.default))
            for name, factor in FACTORS.items()
            if f"design.{name}" in config or factor.keys_streams
        }
        if (size := math.prod(len(levels[x]) for x in levels if x != DRAWS)) > MAX_CONDITIONS:
            raise InputError(f"the design has {size:,} conditions; the limit is {MAX_CONDITIONS:,}")
        exclude = [self._rule(rule) for rule in as_list(config["exclude"])]
        labels = [
            x for each in as_list(config["estimators"]) for x in self._load("estimators", each)
        ]
        if not labels:
            raise InputError("estimators needs at least one entry, as in estimators=[oem]")
        replications = checked("replications", whole(1, MAX_REPLICATIONS), config["replications"])
        pieces = [levels]
        for part in PARTS:
            pieces = [piece for whole in pieces for piece in part.settle(whole, self._reading)]
        grids, check = [], functools.cache(functools.partial(self._checked, labels))
        for piece in pieces:
            served = {}
            for scenario, sizes in Grid(piece, exclude, {}, replications).conditions():
                served[scenario], acting = check(scenario.kind, max(sizes))
                self._note_idle(scenario, acting)
            for own, able in _split(piece, served):
                if able:
                    grids.append(Grid(own, exclude, self._with_draws(able), replications))
        return grids

    def _checked(
        self, labels: list[str], scenario: Scenario, n_pilot: int
    ) -> tuple[tuple[str, ...], set[str]]:
        """Check a scenario, and return the estimators that serve it and the factors that act."""
        parts = chosen_parts(self.inputs.with_estimators(labels), scenario)
        able = tuple(label for label in labels if self._serves(label, parts))
        if len(able) < len(labels):  # some parts are there only for an estimator
            parts = chosen_parts(self.inputs.with_estimators(able), scenario)
        for part in parts:
            part.check(n_pilot)
            self._reading.notes += [x for x in part.notes() if x not in self._reading.notes]
        return able, acting_factors(parts)

    def _note_idle(self, scenario: Scenario, acting: set[str]) -> None:
        idle = idle_levels(scenario, acting)
        self._acting |= dict(scenario.stated).keys() - idle.keys()
        for name, level in idle.items():
            self._idle.setdefault(name, set()).add(level)

    def _serves(self, label: str, parts: list[Part]) -> bool:
        for part in parts:
            if why := part.cannot_serve(self.inputs.estimators[label].capabilities):
                labels, cases = self._left_out.setdefault((why.where, why.reason), ([], []))
                labels.append(label)
                cases.append(why.case)
                return False
        return True

    def _with_draws(self, labels: tuple[str, ...]) -> dict[str, bool]:
        """Return whether each estimator gets a row for each S, with the moments that they store."""
        declared = {label: self.inputs.estimators[label].capabilities for label in labels}
        moments = {MOMENTS_LABEL: True} if any(x.stores_moments for x in declared.values()) else {}
        return {label: each.uses_draws for label, each in declared.items()} | moments

    def _rule(self, rule: Any) -> Levels:
        if not isinstance(rule, Mapping) or not rule:
            raise InputError("each entry of exclude must give levels, as in {j_op: 100, n_op: 250}")
        for name in rule:
            if name not in FACTORS or name == DRAWS:
                raise unknown("factor in exclude", name, [x for x in FACTORS if x != DRAWS])
        return {name: self._levels(FACTORS[name], levels) for name, levels in rule.items()}

    def _levels(self, factor: Factor, given: Any) -> list[Level]:
        if not (values := as_list(given)):
            raise InputError(f"design.{factor.name} needs at least one level")
        key, names = f"design.{factor.name}", built_in_levels(factor)

        def read(value: Any) -> list[Level]:
            if factor.is_file:
                return [self._file(factor, value)]
            if not names:
                return [factor.check(value)]
            if isinstance(value, str) and (own := self._own_labels(factor, value)):
                return own
            if isinstance(name := built_in_spelling(value, names), str) and name in names:
                return [name]
            if not factor.functions:
                raise unknown("value", value, names)
            return self._load(factor.functions, value, list(names))

        return list(dict.fromkeys(x for value in values for x in checked(key, read, value)))

    def _own_labels(self, factor: Factor, name: str) -> list[Level]:
        """Return the functions that were loaded under a label, which may be that of a sweep."""
        known = self.inputs.functions.get(factor.functions, {})
        return [OwnLabel(k, x.base) for k, x in known.items() if name in (k, x.base)]

    def _load(self, kind: str, given: Any, built_in: list[str] | None = None) -> list[Any]:
        entries = load_swept(kind, given, self._locate, built_in, self._reading.notes)
        for entry in entries:
            register_entry(self.inputs.functions.setdefault(kind, {}), entry)
        return [OwnLabel(x.label, x.base) if built_in else x.label for x in entries]

    def _file(self, factor: Factor, value: Any) -> str:
        """Return the level under which a file is known, which is its name without the folder."""
        if value is None or value == "":
            return ""
        path = self._locate(str(value))
        key = factor.name, (level := str(factor.check(path.name)))
        self._reading.paths.setdefault(key, path)
        with suppress(OSError):  # reading its items fails too, and says why
            if (file := split_sheet(path)[0]).is_file():
                copies = Copies.read(path.name, {file.name: file})
                first = self._files.setdefault(key, copies)
                if (first.main, first.digests) != (copies.main, copies.digests):
                    raise InputError(f"two different files would be called {level}; rename one")
                if not factor.is_private:
                    self.copies[f"{factor.name}={level}"] = first
        return level


def _entry(extra: Any) -> dict[str, Any]:
    if not isinstance(extra, Mapping):
        raise InputError("an entry of also or grids must be like {design: {bank: [1, 2]}}")
    return flatten(extra, ["estimators", "replications", "exclude", *design_keys()])


def _split(levels: Levels, served: Mapping[Scenario, Any]) -> Iterator[tuple[Levels, Any]]:
    """Cut a grid into pieces, in each of which the same estimators serve every scenario."""
    if len(kinds := set(served.values())) <= 1:
        yield from ((levels, kind) for kind in kinds)
        return
    varied = [name for name in levels if len({at[name] for at in served}) > 1]
    name = min(varied, key=lambda x: len({(at[x], served[at]) for at in served}) / len(levels[x]))
    for level in levels[name]:
        those = {at: kind for at, kind in served.items() if at[name] == level}
        yield from _split(levels | {name: [level]}, those)


def _folded(level: Any) -> Any:
    return level.lower() if isinstance(level, str) else level
