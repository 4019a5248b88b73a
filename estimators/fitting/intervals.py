"""Confidence intervals, for simulated and for real data alike."""

from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from estimators.arrays import Array
from estimators.models.base import ItemModel


def confidence_interval(
    estimates: Array,
    standard_errors: Array,
    level: float,
    own: tuple[Array, Array] | None = None,
    is_proportion: Any = False,
) -> tuple[Array, Array]:
    """Return the lower and upper ends: the estimator's ``own`` where it gave them, or else Wald's.

    Wald's interval is estimate +/- z * SE. That of a proportion is made on the logit scale, so it
    stays between 0 and 1.
    """
    margin = ndtri(0.5 + level / 2) * standard_errors
    lower, upper = estimates - margin, estimates + margin
    if np.any(is_proportion):
        with np.errstate(all="ignore"):
            centre, margin = logit(estimates), margin / (estimates * (1 - estimates))
            lower = np.where(is_proportion, expit(centre - margin), lower)
            upper = np.where(is_proportion, expit(centre + margin), upper)
    if own is None:
        return lower, upper
    given = ~(np.isnan(own[0]) | np.isnan(own[1]))
    return np.where(given, own[0], lower), np.where(given, own[1], upper)


@np.errstate(all="ignore")
def difficulties_with_errors(
    model: ItemModel, values: Array, covariance: Array
) -> dict[str, tuple[float, float]]:
    """Return each difficulty, such as b = -d / a, with its SE by the delta method."""
    gradients = model.difficulty_gradients(values)
    return {
        name: (float(value), float(np.sqrt(gradients[name] @ covariance @ gradients[name])))
        for name, value in model.difficulties(values).items()
    }
