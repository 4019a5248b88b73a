"""Scenarios, and the grids of conditions that make up a design."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from simstudy.design.factors import FACTORS, PAPER_FACTORS, Level

# The correction's plug-ins are stored like an estimator's rows, once for each N_pilot and S.
MOMENTS_LABEL = "(plug-ins)"


@dataclass(frozen=True)
class Scenario:
    """A level of each factor but N_pilot and S.

    Factors beyond the paper's are left out at their defaults, so a new one renames no scenario.
    """

    stated: tuple[tuple[str, Level], ...]

    @classmethod
    def of(cls, levels: Mapping[str, Level]) -> "Scenario":
        stated = (
            (name, level)
            for name, level in levels.items()
            if name in PAPER_FACTORS or name not in FACTORS or level != FACTORS[name].default
        )
        return cls(tuple(sorted(stated)))

    def __getitem__(self, name: str) -> Level:
        return self._levels[name]

    @cached_property
    def _levels(self) -> dict[str, Level]:
        return {name: factor.default for name, factor in FACTORS.items()} | dict(self.stated)

    def __str__(self) -> str:
        return " ".join(f"{name}={self[name]}" for name in FACTORS if name in dict(self.stated))

    @property
    def order(self) -> tuple[Level, ...]:
        return tuple(self[name] for name in FACTORS if name not in ("n_pilot", "s"))

    @property
    def id(self) -> str:
        return hashlib.sha256(json.dumps(self.stated).encode()).hexdigest()[:16]


class ResultKey(NamedTuple):
    """One of a replication's results."""

    n_pilot: int
    estimator: str
    s: int  # 0 where S plays no part


# The number of replications that is requested of each result.
RequestedCounts: TypeAlias = dict[Scenario, dict[ResultKey, int]]


@dataclass(frozen=True)
class Grid:
    """All combinations of ``levels``, less those that match an entry of ``exclude``."""

    levels: Mapping[str, list[Level]]
    exclude: list[dict[str, list[Level]]]
    estimators: Mapping[str, bool]  # label: whether it gets a row for each S
    replications: int

    def conditions(self) -> Iterator[tuple[Scenario, list[int]]]:
        """Each scenario with its N_pilot levels."""
        names = [name for name in self.levels if name not in ("n_pilot", "s")]
        for combination in product(*(self.levels[name] for name in names)):
            scenario = Scenario.of(dict(zip(names, combination, strict=True)))
            if kept := [n for n in self.levels["n_pilot"] if not self._excludes(scenario, n)]:
                yield scenario, kept

    def _excludes(self, scenario: Scenario, n_pilot: int) -> bool:
        return any(
            all((n_pilot if name == "n_pilot" else scenario[name]) in rule[name] for name in rule)
            for rule in self.exclude
        )

    def slots(self, n_pilot: int) -> list[ResultKey]:
        return [
            ResultKey(n_pilot, label, s)
            for label, uses_draws in self.estimators.items()
            for s in (self.levels["s"] if uses_draws else [0])
        ]


def requested_by(grids: Iterable[Grid]) -> RequestedCounts:
    """The union of several grids."""
    wanted: RequestedCounts = {}
    for grid in grids:
        slots = {n_pilot: grid.slots(n_pilot) for n_pilot in grid.levels["n_pilot"]}
        for scenario, n_pilots in grid.conditions():
            counts = wanted.setdefault(scenario, {})
            for n_pilot in n_pilots:
                for slot in slots[n_pilot]:
                    counts[slot] = max(counts.get(slot, 0), grid.replications)
    return wanted


def count_conditions(wanted: RequestedCounts) -> int:
    return sum(len({slot.n_pilot for slot in slots}) for slots in wanted.values())


def factor_columns(scenarios: Iterable[Scenario]) -> list[str]:
    """The factors that a table of these scenarios shows: the paper's, and any other in use."""
    stated = {name for scenario in scenarios for name, _ in scenario.stated}
    return [name for name in FACTORS if name in {*stated, *PAPER_FACTORS, "n_pilot"}]


def levels_of(scenario: Scenario, n_pilot: int, columns: Iterable[str]) -> dict[str, Any]:
    return {name: n_pilot if name == "n_pilot" else scenario[name] for name in columns}
