"""Posteriors of examinees who all took the same 2PL items, without an exponential at each node.

With z = a * node + d, an item's likelihood is exp((y - 1/2) * z) / (2 cosh(z / 2)). Therefore::

    posterior(node) is proportional to factor(node) * exp(score * node)
    factor = prior / prod(cosh(z / 2)),    score = sum(a * (y - 1/2))

The nodes are equally spaced, so each exponential runs through the powers of one number. A caller
must first ask ``cannot_overflow``.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, step, whole_lanes
from estimators.kernels.lanes import LANES, Lanes, load, store, total
from estimators.kernels.random import uniform_at

_MAX_EXPONENT = 650  # exp overflows near 709


@kernel
def cannot_overflow(banks: Array, nodes: Array) -> bool:
    """Whether the test is short enough for these kernels: about 130 typical items."""
    # The compiler may take several nodes in one stride, and so form higher powers of a ratio.
    reach = max(-nodes[0], nodes[len(nodes) - 1]) + 8 * _spacing(nodes)
    for s in range(len(banks)):
        exponent = 0.0
        for j in range(banks.shape[1]):
            exponent += abs(banks[s, j, 0]) * reach / 2 + abs(banks[s, j, 1])
        if not exponent < _MAX_EXPONENT:
            return False
    return True


@kernel
def impute_by_powers(
    weighted_scores: Array, banks: Array, log_priors: Array, nodes: Array, keys: Array
) -> tuple[Array, Array, Array]:
    """From sum(a * y), the posterior means, variances and drawn nodes: each (banks, examinees)."""
    n_banks, n = weighted_scores.shape
    means, variances = np.empty((n_banks, n)), np.empty((n_banks, n))
    drawn = np.empty((n_banks, n), np.int16)
    cumulative, row = np.empty((len(nodes), LANES)), np.empty(n)
    for s in range(n_banks):
        (factors, centre), key = _factors(banks[s], log_priors[s], nodes), keys[s]
        for i in range(n):
            row[i] = uniform_at(key, i)
        for i in range(0, n, LANES):
            score = load(weighted_scores, (s, i)) - centre
            weight, mean, variance = _accumulate(score, factors, nodes, cumulative)
            store(means, (s, i), mean)
            store(variances, (s, i), variance)
            # The drawn node is the first whose cumulative weight reaches the uniform number.
            target, passed = load(row, i) * weight, 0.0
            for q in range(len(nodes) - 1):
                passed += load(cumulative, (q, 0)) < target
            store(row, i, passed)
        for i in range(n):
            drawn[s, i] = np.int32(row[i])
    return means, variances, drawn


@kernel
def expect_by_powers(
    weighted_scores: Array, bank: Array, log_prior: Array, nodes: Array
) -> tuple[Array, Array, float]:
    """The posterior means, the expected number of examinees at each node, and the log-likelihood.

    The last lacks the sum of d * y over all responses.
    """
    n, (factors, centre) = len(weighted_scores), _factors(bank, log_prior, nodes)
    cumulative, up_to = np.empty((len(nodes), LANES)), np.empty((len(nodes), LANES))
    means, weights, takers = np.empty(n), np.empty(n), np.empty(len(nodes))
    for q in range(len(nodes)):
        store(up_to, (q, 0), 0.0)
    for i in range(0, n, LANES):
        weight, mean, _ = _accumulate(load(weighted_scores, i) - centre, factors, nodes, cumulative)
        store(means, i, mean)
        store(weights, i, weight)
        share = (load(weights, i) > 0) / weight  # nothing beyond the last examinee
        for q in range(len(nodes)):
            store(up_to, (q, 0), load(up_to, (q, 0)) + load(cumulative, (q, 0)) * share)
    height, below = 0.0, 0.0
    for q in range(len(nodes)):
        takers[q], below = total(load(up_to, (q, 0)) - below), load(up_to, (q, 0))
    for i in range(n):
        height += np.log(weights[i])
    for j in range(len(bank)):
        height -= n * (bank[j, 1] / 2 + np.log(2.0))
    return means, takers, height


@step
def _factors(bank: Array, log_prior: Array, nodes: Array) -> tuple[Array, float]:
    """The factor at each node, and sum(a) / 2. The lanes hold successive nodes."""
    size, centre = whole_lanes(len(nodes)), 0.0
    products, factors = np.empty(size), np.empty(size)
    for q in range(0, size, LANES):
        store(products, q, 1.0)
    for j in range(len(bank)):
        a, d = bank[j, 0] / 2, bank[j, 1] / 2
        up, ratio = exp(a * load(nodes, 0) + d), exp(a * LANES * _spacing(nodes))
        down = 1 / up
        for q in range(0, size, LANES):
            store(products, q, load(products, q) * (up + down) / 2)
            up, down = up * ratio, down / ratio
        centre += a
    for q in range(0, size, LANES):
        store(factors, q, exp(load(log_prior, q)) / load(products, q))
    return factors, centre


@step
def _accumulate(
    score: Lanes, factors: Array, nodes: Array, cumulative: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """Store the cumulative weights, and return their total, the mean and the variance.

    Let k count the steps from a node to the last. Summing the cumulative weights once more weighs
    each node by k, and twice more by k (k - 1) / 2.
    """
    spacing, weight, once, twice = _spacing(nodes), 0.0, 0.0, 0.0
    power, ratio = exp(score * nodes[0]), exp(score * spacing)
    for q in range(len(nodes)):
        weight += factors[q] * power
        power *= ratio
        store(cumulative, (q, 0), weight)
    for q in range(len(nodes) - 1):
        twice += once
        once += load(cumulative, (q, 0))
    k, pairs = once / weight, twice / weight
    return weight, nodes[len(nodes) - 1] - spacing * k, spacing * spacing * (2 * pairs + k - k * k)


@step
def _spacing(nodes: Array) -> float:
    return (nodes[len(nodes) - 1] - nodes[0]) / (len(nodes) - 1)
