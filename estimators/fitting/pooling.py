"""The three ways to pool one regression for each plausible value (Section 2.2.2)."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import EstimateArray
from estimators.kernels.pooling import draw_normal, leading_means, leading_moments

RULES = ("rr", "mn", "ec")


def pool(fits: EstimateArray, s_levels: Array, noise: Array) -> EstimateArray:
    """Pool the first S of ``fits`` (series, draws), for each rule and S: (rule, series, S level).

    With W the mean covariance and B the covariance between the fits:

    - Rubin's rules: the mean, with W + (1 + 1/S) B.
    - Mixture of normals: the mean, with W + (S - 1)/S B.
    - Empirical cut: the mean and covariance of one normal draw from each fit. ``noise`` is
      standard normal (draws, 2).

    A pooled result carries a flag if any of its fits does.
    """
    mean, between = leading_moments(fits.values, s_levels)
    flat = fits.covariance.reshape(*fits.values.shape[:2], -1)
    within = leading_means(flat, s_levels).reshape(between.shape)
    total, finite_s = within + between, between / s_levels[:, None, None]
    cut = leading_moments(draw_normal(fits.values, fits.covariance, noise), s_levels)
    last = s_levels - 1
    return EstimateArray(
        np.array([mean, mean, cut[0]]),
        np.array([total + finite_s, total - finite_s, cut[1]]),
        {name: np.logical_or.accumulate(f, -1).take(last, -1) for name, f in fits.flags.items()},
    )
