"""Calls that serve every N_pilot of a lone 2PL item at once, in place of a call for each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.attempt import Outcome, attempt
from estimators.contract import Variant
from estimators.estimate import EstimateArray
from estimators.methods.nested import TWINS, NestedSamples
from estimators.models.two_pl import TWO_PL
from simstudy.simulate.calls import (
    Call,
    FamilyCall,
    Fit,
    failed_replication,
    make_calls,
    moments_as_extras,
)
from simstudy.simulate.generate import SingleItemReplication

_MADE_ELSEWHERE = Outcome(None, None, None)


def _moments(samples: NestedSamples) -> EstimateArray:
    moments = samples.correction_moments
    nothing = np.full((len(moments.var_post), 2, 2), np.nan)
    return EstimateArray(nothing[..., 0], nothing, extras=moments._asdict())


_TWINS = {**TWINS, moments_as_extras: _moments}


@dataclass
class NestedCall(FamilyCall):
    """Fills the rows of its ``parts``, which are one estimator's or family's calls."""

    parts: list[Call] = field(default_factory=list)
    twin: Callable[[NestedSamples], EstimateArray] = _moments
    sizes: Sequence[int] = ()

    def is_sound(self, found: EstimateArray) -> bool:
        """Whether the parts would pass these estimates on without an error or a warning."""
        if isinstance(self.parts[0], FamilyCall):
            return True  # a family's failures are found when they are gathered
        variances = found.covariance.diagonal(0, 1, 2)
        return bool(np.isfinite(found.values).all() and variances.min() >= 0)

    def make_parts(self, replication: SingleItemReplication) -> None:
        """Add one replication by the plain calls, which find out what is amiss at which N_pilot."""
        self.outcomes.append(_MADE_ELSEWHERE)
        for part in self.parts:
            make_calls([part], replication.pilot_data(part.n_pilot), range(1))

    def add(self, outcome: Outcome) -> None:
        """Add one replication's outcome at every N_pilot."""
        self.outcomes.append(outcome)
        for part in self.parts:
            part.outcomes.append(_MADE_ELSEWHERE)

    def _places(self) -> tuple[Array, ...]:
        *variants, level = super()._places()
        size = [self.sizes.index(part.n_pilot) for part in self.parts for _ in part.rows]
        return *variants, np.array(size) * len(self.s_levels) + level


def join_sizes(calls: Sequence[Call]) -> tuple[list[NestedCall], list[Call]]:
    """Return a call for each estimator or family that has a twin, and the calls that are left."""
    parts: dict[Any, list[Call]] = {}
    for call in calls:
        function = call.dispatcher.function
        method = function.family if isinstance(function, Variant) else function
        twin = next((twin for known, twin in _TWINS.items() if method is known), None)
        parts.setdefault(twin, []).append(call)
    others, nested = parts.pop(None, []), []
    sizes = sorted({part.n_pilot for group in parts.values() for part in group})
    s_levels = {s for group in parts.values() for part in group for s in part.s_of_rows}
    for twin, group in parts.items():
        call = NestedCall(group[0].dispatcher, sizes[-1], parts=group, twin=twin, sizes=sizes)
        call.s_levels = tuple(sorted(s_levels - {0})) if group[0].s_of_rows[0] else (0,)
        for part in group:
            call.rows += part.rows
            call.s_of_rows += part.s_of_rows
            call.variants += part.variants if isinstance(part, FamilyCall) else [()]
        nested.append(call)
    return nested, others


def make_nested_calls(calls: Sequence[NestedCall], generated: Outcome) -> None:
    """Add to each call its outcome for one replication, which may have failed."""
    replication, error, _ = generated
    if error:
        for call in calls:
            call.add(failed_replication(error))
    elif calls:
        found, error, warning = attempt(_estimate, calls, replication)
        level = replication.pilot_cohort.scenario["level"]
        for place, call in enumerate(calls):
            if error or warning or not call.is_sound(found[place]):
                call.make_parts(replication)
            else:
                call.add(Outcome(Fit(TWO_PL, level, found[place]), None, None))
        parts = (part for call in calls for part in call.parts)
        if warning and not any(part.outcomes[-1].warning for part in parts):
            # It came from the cohort's shared work, which the parts did not have to do again.
            outcomes = calls[0].parts[0].outcomes
            outcomes[-1] = outcomes[-1]._replace(warning=warning)


def _estimate(
    calls: Sequence[NestedCall], replication: SingleItemReplication
) -> list[EstimateArray]:
    items = [replication.pilot_item(n_pilot) for n_pilot in calls[0].sizes]
    cap, s_levels = replication.pilot_cohort.scenario["cap"], max(call.s_levels for call in calls)
    samples = NestedSamples(replication.cohort, items, s_levels, cap)
    return [call.twin(samples) for call in calls]
