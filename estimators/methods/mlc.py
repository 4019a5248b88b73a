"""Modular Local Calibration (Sections 2.2.2 and 2.4.2)."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.contract import EstimateArray
from estimators.fitting.correction import Attenuation, with_and_without_correction
from estimators.fitting.logistic import fit_binomial
from estimators.fitting.pooling import pool
from estimators.kernels.pooling import leading_means
from estimators.sample import PilotSample


class CorrectionMoments(NamedTuple):
    """The moments of the routed people that enter the correction, for each S level."""

    mu_sub: Array  # the plausible values' mean
    var_sub: Array  # their variance within a draw
    var_post: Array  # the mean posterior variance


def mlc(sample: PilotSample) -> EstimateArray:
    """Regress the responses on each plausible value, pool the fits, and then correct them::

        rho = 1 - var_post / var_sub,    c = var_sub * (1 - rho^2) / D^2
        lambda = (rho^2 - c * a^2)^(-1/2)

    Plausible values lie on the nodes, so each regression needs only the counts at each node.
    The result's axes are (corrected or not, pooling rule, plain or Firth, S level).
    """
    counts = sample.node_counts
    fits = fit_binomial(sample.nodes, counts[0], counts[1], firth=True)
    pooled = pool(fits, np.array(sample.s_levels), sample.rng.standard_normal((sample.s, 2)))
    attenuation = Attenuation.of_plausible_values(*plug_ins(sample))
    return with_and_without_correction(pooled, attenuation, sample.cap)


def plug_ins(sample: PilotSample) -> CorrectionMoments:
    n, x, counts = len(sample), sample.nodes, sample.node_counts
    counts = counts[0] + counts[1]
    by_draw = np.empty((1, len(counts), 2))
    by_draw[..., 0] = means = counts @ x / n
    by_draw[..., 1] = (counts @ (x * x) - n * means**2) / (n - 1)
    pooled = leading_means(by_draw, np.array(sample.s_levels))[0]
    return CorrectionMoments(pooled[:, 0], pooled[:, 1], sample.total_moments.variance.sum(1) / n)
