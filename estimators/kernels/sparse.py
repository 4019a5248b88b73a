"""Examinees who each took a few items of a large 2PL bank: their scores, and the bank's fit."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import aligned, allocating_step, exp, kernel, logistic, padded, step
from estimators.kernels.lanes import LANES, Lanes, largest, load, store, total
from estimators.kernels.random import uniform_at
from estimators.kernels.tables import aligned_zeros

_BLOCK = 64  # examinees
_NEGLIGIBLE = 1e-14  # a posterior weight that is about the rounding error of a sum over examinees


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
        whole = first = second = 0.0
        for q in range(len(x)):
            weight[q] = w = exp(max(weight[q] - peak, -230.0))  # no slow subnormals
            offset = x[q] - centre
            whole, first, second = whole + w, first + w * offset, second + w * offset * offset
        means[i] = centre + first / whole
        variances[i] = max(second / whole - (first / whole) ** 2, 0.0)

        left, node = uniform_at(key, i) * whole - weight[0], 0
        while left > 0 and node < len(nodes) - 1:
            node += 1
            left -= weight[node]
        drawn[i] = node
    return means, variances, drawn


@kernel
def expect_sparse(
    scores: Array, bounds: Array, items: Array, bank: Array, log_prior: Array, nodes: Array
) -> tuple[Array, Array, float]:
    """From sum(a * y), the posteriors, their sums over each item's takers, and the log-likelihood.

    The latter lacks the sum of d * y over all responses.
    """
    x, prior = padded(nodes, 0.0), padded(log_prior, -1e300)
    log_wrong, takers, row = _by_item(bank, x), _by_item(bank, x), aligned(1, len(x))[0]
    for j in range(len(bank)):
        for q in range(0, len(x), LANES):
            store(row, q, 1 + exp(-abs(bank[j, 0] * load(x, q) + bank[j, 1])))
        for q in range(len(x)):
            log_wrong[j, q] = -max(bank[j, 0] * x[q] + bank[j, 1], 0.0) - np.log(row[q])
    weights, height = np.empty((len(scores), len(nodes))), 0.0
    rows = aligned(_BLOCK, len(x))
    for start in range(0, len(scores), _BLOCK):
        end = min(start + _BLOCK, len(scores))
        for q in range(0, len(x), LANES):  # outermost, so that the table's part stays in the cache
            for i in range(start, end):
                summed = load(prior, q) + scores[i] * load(x, q)
                for entry in range(np.uint64(bounds[i]), np.uint64(bounds[i + 1])):
                    summed += load(log_wrong, (items[entry], q))
                store(rows, (i - start, q), summed)
        for i in range(start, end):
            height += _normalise(rows, i - start)
        for q in range(0, len(x), LANES):
            for i in range(start, end):
                weight = load(rows, (i - start, q))
                store(weights, (i, q), weight)
                if largest(weight) > _NEGLIGIBLE:
                    _add_to_items(takers, q, weight, items, bounds[i], bounds[i + 1])
    return weights, takers[:, : len(nodes)].copy(), height


@kernel
def missing_information(
    entries: tuple[Array, ...],
    by_item: tuple[Array, ...],
    weights: Array,
    bank: Array,
    nodes: Array,
) -> Array:
    """Sum each examinee's posterior covariance of the score: (items, 2, items, 2).

    At node x the score of item j is (y - P_j(x)) * (x, 1). ``entries`` are those of ``Responses``,
    and ``by_item`` has the bounds and the examinees of the same responses, item by item.
    """
    (bounds, items, y), (item_bounds, takers), x = entries, by_item, padded(nodes, 0.0)
    curves, masses, own = _by_item(bank, x), _by_item(bank, x), aligned(1, len(x))[0]
    for j in range(len(bank)):
        for q in range(0, len(x), LANES):
            store(curves, (j, q), logistic(bank[j, 0] * load(x, q) + bank[j, 1])[0])

    # The posterior means of (1, x, x^2), times P for each response, and alone for each examinee.
    of_p, powers = np.empty((len(items), 3)), np.empty((len(weights), 3))
    ones, counts = np.ones((1, len(x))), np.empty((len(weights), len(x) // LANES), np.bool_)
    for i in range(len(weights)):
        for q in range(0, len(x), LANES):
            store(own, q, load(weights, (i, q)))
            counts[i, q // LANES] = largest(load(own, q)) > _NEGLIGIBLE
        powers[i, 0], powers[i, 1], powers[i, 2] = _power_sums(own, ones, 0, x)
        for entry in range(bounds[i], bounds[i + 1]):
            of_p[entry, 0], of_p[entry, 1], of_p[entry, 2] = _power_sums(
                own, curves, items[entry], x
            )

    missing, ends = np.zeros((len(bank), 2, len(bank), 2)), bounds[: len(weights)].copy()
    blocks, met = np.zeros((len(bank), 4)), np.zeros(len(bank), np.bool_)
    for j in range(len(bank)):
        theirs = takers[item_bounds[j] : item_bounds[j + 1]]
        for i in theirs:
            ends[i] += 1  # an examinee's items rise, so this is their next
        for q in range(0, len(x), LANES):
            for i in theirs:
                if counts[i, q // LANES]:
                    _add_to_items(masses, q, load(weights, (i, q)), items, bounds[i], ends[i])
        for i in theirs:
            first, mine, end = np.uint64(bounds[i]), np.uint64(ends[i] - 1), np.uint64(ends[i])
            # With r = y - P, all of Cov(r_j x^m, r_k x^n) but its term E[P_j P_k x^(m + n)].
            p0, p1, p2, y_j = of_p[mine, 0], of_p[mine, 1], of_p[mine, 2], float(y[mine])
            mean, variance = powers[i, 1], powers[i, 2] - powers[i, 1] ** 2
            r1, with_x = y_j * mean - p1, (y_j * variance - p2 + p1 * mean, p0 * mean - p1)
            for entry in range(first, end):
                k, y_k, q0, q1 = items[entry], float(y[entry]), of_p[entry, 0], of_p[entry, 1]
                blocks[k, 0] += with_x[0] * y_k + r1 * q1 - y_j * of_p[entry, 2]
                blocks[k, 1] += r1 * q0 - y_j * q1
                blocks[k, 2] += with_x[1] * y_k - p0 * q1
                blocks[k, 3] -= p0 * q0
                met[k] = True
        for k in range(j + 1):
            if met[k]:
                for q in range(0, len(x), LANES):
                    store(own, q, load(masses, (k, q)) * load(curves, (j, q)))
                    store(masses, (k, q), 0.0)
                plain, once, twice = _power_sums(own, curves, k, x)
                for cell, both in enumerate((twice, once, once, plain)):
                    f, g = divmod(cell, 2)
                    missing[j, f, k, g] = missing[k, g, j, f] = blocks[k, cell] + both
                    blocks[k, cell] = 0.0
                met[k] = False
    return missing


@step
def _normalise(rows: Array, i: int) -> float:
    """Turn a row of logs into weights that sum to one, and return the log of their old sum."""
    highest, summed = load(rows, (i, 0)), 0.0
    for q in range(LANES, rows.shape[1], LANES):
        highest = max(highest, load(rows, (i, q)))
    peak = largest(highest)
    for q in range(0, rows.shape[1], LANES):
        store(rows, (i, q), exp(max(load(rows, (i, q)) - peak, -230.0)))  # no slow subnormals
        summed += load(rows, (i, q))
    whole = total(summed)
    for q in range(0, rows.shape[1], LANES):
        store(rows, (i, q), load(rows, (i, q)) * (1 / whole))
    return peak + np.log(whole)


@step
def _add_to_items(table: Array, q: int, lanes: Lanes, items: Array, first: int, end: int) -> None:
    for entry in range(np.uint64(first), np.uint64(end)):
        store(table, (items[entry], q), load(table, (items[entry], q)) + lanes)


@allocating_step
def _by_item(bank: Array, x: Array) -> Array:
    """Zeros. Each row has half a lane to spare, or all would fall in a few sets of the cache."""
    return aligned_zeros(len(bank), len(x) + LANES // 2)


@step
def _power_sums(weights: Array, curves: Array, j: int, x: Array) -> tuple[float, float, float]:
    plain = once = twice = 0.0
    for q in range(0, len(x), LANES):
        term, node = load(weights, q) * load(curves, (j, q)), load(x, q)
        plain, once, twice = plain + term, once + term * node, twice + term * node * node
    return total(plain), total(once), total(twice)
