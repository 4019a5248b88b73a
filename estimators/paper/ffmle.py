"""FFMLE-M-Method A (Chen & Wang, 2016): Method A with a correction for measurement error.

From Method A's (a0, d0), each ability moves once, and the regression is fitted again::

    theta + Sigma * a0 * (y - logistic(a0 * theta + d0)),    Sigma = 1 / I(theta)

The covariance is that of the second regression.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from estimators.contract import Estimate
from estimators.paper.method_a import method_a
from estimators.parts.logistic import fit_logistic
from estimators.sample import PilotSample


def ffmle_individual(sample: PilotSample) -> Estimate:
    """Each person moves by their own Sigma."""
    return _refit(sample, sample.ml_variance)


def ffmle_mean(sample: PilotSample) -> Estimate:
    """Everyone moves by the mean Sigma."""
    known = sample.ml_variance[~np.isnan(sample.ml_variance)]
    return _refit(sample, known.sum() / max(len(known), 1))


def _refit(sample: PilotSample, sigma: Array | float) -> Estimate:
    first = method_a(sample)
    (a0, d0), theta, y = first.values, sample.ml_ability, sample.responses
    second = fit_logistic(theta + sigma * a0 * (y - expit(a0 * theta + d0)), y)
    return replace(second, flags=first.flags | second.flags) if first.flags else second
