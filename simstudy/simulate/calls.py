"""The calls that each replication makes to the estimators, and the rows that they fill."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.attempt import Outcome, describe
from estimators.contract import Capabilities, Variant
from estimators.dispatch import NOT_FINITE, Dispatcher
from estimators.estimate import Estimate, EstimateArray
from estimators.fitting.intervals import confidence_interval
from estimators.methods.mlc import correction_moments
from estimators.models.base import ItemModel
from estimators.pilot_data import PilotData
from estimators.sample import PilotSample
from simstudy.design.grid import MOMENTS_LABEL, ResultKey
from simstudy.design.study import StudyInputs
from simstudy.store.results import Results


@dataclass
class Call(ABC):
    """One call on each replication's data. ``outcomes`` grows by one with each replication."""

    dispatcher: Dispatcher
    n_pilot: int
    rows: list[int] = field(default_factory=list)  # of the results
    s_of_rows: list[int] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)

    def __call__(self, data: PilotData) -> tuple[ItemModel, float, Any]:
        """Return the model that was fitted, the level of its intervals, and what was estimated."""
        return data[0].model, data.level, self._estimate(data)

    def gather(self, results: Results) -> None:
        """Put the outcomes into the results. Samples with an unused category have fewer columns."""
        by_model: dict[tuple[ItemModel, float], dict[int, Any]] = {}
        for column, (result, error, warning) in enumerate(self.outcomes):
            for name, message in (("error", error), ("warning", warning)):
                if message:
                    results.column(name)[self.rows, column] = message
            if not error:
                by_model.setdefault(result[:2], {})[column] = result[2]
        for (model, level), found in by_model.items():
            cells = np.ix_(self.rows, list(found))
            values, covariance = self._put_details(results, cells, model, list(found.values()))
            results.put_estimates(cells, model.names, values, covariance)
            if model.names != results.parameters:
                results.column("flag_unused_category")[cells] = True
            for name in model.proportions:
                _put_logit_interval(results, cells, name, level)

    @abstractmethod
    def _estimate(self, data: PilotData) -> Any: ...

    @abstractmethod
    def _put_details(
        self, results: Results, cells: Any, model: ItemModel, found: list[Any]
    ) -> tuple[Array, Array]:
        """Put flags, extras and intervals, and return the cells' values and covariances."""


class SingleCall(Call):
    """A call that fills one row."""

    def _estimate(self, data: PilotData) -> Estimate:
        return self.dispatcher.estimate(data, 0, self.s_of_rows[0])

    def _put_details(
        self, results: Results, cells: Any, model: ItemModel, found: list[Estimate]
    ) -> tuple[Array, Array]:
        (row,), columns = self.rows, cells[1].ravel()
        for column, one in zip(columns, found, strict=True):
            for name in one.flags:
                results.column(f"flag_{name}")[row, column] = True
            for name, number in one.extras.items():
                results.put(f"extra_{name}", (row, column), number)
            if one.interval is not None:
                for name, (lower, upper) in zip(model.names, one.interval, strict=True):
                    results.put(f"lower_{name}", (row, column), lower)
                    results.put(f"upper_{name}", (row, column), upper)
        unknown = np.full((len(model.names),) * 2, np.nan)
        covariances = [unknown if one.covariance is None else one.covariance for one in found]
        return np.array([one.values for one in found]), np.array(covariances)


@dataclass
class FamilyCall(Call):
    """A call that fills the rows of all of a family's variants, at all S levels."""

    variants: list[tuple[int, ...]] = field(default_factory=list)  # the index of each row's
    s_levels: tuple[int, ...] = ()

    def _estimate(self, data: PilotData) -> EstimateArray:
        return self.dispatcher.estimate_family(data, 0, *self.s_levels)

    def _put_details(
        self, results: Results, cells: Any, model: ItemModel, found: list[EstimateArray]
    ) -> tuple[Array, Array]:
        levels = [self.s_levels.index(s) for s in self.s_of_rows]
        index = (*np.array(self.variants, int).T, np.array(levels))
        shape, k = found[0].values.shape[:-1], len(model.names)

        def by_cell(arrays: list[Array], *own: int) -> Array:
            """(rows, replications, *own), from each replication's array."""
            stacked = np.stack(arrays, axis=arrays[0].ndim - len(own))
            return np.broadcast_to(stacked, (*shape, len(found), *own))[index]

        for name in found[0].flags:
            results.column(f"flag_{name}")[cells] = by_cell([one.flags[name] for one in found])
        for name in found[0].extras:
            results.put(f"extra_{name}", cells, by_cell([one.extras[name] for one in found]))
        values = by_cell([one.values for one in found], k)
        failed = ~np.isfinite(values).all(-1)
        values[failed] = np.nan
        if failed.any() and self.dispatcher.label != MOMENTS_LABEL:
            errors = results.column("error")
            errors[cells] = np.where(failed, describe(ValueError(NOT_FINITE)), errors[cells])
        return values, by_cell([one.covariance for one in found], k, k)


def plan_calls(inputs: StudyInputs, keys: Sequence[ResultKey]) -> list[Call]:
    """Return a call for each key, except that a family shares one at each N_pilot."""
    labels = {key.estimator for key in keys} - {MOMENTS_LABEL}
    functions = {label: inputs.estimators[label].load() for label in labels}
    functions[MOMENTS_LABEL] = Variant(_moments, (), MOMENTS_LABEL, Capabilities(uses_draws=True))
    calls: dict[Any, Call] = {}
    for row, key in enumerate(keys):
        function = functions[key.estimator]
        in_family = isinstance(function, Variant)
        shared_by = (key.n_pilot, function.family) if isinstance(function, Variant) else key
        if shared_by not in calls:
            kind = FamilyCall if in_family else SingleCall
            calls[shared_by] = kind(Dispatcher(key.estimator, function), key.n_pilot)
        call = calls[shared_by]
        call.rows.append(row)
        call.s_of_rows.append(key.s)
        if isinstance(call, FamilyCall) and isinstance(function, Variant):
            call.variants.append(function.index)
            call.s_levels = tuple(sorted({*call.s_levels, key.s}))
    return sorted(calls.values(), key=lambda call: call.n_pilot)


def _moments(sample: PilotSample) -> EstimateArray:
    """The correction's moments as extras. With several traits, their names end in the traits'."""
    extras = {}
    for name, moment in correction_moments(sample)._asdict().items():
        for traits in np.ndindex(moment.shape[1:]):
            extras[name + "".join(f"_{trait + 1}" for trait in traits)] = moment[:, *traits]
    k = len(sample.model.names)
    nothing = np.full((len(sample.s_levels), k, k), np.nan)
    return EstimateArray(nothing[..., 0], nothing, extras=extras)


@np.errstate(invalid="ignore")
def _put_logit_interval(results: Results, cells: Any, name: str, level: float) -> None:
    """A summary knows no models, so the interval of a proportion is stored like one's own."""
    estimates, variances, lower, upper = (
        results.column(column)[cells].astype(float)
        for column in (name, f"cov_{name}_{name}", f"lower_{name}", f"upper_{name}")
    )
    lower, upper = confidence_interval(estimates, np.sqrt(variances), level, (lower, upper), True)
    results.put(f"lower_{name}", cells, lower)
    results.put(f"upper_{name}", cells, upper)
