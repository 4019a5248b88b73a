"""The biserial mapping from classical item statistics (Lord, 1980)."""

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Array
from estimators.contract import Estimate
from estimators.fitting.correction import D
from estimators.sample import PilotSample

_RESAMPLES = 200


def biserial(sample: PilotSample) -> Estimate:
    """Map the share correct p and the biserial correlation r with the operational score X::

        z = Phi^-1(p),    r = corr(y, X) * sqrt(p * (1 - p)) / phi(z)
        (a, d) = D * (r, z) / sqrt(1 - r^2)

    X is the share of a person's operational answers that are right. The mapping assumes that X
    has no error and that those routed are N(0, 1). The covariance comes from a bootstrap over
    people, without the resamples in which the mapping is undefined.
    """
    table = sample.operational_responses
    scored = ~np.isnan(table).all(1)
    score, y = np.nanmean(table[scored], axis=1), sample.responses[scored]
    values = _mapping(score, y)
    if not np.isfinite(values).all():
        raise ValueError("the biserial correlation is undefined, or not between -1 and 1")

    people = sample.rng.integers(len(y), size=(_RESAMPLES, len(y)))
    resampled = _mapping(score[people], y[people])
    defined = resampled[:, np.isfinite(resampled).all(0)]
    return Estimate(values, np.cov(defined) if defined.shape[1] > 2 else None)


def _mapping(score: Array, y: Array) -> Array:
    """(a, d) along the first axis, from people along the last."""
    with np.errstate(all="ignore"):
        z = ndtri(y.mean(-1))
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        centred = score - score.mean(-1, keepdims=True)
        spread = np.where(np.ptp(score, axis=-1) > 0, centred.std(-1), np.nan)
        r = (centred * y).mean(-1) / spread / density  # the SD of y cancels
        return D * np.array([r, z]) / np.sqrt(1 - r**2)
