"""The three ways to pool one regression for each plausible value (Section 2.2.2)."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Estimates

RULES = ("rr", "mn", "ec")


def pool(fits: Estimates, s_levels: Array, noise: Array) -> Estimates:
    """Pool the first S of ``fits`` (..., draws), for each rule and S: (rule, ..., S level).

    With W the mean covariance and B the covariance between the fits:

    - Rubin's rules: the mean, with W + (1 + 1/S) B.
    - Mixture of normals: the mean, with W + (S - 1)/S B.
    - Empirical cut: the mean and covariance of one normal draw from each fit. ``noise`` is
      standard normal (draws, 2).

    A pooled result carries a flag if any of its fits does.
    """
    s = s_levels[:, None, None]
    mean, between = running_moments(fits.values, s_levels)
    within = fits.covariance.cumsum(-3)[..., s_levels - 1, :, :] / s
    cut_mean, cut_covariance = running_moments(_draw(fits, noise), s_levels)
    return Estimates(
        np.array([mean, mean, cut_mean]),
        np.array([within + (1 + 1 / s) * between, within + (s - 1) / s * between, cut_covariance]),
        {name: flag.cumsum(-1)[..., s_levels - 1] > 0 for name, flag in fits.flags.items()},
    )


def running_moments(values: Array, s_levels: Array) -> tuple[Array, Array]:
    """The mean and covariance of the first S rows of ``values`` (..., draws, k), for each S."""
    s = s_levels[:, None, None]
    origin = values[..., :1, :]  # keeps the sums of squares small
    values = values - origin
    mean = values.cumsum(-2)[..., s_levels - 1, :] / s_levels[:, None]
    squares = (values[..., None] * values[..., None, :]).cumsum(-3)[..., s_levels - 1, :, :]
    return origin + mean, (squares - s * mean[..., None] * mean[..., None, :]) / (s - 1)


def _draw(fits: Estimates, noise: Array) -> Array:
    """One normal draw from each fit, by its Cholesky factor."""
    sd_a = np.sqrt(np.abs(fits.covariance[..., 0, 0]))
    shared = fits.covariance[..., 0, 1] / sd_a
    own = np.sqrt(np.maximum(fits.covariance[..., 1, 1] - shared**2, 0))
    draws = fits.values.copy()
    draws[..., 0] += sd_a * noise[:, 0]
    draws[..., 1] += shared * noise[:, 0] + own * noise[:, 1]
    return draws
