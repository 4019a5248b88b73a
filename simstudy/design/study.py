"""A study: what to compute, and where."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from simstudy.design.grid import Grid, RequestedCounts, count_conditions, requested_by
from simstudy.user_code.entry import Entry


class BankFile(NamedTuple):
    path: str
    items: list[list[float]]  # (a, d) of each item


@dataclass(frozen=True)
class StudyInputs:
    """All that a worker needs, beside a scenario, to compute a replication."""

    seed: int
    estimators: Mapping[str, Entry]
    routings: Mapping[str, Entry]  # the user's own rules
    banks: Mapping[str, BankFile]

    @property
    def entries(self) -> list[Entry]:
        return [*self.estimators.values(), *self.routings.values()]


class Shard(NamedTuple):
    number: int = 1
    of: int = 1

    def share(self, replications: int, position: int) -> range:
        """This shard's replications of the scenario at ``position``. Remainders go round."""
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

    @cached_property
    def requested(self) -> RequestedCounts:
        return requested_by(self.grids)

    # The names that the first release gave these two.
    recipe = property(lambda self: self.inputs)
    wanted = property(lambda self: self.requested)

    def _refreshed(self) -> "Study":
        estimators, routings = (
            {label: entry.refreshed() for label, entry in entries.items()}
            for entries in (self.inputs.estimators, self.inputs.routings)
        )
        return replace(self, inputs=replace(self.inputs, estimators=estimators, routings=routings))

    def __repr__(self) -> str:
        conditions = count_conditions(self.requested)
        replications = max(grid.replications for grid in self.grids)
        return (
            f"Study {self.name}: {conditions:,} conditions, {replications:,} replications, "
            f"{len(self.inputs.estimators)} estimators, seed {self.inputs.seed}"
        )
