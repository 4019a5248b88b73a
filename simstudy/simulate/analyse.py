"""Running estimators on replications, and gathering what they return into columns."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.attempt import NO_ESTIMATE, Outcome, attempt, estimate, view_for
from estimators.catalogue import REFERENCES
from estimators.contract import PARAMETERS, Estimate, EstimateArray, Member
from estimators.methods.mlc import plug_ins
from estimators.sample import PilotSample
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario
from simstudy.design.study import StudyInputs
from simstudy.simulate.generate import DataGenerator, Replication
from simstudy.store.results import Results


def _plug_ins(sample: PilotSample) -> EstimateArray:
    nothing = np.full((len(sample.s_levels), len(PARAMETERS), len(PARAMETERS)), np.nan)
    return EstimateArray(nothing[..., 0], nothing, extras=plug_ins(sample)._asdict())


@dataclass
class Call:
    """One call on each replication's sample, and the rows that it fills."""

    estimator: Callable[..., Any]
    rows: list[int] = field(default_factory=list)
    keys: list[ResultKey] = field(default_factory=list)
    indices: list[tuple[int, ...]] = field(default_factory=list)  # of a family's members
    s_levels: tuple[int, ...] = ()
    sees_truth: bool = False
    outcomes: list[Outcome] = field(default_factory=list)

    def __call__(self, data: Replication, sample: PilotSample) -> Estimate | EstimateArray:
        sample = view_for(sample, self.keys[0].estimator, self.estimator, *self.s_levels)
        if isinstance(self.estimator, Member):
            return self.estimator.family(sample)
        if self.sees_truth:
            return estimate(
                partial(self.estimator, abilities=data.abilities[: len(sample)]), sample
            )
        return estimate(self.estimator, sample)


def plan_calls(inputs: StudyInputs, slots: Sequence[ResultKey]) -> list[Call]:
    """One call for each slot, except that a family shares one at each N_pilot."""
    labels = {slot.estimator for slot in slots} - {MOMENTS_LABEL}
    estimators = {label: inputs.estimators[label].load() for label in labels}
    estimators[MOMENTS_LABEL] = Member(_plug_ins, (), MOMENTS_LABEL)
    calls: dict[tuple[int, Any], Call] = {}
    for row, slot in enumerate(slots):
        estimator = estimators[slot.estimator]
        key = (slot.n_pilot, estimator.family if isinstance(estimator, Member) else slot)
        if key not in calls:
            calls[key] = Call(estimator)
        call = calls[key]
        call.rows.append(row)
        call.keys.append(slot)
        call.indices.append(estimator.index if isinstance(estimator, Member) else ())
    for call in calls.values():
        call.s_levels = tuple(sorted({slot.s for slot in call.keys}))
        entry = inputs.estimators.get(call.keys[0].estimator)
        call.sees_truth = entry is not None and entry.source in REFERENCES
    return sorted(calls.values(), key=lambda call: call.keys[0].n_pilot)


def analyse(
    inputs: StudyInputs,
    scenario: Scenario,
    slots: Sequence[ResultKey],
    replications: range,
    seconds: float = float("inf"),
) -> Results:
    """Compute these slots of these replications, or of as many as start within ``seconds``."""
    setting, calls = DataGenerator(inputs, scenario), plan_calls(inputs, slots)
    largest = max(slot.n_pilot for slot in slots), max(slot.s for slot in slots)
    by_size = [(n, list(group)) for n, group in groupby(calls, lambda call: call.keys[0].n_pilot)]
    deadline, admitted, data_warnings = time.monotonic() + seconds, [], []
    for number in replications:
        data, error, warning = attempt(Replication, setting, number, *largest)
        admitted.append(np.inf if error else data.n_admitted)
        data_warnings.append(warning)
        for n_pilot, group in by_size:
            sample = None if error else data.sample(n_pilot)
            for call in group:
                failed = error and Outcome(None, f"replication failed: {error}", None)
                call.outcomes.append(failed or attempt(call, data, sample))
        if time.monotonic() > deadline:
            break

    results = Results(list(slots), replications[: len(admitted)])
    for column, warning in enumerate(data_warnings):
        if warning:
            results.column("warning")[:, column] = warning
    for call in calls:
        gather(results, call)
    results.column("flag_topped_up")[:] = np.greater.outer([s.n_pilot for s in slots], admitted)
    return results


def gather(results: Results, call: Call) -> None:
    for column, (_, error, warning) in enumerate(call.outcomes):
        for name, message in (("error", error), ("warning", warning)):
            if message:
                results.column(name)[call.rows, column] = message
    done = [column for column, outcome in enumerate(call.outcomes) if not outcome.error]
    if done:
        put = _gather_family if isinstance(call.estimator, Member) else _gather_single
        put(results, call, done, [call.outcomes[column].result for column in done])


def _gather_single(results: Results, call: Call, done: list[int], found: list[Estimate]) -> None:
    row, unknown = call.rows[0], np.full((len(PARAMETERS),) * 2, np.nan)
    covariances = [unknown if one.covariance is None else one.covariance for one in found]
    results.put_estimates(
        (row, done), np.array([one.values for one in found]), np.array(covariances)
    )
    for column, one in zip(done, found, strict=True):
        for name in one.flags:
            results.column(f"flag_{name}")[row, column] = True
        for name, number in one.extras.items():
            results.put(f"extra_{name}", (row, column), number)
        if one.interval is not None:
            for name, (lower, upper) in zip(PARAMETERS, one.interval, strict=True):
                results.put(f"lower_{name}", (row, column), lower)
                results.put(f"upper_{name}", (row, column), upper)


def _gather_family(
    results: Results, call: Call, done: list[int], found: list[EstimateArray]
) -> None:
    levels = [call.s_levels.index(slot.s) for slot in call.keys]
    index = (*np.array(call.indices, int).T, np.array(levels))
    shape, cells = found[0].values.shape[:-1], np.ix_(call.rows, done)

    def members(arrays: list[Array], *own: int) -> Array:
        """(members, replications, ...) from each replication's array."""
        stacked = np.stack(arrays, axis=arrays[0].ndim - len(own))
        return np.broadcast_to(stacked, (*shape, len(done), *own))[index]

    k = len(PARAMETERS)
    values = members([one.values for one in found], k)
    failed = ~np.isfinite(values).all(-1)
    values[failed] = np.nan
    results.put_estimates(cells, values, members([one.covariance for one in found], k, k))
    for name in found[0].flags:
        results.column(f"flag_{name}")[cells] = members([one.flags[name] for one in found])
    for name in found[0].extras:
        results.put(f"extra_{name}", cells, members([one.extras[name] for one in found]))
    if failed.any() and call.keys[0].estimator != MOMENTS_LABEL:
        results.column("error")[cells] = np.where(
            failed, NO_ESTIMATE, results.column("error")[cells]
        )
