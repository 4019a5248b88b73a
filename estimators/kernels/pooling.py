"""Moments over the first S draws, for several S in one pass."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel


@kernel
def leading_means(values: Array, s_levels: Array) -> Array:
    """The mean of the first S rows of each series: (series, draws, k) to (series, levels, k)."""
    n_series, n_draws, k = values.shape
    means, sums = np.empty((n_series, len(s_levels), k)), np.zeros((n_draws + 1, k))
    for series in range(n_series):
        for s in range(n_draws):
            for j in range(k):
                sums[s + 1, j] = sums[s, j] + values[series, s, j]
        for level, s in enumerate(s_levels):
            for j in range(k):
                means[series, level, j] = sums[s, j] / s
    return means


@kernel
def leading_moments(values: Array, s_levels: Array) -> tuple[Array, Array]:
    """As ``leading_means``, with covariances (series, levels, k, k), by Welford's method."""
    n_series, _, k = values.shape
    means = np.empty((n_series, len(s_levels), k))
    covariances = np.empty((n_series, len(s_levels), k, k))
    for series in range(n_series):
        for i in range(k):
            for j in range(i + 1):
                mean_i = mean_j = products = 0.0
                for s in range(1, s_levels.max() + 1):
                    deviation = values[series, s - 1, i] - mean_i
                    mean_i += deviation / s
                    mean_j += (values[series, s - 1, j] - mean_j) / s
                    products += deviation * (values[series, s - 1, j] - mean_j)
                    for level in range(len(s_levels)):
                        if s_levels[level] == s:
                            means[series, level, i] = mean_i
                            covariances[series, level, i, j] = products / (s - 1)
                            covariances[series, level, j, i] = products / (s - 1)
    return means, covariances


@kernel
def draw_normal(means: Array, covariances: Array, noise: Array) -> Array:
    """One draw from each normal (series, draws, k), given standard ``noise`` (draws, k)."""
    k = means.shape[2]
    draws, root = np.empty(means.shape), np.zeros((k, k))
    for series in range(len(means)):
        for s in range(len(noise)):
            for i in range(k):  # Cholesky's factor, a row at a time
                draws[series, s, i] = means[series, s, i]
                for j in range(i + 1):
                    rest = covariances[series, s, j, i]
                    for m in range(j):
                        rest -= root[i, m] * root[j, m]
                    root[i, j] = np.sqrt(max(rest, 0.0)) if i == j else rest / root[j, j]
                    draws[series, s, i] += root[i, j] * noise[s, j]
    return draws
