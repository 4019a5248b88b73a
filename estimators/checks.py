"""The estimator contract as a test that anyone can run."""

import warnings
from collections.abc import Callable

import cloudpickle
import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from estimators.attempt import describe, estimate, view_for
from estimators.contract import Estimate, Estimator
from estimators.fitting.bank import calibrate_bank
from estimators.sample import PilotSample
from estimators.scoring.cohort import Cohort
from estimators.scoring.posterior import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream

_DRAWS = 10


def check_estimator(estimator: Estimator) -> None:
    """Raise AssertionError, naming the check, unless ``estimator`` keeps the contract.

    It must return a finite ``Estimate`` of (a, d) with a sound covariance if any, leave the sample
    alone, take its random numbers from ``sample.rng``, keep no state, and be fit to send to a
    worker. On separated data it may raise, which a study counts as a failure, but it must end.

    Examples
    --------
    >>> check_estimator(lambda sample: Estimate(values=[1.0, sample.responses.mean()]))
    """
    for check in (_returns_an_estimate, _repeats_itself, _reaches_a_worker, _survives_separation):
        try:
            with warnings.catch_warnings(action="ignore"):
                check(estimator)
        except Exception as error:
            name = check.__name__.strip("_").replace("_", " ")
            problem = str(error) if isinstance(error, AssertionError) else describe(error)
            if "read-only" in problem:
                problem += " (a sample's arrays are read-only; work on a copy)"
            raise AssertionError(f"check '{name}' failed: {problem}") from error


def _returns_an_estimate(estimator: Estimator) -> None:
    covariance = _run(estimator, seed=1).covariance
    if covariance is not None and np.isfinite(covariance).all():
        if not np.allclose(covariance, covariance.T):
            raise AssertionError("the covariance is not symmetric")
        if np.linalg.eigvalsh(covariance)[0] < -1e-10:
            raise AssertionError("the covariance is not positive semi-definite")


def _repeats_itself(estimator: Estimator) -> None:
    first, _, again = (_run(estimator, seed) for seed in (1, 2, 1))
    if not _same(first, again):
        raise AssertionError("the same sample gave two results; use sample.rng, and keep no state")


def _reaches_a_worker(estimator: Estimator) -> None:
    if not _same(_run(estimator, 1), _run(cloudpickle.loads(cloudpickle.dumps(estimator)), 1)):
        raise AssertionError("a pickled copy gave another result")


def _survives_separation(estimator: Estimator) -> None:
    """Its own exception is a counted failure, but what it returns must still be well-formed."""
    for answer in (np.ones_like, lambda abilities: abilities > 0):
        try:
            result = estimator(view_for(_sample(1, answer), "checked", estimator, _DRAWS))
        except Exception:
            continue
        if not isinstance(result, Estimate):
            raise AssertionError(f"it returned {type(result).__name__}, not an Estimate")


def _run(estimator: Estimator, seed: int) -> Estimate:
    return estimate(estimator, view_for(_sample(seed), "checked", estimator, _DRAWS))


def _sample(seed: int, answer: Callable[[Array], Array] | None = None) -> PilotSample:
    """200 people and 15 operational items. ``answer`` gives the pilot responses from the EAPs."""
    rng = np.random.default_rng(seed)
    a, d = np.append(rng.lognormal(0, 0.25, 15), 1.5), np.append(rng.normal(size=15), -1)
    table = rng.random((700, 16)) < expit(np.outer(rng.normal(size=700), a) + d)
    calibration, routed = (Responses.from_table(t[:, :-1]) for t in (table[200:], table[:200]))
    bank = calibrate_bank(calibration, make_nodes())
    cohort = Cohort(routed, bank, Stream(seed), _DRAWS, calibration=lambda: calibration)
    responses = table[:200, -1] if answer is None else answer(cohort.posterior_moments.mean)
    return PilotSample(cohort, slice(None), responses, Stream(seed))


def _same(one: Estimate, other: Estimate) -> bool:
    def numbers(result: Estimate) -> Array:
        parts = (result.values, result.covariance, result.interval)
        return np.concatenate([part.ravel() for part in parts if part is not None])

    return np.array_equal(numbers(one), numbers(other), equal_nan=True)
