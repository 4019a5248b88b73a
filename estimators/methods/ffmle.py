"""FFMLE-M-Method A (Chen & Wang, 2016): Method A with a correction for measurement error."""

import numpy as np
from scipy.special import expit

from estimators.contract import EstimateArray, Member
from estimators.fitting.logistic import fit_binomial
from estimators.sample import PilotSample


def ffmle(sample: PilotSample) -> EstimateArray:
    """From Method A's (a0, d0), move each ability once, and fit the regression again::

        theta + Sigma * a0 * (y - logistic(a0 * theta + d0)),    Sigma = 1 / I(theta)

    The Individual scheme uses each person's own Sigma, and the Mean scheme their mean. The
    covariance is that of the second regression. The result's axes are (scheme, 1).
    """
    theta = sample.ml_ability
    kept = np.isfinite(theta)
    theta, sigma, y = theta[kept], sample.ml_variance[kept], sample.responses[kept]
    a0, d0 = fit_binomial(theta, 1 - y, y).values[0, 0]
    pull = a0 * (y - expit(a0 * theta + d0))
    moved = theta + np.array([sigma * pull, sigma.sum() / max(len(y), 1) * pull])
    values, covariance, flags, _ = fit_binomial(moved, 1 - y, y)
    flags = {name: flag.reshape(2, 1) for name, flag in flags.items()}
    return EstimateArray(values.swapaxes(0, 1), covariance.swapaxes(0, 1), flags)


ffmle_individual = Member(ffmle, (0,), "ffmle_individual", uses_draws=False)
ffmle_mean = Member(ffmle, (1,), "ffmle_mean", uses_draws=False)
