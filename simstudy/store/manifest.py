"""``manifest.json``: what a run was asked for, and what its numbers depend on."""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from simstudy.design.factors import FACTORS, OwnLabel
from simstudy.design.grid import Grid, Scenario
from simstudy.design.parts import corrected_parts
from simstudy.design.study import ItemFile, Study, StudyInputs
from simstudy.simulate.items.truth import ItemTruth, true_pool
from simstudy.store.block import PackageVersions
from simstudy.support.errors import InputError
from simstudy.support.output import write_atomically
from simstudy.user_code.changes import find_again, has_changed
from simstudy.user_code.entry import Entry
from simstudy.user_code.kinds import KINDS, recorded_entry
from simstudy.user_code.objects import is_plain_data
from simstudy.user_code.r.function import RFunction

NAME = "manifest.json"
FORMAT = 3
_OF_FACTORS = [kind for kind in KINDS if kind not in ("estimators", "measures")]

Record = dict[str, Any]  # what is kept of a function or a file


@dataclass(frozen=True)
class Manifest:
    """The record of every study that was run in a folder."""

    name: str
    seed: int
    grids: list[Grid]
    functions: dict[str, dict[str, Record]]  # by kind and label; each kind is a key of the file
    banks: dict[str, Record]  # the items of each file
    commands: list[str]
    shards: list[list[int]]  # the shares held; [1, 1] is the whole
    supplement: bool
    redoing: list[str] = field(default_factory=list)  # until that redo has finished
    format: int = FORMAT
    # By scenario, the versions of the parts that made its data, where they are past their first.
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)
    package_sets: list[PackageVersions] = field(default_factory=list)  # that computed blocks
    # By scenario, where a user's model sets them, so that reading a run never runs their code.
    truths: dict[str, list[Record]] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)  # that the last study added to the summary
    item_files: dict[str, Record] = field(default_factory=dict)  # their copies, by "factor=level"
    presentation: Record = field(default_factory=dict)  # the last study's labels, plots and tables

    @classmethod
    def of(cls, study: Study) -> "Manifest":
        inputs, entries = study.inputs, study.inputs.functions | {"measures": study.measures}
        return cls(
            name=study.name,
            seed=inputs.seed,
            grids=list(study.grids),
            functions={
                kind: {label: _record(x, study) for label, x in entries.get(kind, {}).items()}
                for kind in KINDS
            },
            banks={name: asdict(items) for name, items in inputs.item_files.items()},
            item_files={key: each.as_record(study.out) for key, each in study.copies.items()},
            commands=[study.command],
            shards=[list(study.shard)],
            supplement=study.supplement,
            parameters=list(study.parameters),
            presentation=dict(study.presentation),
            numbers=_numbers(inputs, study.requested),
            truths={
                scenario.id: [item.as_record() for item in true_pool(inputs, scenario)]
                for scenario in study.requested
                if inputs.own(scenario, "pilot_model") or inputs.own(scenario, "pilot_fit")
            },
        )

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            content = json.loads((folder / NAME).read_text(encoding="utf-8"))
            if content["format"] > FORMAT and "numbers" in content:
                raise InputError(f"{folder} was written by a newer simstudy; upgrade to open it")
            content.setdefault("package_sets", [content.pop("packages", {})])  # format 1 has one
            if content["format"] < 3:  # one version stood for all, and it was always the first
                content["numbers"] = {}
            functions = {kind: content.pop(kind, {}) for kind in KINDS}
            grids = [_with_own_labels(Grid(**grid), functions) for grid in content.pop("grids")]
            return cls(**content, grids=grids, functions=functions)
        except (FileNotFoundError, NotADirectoryError):
            problem = f"has no {NAME}" if folder.exists() else "does not exist"
            raise InputError(f"{folder} {problem}; name a folder made by 'simstudy run'") from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{folder / NAME} is damaged or not simstudy's; restore it, or use another folder"
            ) from None

    def write(self, folder: Path) -> None:
        content: dict[str, Any] = asdict(self) | {"format": FORMAT, "packages": self.packages}
        content |= content.pop("functions")
        write_atomically(folder / NAME, json.dumps(content, indent=1) + "\n")

    @property
    def estimators(self) -> dict[str, Record]:
        return self.functions["estimators"]

    @property
    def measures(self) -> dict[str, Record]:
        """Those that the last study added to the summary. No stored number depends on them."""
        return self.functions["measures"]

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """All that the run was asked for, by id."""
        return {at.id: at for grid in self.grids for at, _ in grid.conditions()}

    @property
    def packages(self) -> dict[str, str]:
        """The versions of each package that computed blocks, as in ``2.3.1 and 2.4.0``."""
        found: dict[str, list[str]] = {}
        for package_set in self.package_sets:
            for name, version in package_set.items():
                found[name] = _union(found.get(name, []), [version])
        return {name: " and ".join(versions) for name, versions in found.items()}

    @property
    def versions(self) -> dict[str, str]:
        """Each estimator's version. Stored rows of any other are out of date."""
        return {
            label: ".".join(str(record[x]) for x in ("version", "redone", "numbers") if x in record)
            for label, record in self.estimators.items()
        }

    def swept(self, label: str) -> tuple[str, dict[str, Any]]:
        """Return an estimator's label without its swept options, and their levels.

        For ``shrunk(weight=0.5)`` that is ``("shrunk", {"weight": 0.5})``, and for ``oem`` it is
        ``("oem", {})``.
        """
        record = self.estimators.get(label, {})
        return record.get("base", label), record.get("options", {})

    def left_out(self) -> list[str]:
        """Return the estimators that were named, but that can serve no condition."""
        return [x for x in self.estimators if all(x not in grid.estimators for grid in self.grids)]

    def records(self, *kinds: str) -> list[tuple[str, Record]]:
        """Return the label and record of each function of these kinds, or of every kind."""
        return [pair for kind in kinds or KINDS for pair in self.functions[kind].items()]

    def outdated(self, folder: Path) -> dict[str, list[str]]:
        """Return by kind the functions whose files have changed since their rows were stored."""
        return {
            kind: [label for label, record in self.records(kind) if has_changed(record, folder)]
            for kind in ("estimators", *_OF_FACTORS)
        }

    def pool(self, scenario: Scenario) -> list[ItemTruth]:
        """Return the truth about each of a scenario's pilot items."""
        if scenario.id in self.truths:
            return list(map(ItemTruth.from_record, self.truths[scenario.id]))
        return true_pool(self.bare_inputs, scenario)

    def input_files(self, folder: Path) -> list[Path]:
        """Return the files from which the run was computed, and the folder's copies of them."""
        records = [*self.item_files.values(), *(x for _, x in self.records())]
        found = [find_again(file, x, folder) for x in records for file in x.get("files", {})]
        copies = [folder / name for name in self.stored_files()]
        earlier = [Path(bank["path"]) for bank in self.banks.values()]  # which had no copies
        return [*found, *copies, *filter(Path.is_absolute, earlier)]

    def stored_files(self) -> dict[str, str]:
        """Return the digest of each copy that the folder should hold, by its path there."""
        records = [*self.item_files.values(), *(record for _, record in self.records())]
        return {k: x for each in records if "origins" in each for k, x in each["files"].items()}

    @cached_property
    def bare_inputs(self) -> StudyInputs:
        """The run's inputs, in which a user's function is described and cannot be run."""
        functions = {
            kind: {label: recorded_entry(label, record) for label, record in self.records(kind)}
            for kind in ("estimators", *_OF_FACTORS)
        }
        return StudyInputs(self.seed, functions, {k: ItemFile(**x) for k, x in self.banks.items()})

    @cached_property
    def today(self) -> "Manifest":
        """The manifest that the same studies would get from this release of simstudy."""
        inputs = self.bare_inputs
        estimators = {
            label: {k: x for k, x in self.estimators[label].items() if k != "numbers"}
            | _version(entry)
            for label, entry in inputs.estimators.items()
        }
        numbers = _numbers(inputs, self.scenarios.values())
        return replace(self, functions=self.functions | {"estimators": estimators}, numbers=numbers)

    def corrected_estimators(self, other: "Manifest") -> list[str]:
        """Return the built-in estimators whose numbers have another version in the other run."""
        return self._differing_in("numbers", other)

    def corrected_scenarios(self, other: "Manifest") -> dict[str, set[str]]:
        """Return by scenario the parts that have another version in the other run."""
        found = {}
        for key in self.numbers.keys() | other.numbers.keys():
            differing = self.numbers.get(key, {}).items() ^ other.numbers.get(key, {}).items()
            if differing and key in self.scenarios and key in other.scenarios:
                found[key] = {name for name, _ in differing}
        return found

    def corrected(self, other: "Manifest | None" = None) -> list[str]:
        """Return the estimators and parts whose version differs from today's, or the other's."""
        parts = set().union(*self.corrected_scenarios(other := other or self.today).values())
        return [*self.corrected_estimators(other), *sorted(parts)]

    def say_what_was_corrected(self) -> list[str]:
        """Return a warning if today's code would not give all of the stored numbers."""
        if not (names := ",".join(self.corrected())):
            return []
        return [
            f"{names} has been corrected since this run's rows were stored. They are shown as they "
            f"were, and get no more replications; to renew them, run the study with redo={names}"
        ]

    def continuing(self, old: "Manifest") -> "Manifest":
        """Keep the stored version of a function that was an object and is named, or the reverse."""

        def as_named(record: Record) -> str:
            return str(record.get("file_version", record["version"]))

        functions = {kind: dict(records) for kind, records in self.functions.items()}
        for kind, records in functions.items():
            for label in records.keys() & old.functions[kind].keys():
                before, now = old.functions[kind][label], records[label]
                if as_named(before) == as_named(now) and before["version"] != now["version"]:
                    kept = {"version": before["version"], "file_version": as_named(now)}
                    records[label] = now | kept
        return replace(self, functions=functions)

    def conflict(self, new: "Manifest", redo: Collection[str] = ()) -> str | None:
        """Return the reason why the two runs must not share a folder, or None if they may."""
        if self.seed != new.seed:
            return f"it has seed={self.seed}, not seed={new.seed}"
        for name in self.banks.keys() & new.banks.keys():
            if ItemFile(**self.banks[name]) != ItemFile(**new.banks[name]):
                return f"the file {name} has changed since its rows were stored"
        for kind in _OF_FACTORS:
            old, given, noun = self.functions[kind], new.functions[kind], KINDS[kind].noun
            for label in old.keys() & given.keys():
                if old[label]["version"] != given[label]["version"]:
                    return f"the source or kwargs of the {noun} {label} have changed"
            for label in old.keys() ^ given.keys():
                if all(run._has_level(kind, label) for run in (self, new)):
                    return f"{label} is your own {noun} in one, and built in in the other"
        if changed := ", ".join(x for x in self.changed_estimators(new) if x not in redo):
            return f"the source or kwargs of {changed} changed since its rows were stored"
        return None

    def changed_estimators(self, new: "Manifest") -> list[str]:
        return self._differing_in("version", new)

    def _differing_in(self, key: str, other: "Manifest") -> list[str]:
        records, theirs = self.estimators.items(), other.estimators
        return [label for label, x in records if x.get(key) != theirs.get(label, x).get(key)]

    def _has_level(self, kind: str, label: str) -> bool:
        names = [name for name, factor in FACTORS.items() if factor.functions == kind]
        return any(label in grid.levels.get(name, ()) for grid in self.grids for name in names)

    def joined(self, new: "Manifest", redo: Collection[str] = ()) -> "Manifest":
        """Return a manifest of all that either was asked for. They must have no conflict.

        What has been corrected since keeps its stored version, unless it is to be redone.
        """
        functions = {kind: _renewed(self.functions[kind], new.functions[kind]) for kind in KINDS}
        functions["measures"], estimators = new.measures, functions["estimators"]
        estimators |= {
            x: self.estimators[x] for x in self.corrected_estimators(new) if x not in redo
        }
        kept = {key for key, names in self.corrected_scenarios(new).items() if names - set(redo)}
        numbers = {k: x for k, x in self.numbers.items() if k in kept or k not in new.scenarios}
        numbers |= {k: x for k, x in new.numbers.items() if k not in kept}
        for label in self.estimators.keys() & new.estimators.keys():
            # A new version outdates the stored rows. To redo the same version, a counter rises.
            redone = max(self.estimators[label]["redone"], new.estimators[label]["redone"])
            if label in redo and label not in (*self.changed_estimators(new), *self.redoing):
                redone += 1
            estimators[label] = {**estimators[label], "redone": redone}
        # A redone estimator may have begun or ceased to use draws.
        draws = {label: record["uses_draws"] for label, record in estimators.items()}
        grids = [
            replace(grid, estimators={k: draws.get(k, v) for k, v in grid.estimators.items()})
            for grid in self.grids
        ]
        return replace(
            new,
            grids=_union(grids, new.grids),
            functions=functions,
            numbers=numbers,
            banks=self.banks | new.banks,
            item_files=_renewed(self.item_files, new.item_files),
            truths=self.truths | new.truths,
            commands=_union(self.commands, new.commands),
            shards=_union(self.shards, new.shards),
            redoing=_union(self.redoing, list(redo)),
            package_sets=_union(self.package_sets, new.package_sets),
        )


def _record(entry: Entry, study: Study) -> Record:
    copied = entry.copies.as_record(study.out) if entry.copies else {"files": {}}
    source = entry.source
    if entry.copies and not entry.is_installed:
        source = f"{copied['source']}:{source.rpartition(':')[2]}"
    return copied | {
        "source": source,
        "kwargs": entry.kwargs if is_plain_data(entry.kwargs) else None,
        "version": entry.version,
        "uses_draws": entry.capabilities.uses_draws,
        "redone": 0,
        **_version(entry),
        **({"file_version": entry.file_version} if entry.file_version else {}),
        **({"features": sorted(entry.features)} if entry.features else {}),
        **({"base": entry.base, "options": entry.options} if entry.base else {}),
        **(entry.code.as_record() if isinstance(entry.code, RFunction) else {}),
    }


def _version(entry: Entry) -> Record:
    """Return the version of a built-in estimator's numbers, if that is past its first."""
    version = entry.capabilities.version if entry.is_built_in else 1
    return {"numbers": version} if version > 1 else {}


def _numbers(inputs: StudyInputs, scenarios: Iterable[Scenario]) -> dict[str, dict[str, int]]:
    of_kind = cache(partial(corrected_parts, inputs))
    return {at.id: parts for at in scenarios if (parts := of_kind(at.kind))}


def _with_own_labels(grid: Grid, functions: dict[str, dict[str, Record]]) -> Grid:
    for name, levels in grid.levels.items():
        own = functions.get(FACTORS[name].functions, {}) if name in FACTORS else {}
        levels[:] = [OwnLabel(x, own[x].get("base", "")) if x in own else x for x in levels]
    return grid


def _renewed(old: dict[str, Record], new: dict[str, Record]) -> dict[str, Record]:
    """Return the new records beside the others. One from the run's own copies keeps its origins."""
    records = old | new
    for label in old.keys() & new.keys():
        if old[label]["source"] == new[label]["source"] and new[label].get("origins") == {}:
            records[label] = new[label] | {"origins": old[label].get("origins", {})}
    return records


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return old + [item for item in new if item not in old]
