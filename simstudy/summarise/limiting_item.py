"""The measure that a given proportion of a pool's items match or better."""

import math
from collections.abc import Callable

import numpy as np

from estimators.arrays import Array
from simstudy.summarise.measures import Scored, count, mean, quantiles

_RESAMPLES = 100


@np.errstate(invalid="ignore", divide="ignore")
def _sd(values: Array) -> Array:
    n = count(values)
    return np.sqrt(mean((values - mean(values)[:, None]) ** 2) * n / (n - 1))


# For each item. The summary's own function computes all the measures, which is too slow to repeat.
MEASURES: dict[str, Callable[[Scored], Array]] = {
    "mean_bias": lambda scored: mean(scored.errors),
    "median_bias": lambda scored: quantiles(scored.errors, 0.5)[0],
    "mse": lambda scored: mean(scored.errors**2),
    "rmse": lambda scored: np.sqrt(mean(scored.errors**2)),
    "empirical_se": lambda scored: _sd(scored.estimates),
    "coverage": lambda scored: mean(scored.covered),
}


def limiting_value(
    scored: Scored, measure: str, proportion: float, eligible: Array
) -> tuple[float, float]:
    """Return the measure of the item that completes the proportion, counting from the best.

    Parameters
    ----------
    scored
        The estimates of one parameter: (items, replications).
    measure
        Coverage is best when it is highest, and any other when its absolute value is lowest.
    proportion
        Of the items, rounded up to a whole number of them.
    eligible : (items,)
        Whether each item may count as meeting a target. The others rank last.

    Returns
    -------
    value, error
        The value is NaN if too few items are eligible. The error is the root mean square change in
        the value when whole replications are resampled. Unlike an SD, it includes the bias with
        which noise spreads the items apart.
    """
    n_items, n_replications = scored.errors.shape
    rank = max(1, math.ceil(round(proportion * n_items, 9))) - 1

    def value_of(replications: Array) -> float:
        by_item = MEASURES[measure](Scored(*(values[:, replications] for values in scored)))
        by_item = np.where(eligible, np.abs(by_item), np.nan)
        return -np.sort(-by_item)[rank] if measure == "coverage" else np.sort(by_item)[rank]

    value = value_of(np.arange(n_replications))
    resamples = np.random.default_rng(0).integers(n_replications, size=(_RESAMPLES, n_replications))
    changes = np.array([value_of(replications) for replications in resamples]) - value
    return value, float(np.sqrt(mean(changes**2))) if n_replications > 1 else math.nan
