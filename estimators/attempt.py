"""Calling an estimator so that whatever goes wrong is kept as text, and reaches no other."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from estimators.contract import PARAMETERS, Estimate, Estimator, Member, declares_draws
from estimators.sample import PilotSample

NO_ESTIMATE = "ValueError: the estimate is not finite"
_LONGEST_MESSAGE = 500


class Outcome(NamedTuple):
    result: Any  # None after an error
    error: str | None
    warning: str | None


def attempt(function: Callable[..., Any], *arguments: Any) -> Outcome:
    """Call a function under fresh warning settings, which are put back afterwards."""
    result = error = None
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="warn", under="ignore"):
        warnings.simplefilter("always")
        try:
            result = function(*arguments)
        except (Exception, SystemExit) as raised:
            _pass_on_interrupt(raised)
            error = describe(raised)
    if not caught:
        return Outcome(result, error, None)
    messages = dict.fromkeys(describe(warning.message) for warning in caught)
    return Outcome(result, error, "; ".join(messages)[:_LONGEST_MESSAGE])


def _pass_on_interrupt(raised: BaseException | None) -> None:
    """Ctrl-C inside a compiled kernel can surface as another error. It is no failed estimate."""
    while raised is not None:
        if isinstance(raised, KeyboardInterrupt):
            raise raised
        raised = raised.__context__


def describe(problem: BaseException | str) -> str:
    text = " ".join(f"{type(problem).__name__}: {problem}".split())
    return text[:_LONGEST_MESSAGE].encode(errors="replace").decode()


def estimate(estimator: Estimator, sample: PilotSample) -> Estimate:
    """Call an estimator, and raise unless what it returns keeps the contract."""
    result = estimator(sample)
    if not isinstance(result, Estimate):
        raise TypeError(f"an estimator must return simstudy.Estimate, not {type(result).__name__}")
    if len(result.values) != len(PARAMETERS):
        raise ValueError(
            f"values must be [{', '.join(PARAMETERS)}], not {len(result.values)} numbers"
        )
    if not np.isfinite(result.values).all():
        raise ValueError(NO_ESTIMATE.removeprefix("ValueError: "))
    if result.interval is not None and (result.interval[:, 0] > result.interval[:, 1]).any():
        raise ValueError("interval must have a (lower, upper) row for each parameter")
    if result.covariance is not None and result.covariance.diagonal().min() < 0:
        warnings.warn("a negative variance counts as a missing SE", stacklevel=2)
    return result


def view_for(sample: PilotSample, label: str, estimator: Estimator, *s_levels: int) -> PilotSample:
    """The sample as this estimator sees it. The members of a family share one random stream."""
    stream = estimator.family.__name__ if isinstance(estimator, Member) else label
    return sample._for(stream, s_levels if declares_draws(estimator) else ())
