"""Moments over the first S draws, for several S in one pass."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel


@kernel
def leading_moments(values: Array, s_levels: Array) -> tuple[Array, Array]:
    """The mean and covariance of the first S rows of each series (series, draws, k).

    They are (series, levels, k) and (series, levels, k, k).
    """
    n_series, n_draws, k = values.shape
    means = np.empty((n_series, len(s_levels), k))
    covariances, sums = np.empty((n_series, len(s_levels), k, k)), np.empty((n_draws, 3))
    for series in range(n_series):
        for i in range(k):
            for j in range(i + 1):
                sum_i = sum_j = products = 0.0
                for s in range(n_draws):  # measured from the first draw, so that no digits cancel
                    x = values[series, s, i] - values[series, 0, i]
                    y = values[series, s, j] - values[series, 0, j]
                    sum_i, sum_j, products = sum_i + x, sum_j + y, products + x * y
                    sums[s, 0], sums[s, 1], sums[s, 2] = sum_i, sum_j, products
                for level in range(len(s_levels)):
                    s = s_levels[level]
                    sum_i, sum_j, products = sums[s - 1, 0], sums[s - 1, 1], sums[s - 1, 2]
                    means[series, level, i] = values[series, 0, i] + sum_i / s
                    covariance = (products - sum_i * sum_j / s) / (s - 1)
                    covariances[series, level, i, j] = covariances[series, level, j, i] = covariance
    return means, covariances


@kernel
def draw_normal(means: Array, covariances: Array, noise: Array) -> Array:
    """One draw from each normal (series, draws, k). Standard ``noise`` recycles its series."""
    n_series, n_draws, k = means.shape
    draws, root = np.empty((n_series, n_draws, k)), np.empty((k, k))
    for series in range(n_series):
        own = series % len(noise)
        for s in range(n_draws):
            for i in range(k):  # Cholesky's factor, a row at a time
                draws[series, s, i] = means[series, s, i]
                for j in range(i + 1):
                    rest = covariances[series, s, j, i]
                    for m in range(j):
                        rest -= root[i, m] * root[j, m]
                    root[i, j] = np.sqrt(max(rest, 0.0)) if i == j else rest / root[j, j]
                    draws[series, s, i] += root[i, j] * noise[own, s, j]
    return draws
