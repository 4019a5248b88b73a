"""A study: what to compute, and where."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from estimators.models.base import ItemModel
from estimators.models.catalogue import as_record, from_record
from estimators.models.items import Items
from estimators.models.two_pl import TWO_PL
from simstudy.design.grid import Grid, RequestedCounts, Scenario, count_conditions, requested_by
from simstudy.user_code.entry import Entry


class BankFile(NamedTuple):
    """A generating bank, in a form that a manifest can hold."""

    path: str
    items: list[list[float]]  # each item's parameters
    models: list[dict[str, Any]] | None = None  # each item's; None if all are the plain 2PL

    @classmethod
    def of(cls, path: Path, items: Items) -> "BankFile":
        rows = [
            row[filled].tolist() for row, filled in zip(items.parameters, items.filled, strict=True)
        ]
        if set(items.models) == {TWO_PL}:
            return cls(str(path), rows)
        return cls(str(path), rows, list(map(as_record, items.models)))

    def item_models(self) -> list[ItemModel]:
        return list(map(from_record, self.models)) if self.models else [TWO_PL] * len(self.items)


def bank_key(name: str, scale: float) -> str:
    """Return the name under which a bank file is kept, when it is read with this D."""
    return name if scale == 1 else f"{name} with D = {scale:.9g}"


@dataclass(frozen=True)
class StudyInputs:
    """All that a worker needs, beside a scenario, to compute a replication."""

    seed: int
    estimators: Mapping[str, Entry]
    routings: Mapping[str, Entry]  # the user's own rules
    banks: Mapping[str, BankFile]
    models: Mapping[str, Entry] = field(default_factory=dict)  # the user's own

    @property
    def entries(self) -> list[Entry]:
        return [*self.estimators.values(), *self.routings.values(), *self.models.values()]

    def bank_of(self, scenario: Scenario) -> BankFile:
        return self.banks[bank_key(scenario["bank_file"], scenario["bank_scale"])]


class Shard(NamedTuple):
    """One of several equal parts of a study, as for a job array."""

    number: int = 1
    of: int = 1

    def share(self, replications: int, position: int) -> range:
        """Return this shard's replications of the scenario at ``position``.

        The shards take turns at the larger shares, so that all get about as much work.
        """
        k = (self.number - 1 + position) % self.of
        return range(1 + replications * k // self.of, 1 + replications * (k + 1) // self.of)


@dataclass(frozen=True, repr=False)
class Study:
    """A checked study, ready to run. ``load_study`` makes one."""

    name: str
    out: Path
    inputs: StudyInputs
    grids: tuple[Grid, ...]
    redo: tuple[str, ...]
    shard: Shard
    jobs: int
    backend: str
    scheduler: str | None
    report: bool
    supplement: bool
    check: bool
    command: str
    notes: tuple[str, ...] = ()  # how files were read, and which estimators are left out where

    @cached_property
    def requested(self) -> RequestedCounts:
        return requested_by(self.grids)

    # The names that the first release gave these two.
    recipe = property(lambda self: self.inputs)
    wanted = property(lambda self: self.requested)

    def _refreshed(self) -> "Study":
        refreshed: dict[str, Any] = {
            kind: {label: entry.refreshed() for label, entry in getattr(self.inputs, kind).items()}
            for kind in ("estimators", "routings", "models")
        }
        return replace(self, inputs=replace(self.inputs, **refreshed))

    def __repr__(self) -> str:
        conditions = count_conditions(self.requested)
        replications = max(grid.replications for grid in self.grids)
        return (
            f"Study {self.name}: {conditions:,} conditions, {replications:,} replications, "
            f"{len(self.inputs.estimators)} estimators, seed {self.inputs.seed}"
        )
