"""Posteriors of ability on the nodes.

Under the 2PL, log posterior(node) = score * node + baseline(node) + constant. The score is
sum(a * y), and the baseline is the log prior plus sum(log(1 - P)) over the items taken.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import LANES, exp, kernel, padded
from estimators.kernels.random import uniform_at


@kernel
def log_all_wrong(banks: Array, nodes: Array) -> Array:
    """sum(log(1 - P)) over all items, for each of several banks: (banks, nodes)."""
    x = padded(nodes, 0.0)
    result = np.zeros((len(banks), len(nodes)))
    linear, product = np.empty(len(x)), np.empty(len(x))
    for s, bank in enumerate(banks):
        # -log(1 - P) = max(z, 0) + log(1 + exp(-|z|)); 1,000 such factors cannot overflow.
        for first in range(0, len(bank), 1000):
            linear[:], product[:] = 0.0, 1.0
            for j in range(first, min(first + 1000, len(bank))):
                a, d = bank[j, 0], bank[j, 1]
                for q in range(len(x)):
                    z = a * x[q] + d
                    linear[q] += max(z, 0.0)
                    product[q] *= 1 + exp(-abs(z))
            for q in range(len(nodes)):
                result[s, q] -= linear[q] + np.log(product[q])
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
        peak, total = score * x[mode] + baseline[mode], 0.0
        for q in range(len(x)):
            weight[q] = exp(max(score * x[q] + baseline[q] - peak, -230.0))  # no slow subnormals
            total += weight[q]
        for q in range(len(nodes)):
            weights[i, q] = weight[q] / total
        log_totals[i] = peak + np.log(total)
    return weights, log_totals


@kernel
def impute_by_powers(
    scores: Array, factors: Array, nodes: Array, keys: Array
) -> tuple[Array, Array, Array]:
    """Posterior means, variances and drawn node numbers, each (banks, examinees).

    The weight at node q is factors[s, q] * exp(score * node). The nodes are equally spaced, so
    these are the powers of one exponential. The caller makes sure that they cannot overflow.
    """
    n_banks, n = scores.shape
    means, variances = np.empty((n_banks, n)), np.empty((n_banks, n))
    drawn = np.empty((n_banks, n), np.int16)
    x = padded(nodes, 0.0)
    ratio, start, power = np.empty(n), np.empty(n), np.empty(n)
    total, first, second = np.empty(n), np.empty(n), np.empty(n)
    left, passed = np.empty(n), np.empty(n)
    lowest, spacing = nodes[0], (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    for s in range(n_banks):
        factor, key = padded(factors[s], 0.0), keys[s]
        for i in range(n):
            ratio[i] = exp(scores[s, i] * spacing)
            power[i] = start[i] = exp(scores[s, i] * lowest)
        total[:], first[:], second[:], passed[:] = 0.0, 0.0, 0.0, 0.0

        # Several nodes in each sweep over the examinees keep the running sums in registers.
        for group in range(0, len(x), LANES):
            f, at = factor[group:], x[group:]
            for i in range(n):
                p, m0, m1, m2 = power[i], total[i], first[i], second[i]
                for q in range(LANES):
                    m0 += p * f[q]
                    m1 += p * (f[q] * at[q])
                    m2 += p * (f[q] * at[q] * at[q])
                    p *= ratio[i]
                power[i], total[i], first[i], second[i] = p, m0, m1, m2
        for i in range(n):
            mean = first[i] / total[i]
            means[s, i], variances[s, i] = mean, second[i] / total[i] - mean * mean
        for i in range(n):
            left[i] = uniform_at(key, i) * total[i]

        # The drawn node is the first whose cumulative weight reaches the uniform number.
        for group in range(0, len(x), LANES):
            f, still_searching = factor[group:], 0.0
            for i in range(n):
                p, rest, count = start[i], left[i], passed[i]
                for q in range(LANES):
                    rest -= p * f[q]
                    count += 1.0 if rest > 0 else 0.0
                    p *= ratio[i]
                start[i], left[i], passed[i] = p, rest, count
                still_searching += 1.0 if rest > 0 else 0.0
            if still_searching == 0:
                break
        for i in range(n):
            drawn[s, i] = np.int32(min(passed[i], len(nodes) - 1))
    return means, variances, drawn


@kernel
def total_moments(means: Array, variances: Array, s_levels: Array) -> tuple[Array, Array]:
    """Each examinee's mean and variance over the first S draws, for each S: (levels, examinees)."""
    n = means.shape[1]
    mean, between, within = np.zeros(n), np.zeros(n), np.zeros(n)
    pooled_means, pooled_variances = np.empty((len(s_levels), n)), np.empty((len(s_levels), n))
    for s in range(1, s_levels.max() + 1):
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
def count_by_node(drawn: Array, categories: Array, n_categories: int, n_nodes: int) -> Array:
    """How many examinees in each category drew each node: (categories, draws, nodes)."""
    counts = np.zeros((n_categories, len(drawn), n_nodes))
    for i in range(len(categories)):
        category = np.uint8(categories[i])
        for s in range(len(drawn)):
            counts[category, s, np.uint32(drawn[s, i])] += 1
    return counts
