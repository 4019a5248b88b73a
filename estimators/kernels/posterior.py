"""Posteriors of ability on the nodes.

Under the 2PL, log posterior(node) = score * node + baseline(node) + constant. The score is
sum(a * y), and the baseline is the log prior plus sum(log(1 - P)) over the items taken.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, padded
from estimators.kernels.lanes import LANES, load, store, total


@kernel
def log_all_wrong(bank: Array, nodes: Array) -> Array:
    """sum(log(1 - P)) over all items, at each node."""
    result, products = np.empty(len(nodes)), np.empty(len(nodes))
    for q in range(len(nodes)):
        result[q] = 0.0
    # -log(1 - P) = max(z, 0) + log(1 + exp(-|z|)); 1,000 such factors cannot overflow.
    for first in range(0, len(bank), 1000):
        for q in range(0, len(nodes), LANES):
            x, linear, product = load(nodes, q), 0.0, 1.0
            for j in range(first, min(first + 1000, len(bank))):
                z = bank[j, 0] * x + bank[j, 1]
                linear += max(z, 0.0)
                product *= 1 + exp(-abs(z))
            store(result, q, load(result, q) - linear)
            store(products, q, product)
        for q in range(len(nodes)):
            result[q] -= np.log(products[q])
    return result


@kernel
def posterior_weights(scores: Array, baselines: Array, nodes: Array) -> tuple[Array, Array]:
    """Posterior weights (examinees, nodes), and the log of what each row summed to before.

    ``baselines`` has a row for each examinee, or one row for all. Safe on tests of any length.
    """
    x, baseline = padded(nodes, 0.0), padded(baselines[0], -1e300)
    weight = np.empty(len(x))
    weights, log_totals = np.empty((len(scores), len(nodes))), np.empty(len(scores))
    for i, score in enumerate(scores):
        if len(baselines) > 1:
            for q in range(len(nodes)):
                baseline[q] = baselines[i, q]
        # The log posterior is concave, so its peak comes after all the rises.
        mode = 0
        for q in range(len(nodes) - 1):
            mode += score * (x[q + 1] - x[q]) > baseline[q] - baseline[q + 1]
        peak, summed = score * x[mode] + baseline[mode], 0.0
        for q in range(0, len(x), LANES):
            term = exp(max(score * load(x, q) + load(baseline, q) - peak, -230.0))  # no subnormals
            store(weight, q, term)
            summed += term
        whole = total(summed)
        for q in range(len(nodes)):
            weights[i, q] = weight[q] / whole
        log_totals[i] = peak + np.log(whole)
    return weights, log_totals


@kernel
def total_moments(means: Array, variances: Array, s_levels: Array) -> tuple[Array, Array]:
    """Each examinee's mean and variance over the first S draws, for each S: (levels, examinees)."""
    n = means.shape[1]
    mean, between, within = np.empty(n), np.empty(n), np.empty(n)
    pooled_means, pooled_variances = np.empty((len(s_levels), n)), np.empty((len(s_levels), n))
    for i in range(n):
        mean[i] = between[i] = within[i] = 0.0
    for s in range(1, len(means) + 1):
        for i in range(n):
            deviation = means[s - 1, i] - mean[i]
            mean[i] += deviation / s
            between[i] += deviation * (means[s - 1, i] - mean[i])
            within[i] += variances[s - 1, i]
        for level in range(len(s_levels)):
            if s_levels[level] == s:
                for i in range(n):
                    pooled_means[level, i] = mean[i]
                    pooled_variances[level, i] = within[i] / s + between[i] / (s - 1)
    return pooled_means, pooled_variances


@kernel
def count_by_node(
    drawn: Array, categories: Array, sizes: Array, n_categories: int, n_nodes: int
) -> Array:
    """How many examinees in each category drew each node: (categories, sizes, draws, nodes).

    Each of the rising ``sizes`` counts that many of the first examinees.
    """
    counts = np.empty((n_categories, len(sizes), len(drawn), n_nodes))
    running = np.empty(n_categories * n_nodes, np.int32)
    for s in range(len(drawn)):
        for cell in range(len(running)):
            running[cell] = 0
        for level in range(len(sizes)):
            for i in range(np.uint32(sizes[level - 1] if level else 0), np.uint32(sizes[level])):
                running[np.uint32(categories[i] * n_nodes + drawn[s, i])] += 1
            for category in range(n_categories):
                for q in range(n_nodes):
                    counts[category, level, s, q] = running[np.uint32(category * n_nodes + q)]
    return counts
