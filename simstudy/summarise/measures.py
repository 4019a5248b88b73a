"""Performance measures and their Monte Carlo standard errors.

The formulas are those of Morris, White & Crowther (2019), with the exceptions noted. Arrays are
(series, replications), and NaN marks a replication that has no value.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Array

WITH_MCSE = ("mean_bias", "median_bias", "mse", "rmse", "empirical_se", "coverage")
WITHOUT_MCSE = (
    "analytic_se_median",
    "analytic_se_mean",
    "analytic_se_q25",
    "analytic_se_q75",
    "interval_width",
)
_Z_MEDIAN = 2.5758


class Scored(NamedTuple):
    """Single estimates of one parameter, as the summary sees them."""

    errors: Array  # the truncated estimate less the truth
    standard_errors: Array
    lower: Array  # the interval, less the truth
    upper: Array
    covered: Array  # 1, 0, or NaN without an interval
    truncated: Array


def score(
    estimates: Array,
    variances: Array,
    truth: float,
    truncation: float = 5.0,
    level: float = 0.95,
    own_interval: tuple[Array, Array] | None = None,
) -> Scored:
    """Truncate the estimates. An interval is estimate +/- z * SE, unless it has its own."""
    estimates = estimates.astype(float)
    kept, missing = np.clip(estimates, -truncation, truncation), np.isnan(estimates)
    usable = (variances >= 0) & np.isfinite(variances) & ~missing
    standard_errors = np.sqrt(np.where(usable, variances, np.nan), dtype=float)
    margin = ndtri(0.5 + level / 2) * standard_errors
    lower, upper = kept - margin, kept + margin
    if own_interval is not None:
        own = ~(np.isnan(own_interval[0]) | np.isnan(own_interval[1]))
        lower, upper = np.where(own, own_interval[0], lower), np.where(own, own_interval[1], upper)
    covered = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    truncated = abs(estimates) > truncation
    return Scored(kept - truth, standard_errors, lower - truth, upper - truth, covered, truncated)


@np.errstate(invalid="ignore", divide="ignore")
def performance(scored: Scored) -> dict[str, Array]:
    """Each measure, for each series. With too few replications for it, a measure is NaN."""
    errors = scored.errors
    n, n_interval = count(errors), count(scored.covered)
    bias, bias_mcse = mean_with_mcse(errors)
    mse, mse_mcse = mean_with_mcse(errors**2)
    median, median_mcse = median_with_mcse(errors)
    coverage = mean(scored.covered)

    # Estimates are skewed in small samples, so the SD's error uses their fourth moment.
    sd = bias_mcse * np.sqrt(n)
    fourth_moment = mean(np.square(np.square(errors - bias[:, None])))
    sd_mcse = np.sqrt((fourth_moment - sd**4) / n) / (2 * sd)

    q25, q50, q75 = quantiles(scored.standard_errors, 0.25, 0.5, 0.75)
    return {
        "n": n,
        "n_interval": n_interval,
        "mean_bias": bias,
        "mean_bias_mcse": bias_mcse,
        "median_bias": median,
        "median_bias_mcse": median_mcse,
        "mse": mse,
        "mse_mcse": mse_mcse,
        "rmse": np.sqrt(mse),
        "rmse_mcse": mse_mcse / (2 * np.sqrt(mse)),
        "empirical_se": sd,
        "empirical_se_mcse": sd_mcse,
        "coverage": coverage,
        "coverage_mcse": np.sqrt(coverage * (1 - coverage) / n_interval),
        "analytic_se_median": q50,
        "analytic_se_mean": mean(scored.standard_errors),
        "analytic_se_q25": q25,
        "analytic_se_q75": q75,
        "interval_width": quantiles(scored.upper - scored.lower, 0.5)[0],
        "truncation_rate": scored.truncated.sum(-1) / n,
    }


def count(values: Array) -> Array:
    return values.shape[-1] - np.isnan(values).sum(-1)


@np.errstate(invalid="ignore")
def mean(values: Array) -> Array:
    return np.nansum(values, -1) / count(values)


@np.errstate(invalid="ignore", divide="ignore")
def mean_with_mcse(values: Array) -> tuple[Array, Array]:
    centre = mean(values)
    return centre, np.sqrt(mean((values - centre[..., None]) ** 2) / (count(values) - 1))


def median_with_mcse(values: Array) -> tuple[Array, Array]:
    """The error is McKean and Schrader's, from two order statistics."""
    ordered, n = np.sort(values), count(values)
    k = np.maximum(1, np.round((n + 1) / 2 - _Z_MEDIAN * np.sqrt(n / 4)))
    spread = _at(ordered, n - k) - _at(ordered, k - 1)
    return _at(ordered, (n - 1) / 2), np.where(n > 1, spread / (2 * _Z_MEDIAN), np.nan)


def quantiles(values: Array, *probabilities: float) -> list[Array]:
    """As ``np.nanquantile``, which takes a Python step for each series."""
    ordered, n = np.sort(values), count(values)
    return [_at(ordered, (n - 1) * p) for p in probabilities]


@np.errstate(invalid="ignore")
def _at(ordered: Array, position: Array) -> Array:
    """Order statistics counted from 0, interpolated between whole positions."""
    position, series = np.maximum(position, 0), np.arange(len(ordered))
    below, above = (ordered[series, side(position).astype(int)] for side in (np.floor, np.ceil))
    return np.where(below == above, below, below + (above - below) * (position % 1))
