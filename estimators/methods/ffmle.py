"""FFMLE-M-Method A: Method A with a correction for measurement error."""

import numpy as np
from scipy.special import expit

from estimators.contract import Capabilities, Variant
from estimators.estimate import EstimateArray
from estimators.fitting.regression import Penalty, fit_binomial
from estimators.sample import PilotSample

_SCHEMES = ("individual", "mean")


def ffmle(sample: PilotSample) -> EstimateArray:
    """From Method A's (a0, d0), move each ability once, and fit the regression again::

        theta + Sigma * a0 * (y - logistic(a0 * theta + d0)),    Sigma = 1 / I(theta)

    The Individual scheme uses each examinee's own Sigma, and the Mean scheme their mean.

    Parameters
    ----------
    sample : PilotSample
        It reads ``ml_ability`` and ``ml_variance``, each (n,).

    Returns
    -------
    EstimateArray
        With the leading axes (scheme, 1). The covariance is that of the second regression.

    References
    ----------
    Chen, P., & Wang, C. (2016). A new online calibration method for multidimensional computerized
    adaptive testing. *Psychometrika*, 81, 674-701.
    """
    theta = sample.ml_ability
    kept = np.isfinite(theta)
    theta, sigma, y = theta[kept], sample.ml_variance[kept], sample.responses[kept]
    ((a0, d0),) = fit_binomial(theta, 1 - y, y).values[Penalty.NONE]
    pull = a0 * (y - expit(a0 * theta + d0))
    moved = theta + np.array([sigma * pull, sigma.sum() / max(len(y), 1) * pull])
    values, covariance, flags, _ = fit_binomial(moved, 1 - y, y).plain
    flags = {name: flag[:, None] for name, flag in flags.items()}
    return EstimateArray(values[:, None], covariance[:, None], flags)


VARIANTS = [
    Variant(ffmle, (place,), f"ffmle_{scheme}", Capabilities(ml_abilities=True))
    for place, scheme in enumerate(_SCHEMES)
]
