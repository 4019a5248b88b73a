"""The biserial mapping from classical item statistics (Lord, 1980)."""

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Array
from estimators.estimate import Estimate
from estimators.fitting.correction import D
from estimators.sample import PilotSample

_RESAMPLES = 200


def biserial(sample: PilotSample) -> Estimate:
    """Map the proportion correct p and the biserial correlation r with the operational score X::

        z = Phi^-1(p),    r = corr(y, X) * sqrt(p * (1 - p)) / phi(z)
        (a, d) = D * (r, z) / sqrt(1 - r^2)

    X is the proportion of the available operational points that an examinee earned. The mapping
    assumes that X has no error and that the routed examinees are N(0, 1).

    Parameters
    ----------
    sample : PilotSample
        It reads ``scored_responses`` (n, items).

    Returns
    -------
    Estimate
        (a, d). The covariance comes from a bootstrap over examinees, without the resamples in which
        the mapping is undefined.

    References
    ----------
    Lord, F. M. (1980). *Applications of Item Response Theory to Practical Testing Problems*.
    """
    table = sample.scored_responses
    available = ~np.isnan(table) @ [model.scores[-1] for model in sample.scored_items.models]
    scored = available > 0
    score, y = np.nansum(table[scored], axis=1) / available[scored], sample.responses[scored]
    values = _mapping(score, y)
    if not np.isfinite(values).all():
        raise ValueError("the biserial correlation is undefined, or not between -1 and 1")

    examinees = sample.rng.integers(len(y), size=(_RESAMPLES, len(y)))
    resampled = _mapping(score[examinees], y[examinees])
    defined = resampled[:, np.isfinite(resampled).all(0)]
    return Estimate(values, np.cov(defined) if defined.shape[1] > 2 else None)


def _mapping(score: Array, y: Array) -> Array:
    """(a, d) along the first axis, from examinees along the last."""
    with np.errstate(all="ignore"):
        z = ndtri(y.mean(-1))
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        centred = score - score.mean(-1, keepdims=True)
        spread = np.where(np.ptp(score, axis=-1) > 0, centred.std(-1), np.nan)
        r = (centred * y).mean(-1) / spread / density  # the SD of y cancels
        return D * np.array([r, z]) / np.sqrt(1 - r**2)
