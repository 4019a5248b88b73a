"""The three ways to pool one regression for each plausible value (Section 2.2.2)."""

from enum import IntEnum

import numpy as np

from estimators.arrays import Array
from estimators.estimate import EstimateArray
from estimators.kernels.pooling import draw_normal, leading_moments


class Rule(IntEnum):
    """The places of the pooling rules on the first axis of ``pool``'s result."""

    RR = 0  # Rubin's rules
    MN = 1  # mixture of normals
    EC = 2  # empirical cut


def pool(fits: EstimateArray, s_levels: Array, noise: Array) -> EstimateArray:
    """Pool the first S of ``fits`` (series, draws), for each rule and S: (rule, series, S level).

    With W the mean covariance and B the covariance between the fits:

    - Rubin's rules: the mean, with W + (1 + 1/S) B.
    - Mixture of normals: the mean, with W + (S - 1)/S B.
    - Empirical cut: the mean and covariance of one normal draw from each fit. ``noise`` is
      standard normal (draws, parameters), or has a first axis that is recycled along the series.

    A pooled result carries a flag if any of its fits does.
    """
    mean, between = leading_moments(fits.values, s_levels)
    last, s = s_levels - 1, s_levels[:, None, None]
    within = fits.covariance.cumsum(1).take(last, 1) / s
    total, finite_s = within + between, between / s
    cuts = draw_normal(fits.values, fits.covariance, noise.reshape(-1, *noise.shape[-2:]))
    cut_mean, cut_covariance = leading_moments(cuts, s_levels)
    return EstimateArray(
        np.array([mean, mean, cut_mean]),
        np.array([total + finite_s, total - finite_s, cut_covariance]),
        {name: np.logical_or.accumulate(f, -1).take(last, -1) for name, f in fits.flags.items()},
    )
