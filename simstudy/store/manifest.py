"""``manifest.json``: what a run was asked for, and what its numbers depend on."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from simstudy.design.factors import USER_FACTORS, OwnRule
from simstudy.design.grid import Grid, Scenario
from simstudy.design.study import KINDS, BankFile, Study, StudyInputs
from simstudy.design.truth import ItemTruth, true_pool
from simstudy.errors import InputError
from simstudy.output import write_atomically
from simstudy.store.packages import PackageVersions
from simstudy.user_code.changes import find_again, has_changed
from simstudy.user_code.entry import Entry
from simstudy.user_code.r.function import RFunction

NAME = "manifest.json"
FORMAT = 2
NUMBERS = 1  # raise it whenever the same study would give other numbers

Record = dict[str, Any]  # what is kept of an estimator, a routing rule, a model or a bank file


@dataclass(frozen=True)
class Manifest:
    """The record of every study that was run in a folder."""

    name: str
    seed: int
    grids: list[Grid]
    estimators: dict[str, Record]
    routings: dict[str, Record]
    banks: dict[str, Record]
    commands: list[str]
    shards: list[list[int]]  # the shares held; [1, 1] is the whole
    supplement: bool
    redoing: list[str] = field(default_factory=list)  # until that redo has finished
    format: int = FORMAT
    numbers: int = NUMBERS
    package_sets: list[PackageVersions] = field(default_factory=list)  # that computed blocks
    models: dict[str, Record] = field(default_factory=dict)  # the user's own
    selections: dict[str, Record] = field(default_factory=dict)  # the user's own
    abilities: dict[str, Record] = field(default_factory=dict)  # the user's own
    # By scenario, where a user's model sets them, so that reading a run never runs their code.
    truths: dict[str, list[Record]] = field(default_factory=dict)
    # What the last study added to the summary. No stored number depends on them.
    parameters: list[str] = field(default_factory=list)
    measures: dict[str, Record] = field(default_factory=dict)
    item_files: dict[str, Record] = field(default_factory=dict)  # their copies, by "factor=level"

    @classmethod
    def of(cls, study: Study) -> "Manifest":
        inputs = study.inputs
        records: dict[str, Any] = {
            kind: {label: _record(entry, study) for label, entry in getattr(inputs, kind).items()}
            for kind in KINDS
        }
        return cls(
            name=study.name,
            seed=inputs.seed,
            grids=list(study.grids),
            banks={
                name: bank._replace(path=Path(bank.path).name)._asdict()
                for name, bank in inputs.banks.items()
            },
            item_files={key: each.as_record(study.out) for key, each in study.item_files.items()},
            commands=[study.command],
            shards=[list(study.shard)],
            supplement=study.supplement,
            parameters=list(study.parameters),
            measures={label: _record(entry, study) for label, entry in study.measures.items()},
            **records,
            truths={
                scenario.id: [item.as_record() for item in true_pool(inputs, scenario)]
                for scenario in (study.requested if inputs.models else ())
                if {scenario["pilot_model"], scenario["pilot_fit"]} & inputs.models.keys()
            },
        )

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            content = json.loads((folder / NAME).read_text(encoding="utf-8"))
            if content["format"] > FORMAT and "numbers" in content:
                raise InputError(f"{folder} was written by a newer simstudy; upgrade to open it")
            packages = content.pop("packages", {})
            content.setdefault("package_sets", [packages])  # format 1 has only one set
            grids = [Grid(**grid) for grid in content["grids"]]
            for routings in (grid.levels["routing"] for grid in grids):
                routings[:] = [OwnRule(x) if x in content["routings"] else x for x in routings]
            return cls(**{**content, "grids": grids})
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
        content = asdict(self) | {"format": FORMAT, "packages": self.packages}
        write_atomically(folder / NAME, json.dumps(content, indent=1) + "\n")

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
            label: f"{record['version']}.{record['redone']}"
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
        return [
            pair for kind in kinds or (*KINDS, "measures") for pair in getattr(self, kind).items()
        ]

    def outdated(self, folder: Path) -> tuple[list[str], list[str]]:
        """Return the estimators, and the rules and models, whose files have changed since."""
        estimators, routings = (
            [label for label, record in records if has_changed(record, folder)]
            for records in (self.records("estimators"), self.records(*USER_FACTORS))
        )
        return estimators, routings

    def pool(self, scenario: Scenario) -> list[ItemTruth]:
        """Return the truth about each of a scenario's pilot items."""
        if scenario.id in self.truths:
            return list(map(ItemTruth.from_record, self.truths[scenario.id]))
        return true_pool(self.bare_inputs(), scenario)

    def input_files(self, folder: Path) -> list[Path]:
        """Return the files from which the run was computed, and the folder's copies of them."""
        records = [*self.item_files.values(), *(x for _, x in self.records())]
        found = [find_again(file, x, folder) for x in records for file in x.get("files", {})]
        earlier = [Path(bank["path"]) for bank in self.banks.values()]  # which had no copies
        return [
            *found,
            *(folder / x for x in self.stored_files()),
            *filter(Path.is_absolute, earlier),
        ]

    def stored_files(self) -> dict[str, str]:
        """Return the digest of each copy that the folder should hold, by its path there."""
        records = [*self.item_files.values(), *(record for _, record in self.records())]
        return {k: x for each in records if "origins" in each for k, x in each["files"].items()}

    def bare_inputs(self) -> StudyInputs:
        """Return the seed and the bank files, without loading any user function."""
        return StudyInputs(
            self.seed, {}, {}, {k: BankFile(**bank) for k, bank in self.banks.items()}
        )

    def conflict(self, new: "Manifest", redo: tuple[str, ...] = ()) -> str | None:
        """Return the reason why the two runs' results must not be mixed, or None if they may."""
        if self.numbers != new.numbers:
            return f"it has version {self.numbers} of the numbers, not {new.numbers}"
        if self.seed != new.seed:
            return f"it has seed={self.seed}, not seed={new.seed}"
        for name in self.banks.keys() & new.banks.keys():
            if any(self.banks[name].get(k) != new.banks[name].get(k) for k in BankFile._fields[1:]):
                return f"the file {name} has changed since its rows were stored"
        for kind, old, given in (
            ("design.routing", self.routings, new.routings),
            ("design.selection", self.selections, new.selections),
            ("the model", self.models, new.models),
            ("the abilities", self.abilities, new.abilities),
        ):
            for label in old.keys() & given.keys():
                if old[label]["version"] != given[label]["version"]:
                    return f"the source or kwargs of {kind} {label} have changed"
        for label in self.routings.keys() ^ new.routings.keys():
            if all(any(label in g.levels["routing"] for g in run.grids) for run in (self, new)):
                return f"design.routing {label} is your own rule in one, and built in in the other"
        changed = [label for label in self.changed_estimators(new) if label not in redo]
        if changed:
            return (
                f"the source or kwargs of {', '.join(changed)} changed since its rows were stored"
            )
        return None

    def changed_estimators(self, new: "Manifest") -> list[str]:
        return [
            label
            for label, record in self.estimators.items()
            if record["version"] != new.estimators.get(label, record)["version"]
        ]

    def joined(self, new: "Manifest", redo: tuple[str, ...] = ()) -> "Manifest":
        """Return a manifest of all that either was asked for. They must have no conflict."""
        estimators = _renewed(self.estimators, new.estimators)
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
        records: dict[str, Any] = {
            kind: _renewed(getattr(self, kind), getattr(new, kind))
            for kind in (*USER_FACTORS, "item_files")
        }
        return replace(
            new,
            grids=_union(grids, new.grids),
            estimators=estimators,
            banks=self.banks | new.banks,
            **records,
            truths=self.truths | new.truths,
            commands=_union(self.commands, new.commands),
            shards=_union(self.shards, new.shards),
            redoing=_union(self.redoing, list(redo)),
            package_sets=_union(self.package_sets, new.package_sets),
        )


def _record(entry: Entry, study: Study) -> Record:
    try:
        survives_json = json.loads(json.dumps(entry.kwargs)) == entry.kwargs
    except (TypeError, ValueError):
        survives_json = False
    copied = entry.copies.as_record(study.out) if entry.copies else {"files": {}}
    if entry.copies and not entry.is_installed:
        source = f"{copied['source']}:{entry.source.rpartition(':')[2]}"
    else:
        source = entry.source
    return copied | {
        "source": source,
        "kwargs": entry.kwargs if survives_json else None,
        "version": entry.version,
        "uses_draws": entry.uses_draws,
        "redone": 0,
        **({"base": entry.base, "options": entry.options} if entry.base else {}),
        **(entry.code.as_record() if isinstance(entry.code, RFunction) else {}),
    }


def _renewed(old: dict[str, Record], new: dict[str, Record]) -> dict[str, Record]:
    """Return the new records beside the others. One from the run's own copies keeps its origins."""
    records = old | new
    for label in old.keys() & new.keys():
        if old[label]["source"] == new[label]["source"] and new[label].get("origins") == {}:
            records[label] = new[label] | {"origins": old[label].get("origins", {})}
    return records


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return old + [item for item in new if item not in old]
