"""A study: what to compute, and where."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from estimators.models.base import ItemModel
from estimators.models.catalogue import as_record, from_record
from estimators.models.items import Items
from estimators.models.two_pl import TWO_PL
from estimators.scoring.bank import Bank
from simstudy.design.factors import USER_FACTORS
from simstudy.design.grid import Grid, RequestedCounts, Scenario, count_conditions, requested_by
from simstudy.user_code.copies import Copies
from simstudy.user_code.entry import Entry

# The kinds of function that a study names, as fields of StudyInputs and of a manifest.
KINDS = ("estimators", *USER_FACTORS)


class BankFile(NamedTuple):
    """A file's items, in a form that a manifest can hold."""

    path: str
    items: list[list[float]]  # each item's parameters
    models: list[dict[str, Any]] | None = None  # each item's; None if all are the plain 2PL
    names: list[str] | None = None  # of a pool's items
    covariance: list[list[float]] | None = None  # of the flat parameters, where a study uses it
    standard_errors: list[float] | None = None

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

    def as_bank(self) -> Bank:
        """Return the items with their uncertainty."""
        items, errors = Items.of(self.item_models(), self.items), None
        if self.standard_errors is not None:
            errors = np.zeros(items.parameters.shape)
            errors[items.filled] = self.standard_errors
        covariance = None if self.covariance is None else np.array(self.covariance)
        return Bank(items.parameters, covariance, errors, groups=items.groups)


def pool_key(name: str, scale: float) -> str:
    """Return the name under which a file of pilot items is kept."""
    return f"{bank_key(name, scale)}, as pilot items"


def uncertain_bank_key(name: str, scale: float, covariance: str) -> str:
    """Return the name under which a bank file is kept together with its uncertainty."""
    return f"{bank_key(name, scale)}, with {covariance or 'its SEs'}"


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
    selections: Mapping[str, Entry] = field(default_factory=dict)  # the user's own
    abilities: Mapping[str, Entry] = field(default_factory=dict)  # the user's own

    @property
    def entries(self) -> list[Entry]:
        return [entry for kind in KINDS for entry in getattr(self, kind).values()]

    def routes_in_batches(self, routing: str) -> bool:
        """Whether a routing learns from interim estimates. A user's label takes precedence."""
        users = self.routings.get(routing)
        return users.is_sequential if users else routing == "sequential"

    def bank_of(self, scenario: Scenario) -> BankFile:
        return self.banks[bank_key(scenario["bank_file"], scenario["bank_scale"])]

    def uncertain_bank_of(self, scenario: Scenario) -> BankFile:
        levels = (scenario[name] for name in ("bank_file", "bank_scale", "bank_covariance"))
        return self.banks[uncertain_bank_key(*levels)]

    def pool_of(self, scenario: Scenario) -> BankFile:
        return self.banks[pool_key(scenario["pilot_file"], scenario["pilot_scale"])]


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
    parameters: tuple[str, ...] = ()  # that the summary adds
    measures: Mapping[str, Entry] = field(default_factory=dict)  # that the summary adds
    item_files: Mapping[str, Copies] = field(default_factory=dict)  # by "factor=level"

    @cached_property
    def requested(self) -> RequestedCounts:
        return requested_by(self.grids)

    # The names that the first release gave these two.
    recipe = property(lambda self: self.inputs)
    wanted = property(lambda self: self.requested)

    def _refreshed(self) -> "Study":
        refreshed: dict[str, Any] = {
            kind: {label: entry.refreshed() for label, entry in getattr(self.inputs, kind).items()}
            for kind in KINDS
        }
        return replace(self, inputs=replace(self.inputs, **refreshed))

    def __repr__(self) -> str:
        conditions = count_conditions(self.requested)
        replications = max(grid.replications for grid in self.grids)
        return (
            f"Study {self.name}: {conditions:,} conditions, {replications:,} replications, "
            f"{len(self.inputs.estimators)} estimators, seed {self.inputs.seed}"
        )
