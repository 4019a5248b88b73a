"""One pilot item's rows of the result. Whatever goes wrong here stays with this item."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.attempt import attempt
from estimators.dispatch import Dispatcher
from estimators.estimate import Estimate
from estimators.methods.modular_ml import ModularFit
from estimators.models.base import ItemModel
from estimators.pilot_data import PilotData
from estimators.scoring.bank import Bank
from estimators.scoring.blocks import in_threads
from estimators.scoring.cohort import Cohort
from simstudy.calibration.calibrate.columns import numbers_of, prior_columns
from simstudy.calibration.calibrate.item_analysis import ItemAnalysis
from simstudy.calibration.calibrate.pilot_analysis import analyse_pilot
from simstudy.calibration.calibrate.scoring import (
    as_pilot_data,
    best_scored,
    reference_estimate,
    scored_without,
)
from simstudy.calibration.calibrate.sensitivity import ItemErrors, has_sensitivity
from simstudy.calibration.flags import LOW_RELIABILITY, differ_materially, flags_of, flags_on_scores
from simstudy.calibration.inputs.calibration_data import CalibrationData, NamedPilotItem

_BATCHES = 10


class ItemResult(NamedTuple):
    """All that is known of one pilot item."""

    estimates: list[tuple[dict[str, Any], set[str]]]  # each estimator's cells, and its own flags
    analysis: ItemAnalysis
    best: Array | None  # the estimate at which it was analysed
    reference: Estimate | None  # modular_ml's
    errors: ItemErrors | None
    abilities: Array  # its examinees' EAPs

    def rows(self) -> list[dict[str, Any]]:
        """Return a row of the table for each estimator that can fit the item."""
        analysis, rows = self.analysis, []
        findings = "; ".join(filter(None, analysis.findings.values()))
        for cells, raised in self.estimates:
            row, found = analysis.numbers | cells, raised | analysis.findings.keys()
            flags = flags_of(row, analysis.model, analysis.direction, found)
            rows.append(row | {"flags": ";".join(flags), "findings": findings})
        return rows


def calibrate_each(
    cohort: Cohort,
    data: CalibrationData,
    estimators: list[Dispatcher],
    mates: Mapping[int, Collection[int]],
    in_parallel: bool = False,
) -> Iterator[ItemResult]:
    """Yield the results of the pilot items that ``mates`` numbers, each scored without its own."""
    new = [k for k, item in enumerate(data.pilots) if item.bank_row is None]
    features = data.features and data.features.of_pilots(new)
    everyone = as_pilot_data(cohort, [data.pilots[k] for k in new], data.predictions, features)
    shared, keeps_errors = Calibrator(everyone, estimators, data.levels), has_sensitivity(data)
    places = {k: place for place, k in enumerate(new) if k in mates and not mates[k]}
    ready = shared.with_fits_ahead([*places.values()]) if in_parallel else iter(places.values())
    for number, theirs in mates.items():
        if number in places:
            calibrator, place = shared, next(ready)
        else:
            own, place = scored_without(cohort, data, number, theirs)
            calibrator = Calibrator(own, estimators, data.levels)
        yield calibrator.calibrate(place, data.pilots[number], keeps_errors)


class Calibrator:
    """Calibrates pilot items that share their scores, each by each estimator."""

    def __init__(self, data: PilotData, estimators: list[Dispatcher], levels: list[str]) -> None:
        self._data, self._estimators, self._levels = data, estimators, levels
        self._is_steered = data.predictions is not None  # by the pilot responses
        self._estimate_all = cache(Dispatcher.estimate_all)

    def with_fits_ahead(self, numbers: Sequence[int]) -> Iterator[int]:
        """Yield the items' numbers, each when a thread has made its modular fit.

        That fit is most of the work. Estimators themselves run in this thread, since Python's
        warnings cannot be told apart by thread.
        """

        @np.errstate(all="ignore")
        def fitted(number: int) -> dict[Any, Any]:
            sample = self._data._sample(number)
            with suppress(ValueError, ArithmeticError):  # which the estimator will meet and report
                if len(sample) and not self._is_steered:
                    fit = ModularFit.of(sample)
                    _ = fit.by_prior if sample.bank.exact else fit.by_bank
            return sample._shared

        for number, shared in zip(numbers, in_threads(fitted, numbers), strict=True):
            self._data[number]._shared.update(shared)
            yield number

    def calibrate(self, number: int, item: NamedPilotItem, keeps_errors: bool) -> ItemResult:
        sample, cohort = self._data[number], self._data.cohort
        scored = best_scored(self._data, number)
        analysis, best = analyse_pilot(item, scored, self._levels)
        shared = {"item": item.name, "model": item.model.name, **prior_columns(cohort.prior)}
        shared |= {"n": len(sample), "n_left_out": item.left_out}
        if sample.model.scores[0]:
            shared["lowest_score"] = sample.model.scores[0]
        on_scores = flags_on_scores(item.model, item.responses)
        reference, errors = reference_estimate(scored), None
        if reference and keeps_errors:
            errors = attempt(ItemErrors.of, analysis, item.examinees, scored).result

        estimates = []
        for estimator in self._estimators:
            if estimator.capabilities.cannot_fit(item.model):
                continue
            result, error, warning = attempt(self._estimate, number, estimator)
            if error and estimator.capabilities.joint:  # which _call had to raise again
                error = error.removeprefix("RuntimeError: ")
            numbers, raised = result or ({}, {"failed"})
            raised |= on_scores.keys() | ({"warning"} if warning else set())
            row = shared | numbers | {"estimator": estimator.label, "second_opinion": ""}
            scores_alike = estimator.capabilities.predictions == self._is_steered
            if result and reference and estimator.capabilities.corrects and scores_alike:
                values = np.array([row[name] for name in sample.model.names])
                if differ_materially(values, reference):
                    raised.add("poor_correction")
                if analysis.numbers["reliability"] < LOW_RELIABILITY:
                    raised.add("low_reliability")
                if raised & {"poor_correction", "capped"}:
                    row["second_opinion"] = self._second_opinion(sample.model, reference)
            row["message"] = "; ".join(filter(None, [error or warning, *on_scores.values()]))
            row["bank_uncertainty"] = bank_share(estimator, cohort.bank)
            estimates.append((row, raised))
        return ItemResult(estimates, analysis, best, reference, errors, sample.eap)

    def _second_opinion(self, model: ItemModel, reference: Estimate) -> str:
        label = "modular_ml_loo" if self._is_steered else "modular_ml"
        estimates = zip(model.names, reference.values, strict=True)
        return f"{label} gives " + ", ".join(f"{name} = {value:z.2f}" for name, value in estimates)

    def _estimate(self, number: int, estimator: Dispatcher) -> tuple[dict[str, float], set[str]]:
        sample, cohort = self._data[number], self._data.cohort
        if not len(sample):
            raise ValueError("nobody responded both to this item and to a bank item")
        result = self._call(estimator, self._data, number, cohort.n_draws)
        is_estimated = cohort.prior.covariance is not None
        lacks_the_prior = is_estimated and estimator.capabilities.bank_uncertainty != "all"
        if lacks_the_prior and result.covariance is not None:
            covariance = result.covariance + self._prior_covariance(number, estimator, result)
            result = Estimate(result.values, covariance, result.interval, result.flags)
        numbers = numbers_of(sample.model, result)
        if estimator.capabilities.item_features:
            numbers |= result.extras
        if estimator.capabilities.uses_draws:
            errors = self._monte_carlo_errors(number, estimator, result)
            numbers |= {
                f"mcse_{name}": e for name, e in zip(sample.model.names, errors, strict=True)
            }
        return numbers, set(result.flags)

    def _call(self, estimator: Dispatcher, data: PilotData, number: int, s: int) -> Estimate:
        """Return one item's estimate. A joint estimator's single call serves every item."""
        if not estimator.capabilities.joint:
            return estimator.estimate(data, number, s)
        result, error, warning = self._estimate_all(estimator, data, s)[number]
        if warning:
            warnings.warn(warning, stacklevel=1)
        if error:
            raise RuntimeError(error)
        return result

    def _prior_covariance(self, number: int, estimator: Dispatcher, result: Estimate) -> Array:
        """What an estimated prior adds: the outer products of its shifts' effects.

        Groups and covariates have too many parameters to shift each, so
        there ``modular_ml``'s derivative serves.
        """
        if not self._data.cohort.prior.is_common:
            sample = best_scored(self._data, number)
            rates = (
                sample.model.working_rates(result.values)[:, None] * ModularFit.of(sample).by_prior
            )
            return rates @ self._data.cohort.prior.covariance @ rates.T
        here, *shifted = self._at_shifted_priors
        if estimator.capabilities.uses_draws:
            result = self._call(estimator, here, number, 2)
        changes = [
            self._call(estimator, data, number, 2).values - result.values for data in shifted
        ]
        return np.transpose(changes) @ changes

    @cached_property
    def _at_shifted_priors(self) -> list[PilotData]:
        """The data at the estimated prior, and one SE away along independent directions."""
        cohort, prior = self._data.cohort, self._data.cohort.prior
        assert prior.covariance is not None
        exact = Bank(cohort.bank.parameters, groups=cohort.bank.groups)
        steps = [np.zeros(len(prior.covariance)), *np.linalg.cholesky(prior.covariance).T]
        cohorts = (replace(cohort, bank=exact, prior=prior.moved(x), n_draws=2) for x in steps)
        return [replace(self._data, cohort=each) for each in cohorts]

    def _monte_carlo_errors(self, number: int, estimator: Dispatcher, result: Estimate) -> Array:
        draws = self._data.cohort.n_draws
        batches = min(_BATCHES, draws // 2)
        levels = np.arange(1, batches + 1) * draws // batches
        earlier = (
            attempt(self._call, estimator, self._data, number, int(s)).result for s in levels[:-1]
        )
        path = [each.values if each else np.nan * result.values for each in (*earlier, result)]
        return monte_carlo_error(np.array(path), levels)


def monte_carlo_error(estimates: Array, levels: Array) -> Array:
    """Return the SD of the last estimate over seeds, from estimates on the first ``levels`` draws.

    An estimate is close to a mean over draws, so what each batch adds gives that batch's mean.
    """
    sizes = np.diff(levels, prepend=0)
    batches = np.diff(levels[:, None] * estimates, axis=0, prepend=0) / sizes[:, None]
    return np.sqrt(sizes @ (batches - estimates[-1]) ** 2 / (len(levels) - 1) / levels[-1])


def bank_share(estimator: Dispatcher, bank: Bank) -> str:
    """Return how much of this bank's uncertainty an estimator's SEs include."""
    declared = estimator.capabilities.bank_uncertainty
    if bank.exact or declared == "none":
        return "none"
    return "all" if declared == "all" and bank.standard_errors is None else "part"
