"""Plausible values for examinees who each took a few items of a large bank."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, padded
from estimators.kernels.random import uniform_at


@kernel
def impute_sparse(
    scores: Array,
    bounds: Array,
    items: Array,
    log_wrong: Array,
    log_prior: Array,
    nodes: Array,
    key: np.uint64,
) -> tuple[Array, Array, Array]:
    """Posterior means, variances and drawn node numbers under one bank, an examinee at a time.

    Examinee i took ``items[bounds[i]:bounds[i + 1]]``. ``log_wrong`` is log(1 - P) for each item
    and node, with rows padded as ``padded`` pads. Safe on tests of any length.
    """
    n = len(scores)
    means, variances, drawn = np.empty(n), np.empty(n), np.empty(n, np.int16)
    x, prior = padded(nodes, 0.0), padded(log_prior, -1e300)
    weight = np.empty(len(x))
    for i in range(n):
        for q in range(len(x)):
            weight[q] = prior[q] + scores[i] * x[q]
        # Four items in each sweep save three quarters of the stores.
        k, end = bounds[i], bounds[i + 1]
        while k + 4 <= end:
            j0, j1, j2, j3 = items[k], items[k + 1], items[k + 2], items[k + 3]
            for q in range(len(x)):
                weight[q] += (
                    log_wrong[j0, q] + log_wrong[j1, q] + log_wrong[j2, q] + log_wrong[j3, q]
                )
            k += 4
        for j in items[k:end]:
            for q in range(len(x)):
                weight[q] += log_wrong[j, q]

        # The log posterior is concave, so its peak comes after all the rises.
        mode = 0
        for q in range(len(nodes) - 1):
            mode += weight[q + 1] > weight[q]
        peak, centre = weight[mode], x[mode]
        total = first = second = 0.0
        for q in range(len(x)):
            weight[q] = w = exp(max(weight[q] - peak, -230.0))  # no slow subnormals
            offset = x[q] - centre
            total, first, second = total + w, first + w * offset, second + w * offset * offset
        means[i] = centre + first / total
        variances[i] = max(second / total - (first / total) ** 2, 0.0)

        left, node = uniform_at(key, i) * total - weight[0], 0
        while left > 0 and node < len(nodes) - 1:
            node += 1
            left -= weight[node]
        drawn[i] = node
    return means, variances, drawn
