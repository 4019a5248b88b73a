"""The steps of an adaptive test. ``scoring.selection`` has the search's plain twin."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, logistic, step
from estimators.kernels.random import uniform_at

BINARY, GRADED, PARTIAL_CREDIT = range(3)


class LogisticItems(NamedTuple):
    """Items of the built-in models, apart from their slopes."""

    families: Array  # (items,)
    guessing: Array  # (items,)
    n_scores: Array  # (items,)
    scores: Array  # (items, most scores)
    intercepts: Array  # (items, most scores), with 0 for the lowest score


@step
def _information(items: LogisticItems, j: int, z: float) -> float:
    """Item j's Fisher information about z = a . theta."""
    if items.families[j] == BINARY:
        p, q = logistic(z + items.intercepts[j, 1])
        known = (1 - items.guessing[j]) * p
        return p * q * known / (items.guessing[j] + known)

    if items.families[j] == GRADED:
        # The sum of P*_k Q*_k (P*_k-1 - P*_k+1), where P*_k = P(Y >= k).
        total, before = 0.0, 1.0
        p, q = logistic(z + items.intercepts[j, 1])
        for k in range(2, items.n_scores[j]):
            next_p, next_q = logistic(z + items.intercepts[j, k])
            total += p * q * (before - next_p)
            before, p, q = p, next_p, next_q
        return total + p * q * before

    # The variance of the score, taken about the likeliest score so that nothing cancels.
    peak, likeliest = -np.inf, 0.0
    for k in range(items.n_scores[j]):
        logit = items.scores[j, k] * z + items.intercepts[j, k]
        if logit > peak:
            peak, likeliest = logit, items.scores[j, k]
    total = first = second = 0.0
    for k in range(items.n_scores[j]):
        weight = exp(items.scores[j, k] * z + items.intercepts[j, k] - peak)
        distance = items.scores[j, k] - likeliest
        total += weight
        first += weight * distance
        second += weight * distance**2
    return second / total - (first / total) ** 2


@kernel
def information_about_z(items: LogisticItems, z: Array) -> Array:
    """Return each item's Fisher information about z, at these values (points, items)."""
    result = np.empty(z.shape)
    for i in range(len(z)):
        for j in range(z.shape[1]):
            result[i, j] = _information(items, j, z[i, j])
    return result


@kernel
def search_ranking(
    items: LogisticItems,
    slopes: Array,
    ranking: Array,
    ceilings: Array,
    intervals: Array,
    abilities: Array,
    ranks: Array,
    available: Array,
    rows: Array,
) -> Array:
    """Return for each examinee the available item that has this rank in information, or -1.

    ``ranking[interval]`` lists the items by ``ceilings[interval]``, the most information that each
    can have in that interval of ability. The search ends at the first ceiling that is too low to
    matter. Rank 0 is the best, and a tie goes to the earlier item.
    """
    chosen = np.empty(len(rows), np.int64)
    best, values = np.empty(len(slopes), np.int64), np.empty(len(slopes))
    for i, row in enumerate(rows):
        rank, interval = ranks[i], intervals[i]
        for k in range(rank + 1):
            best[k], values[k] = -1, -1.0
        for place in range(len(slopes)):
            if ceilings[interval, place] < values[rank]:
                break
            j = ranking[interval, place]
            if available[row, j]:
                value = slopes[j] ** 2 * _information(items, j, slopes[j] * abilities[i])
                for k in range(rank + 1):  # insertion into the sorted list of the best
                    if value > values[k] or (value == values[k] and j < best[k]):
                        best[k], values[k], j, value = j, value, best[k], values[k]
        chosen[i] = best[rank]
    return chosen


@kernel
def multiply_in(
    weights: Array, likelihoods: Array, cells: Array, powers: Array
) -> tuple[Array, Array]:
    """Return posteriors times ``likelihoods[cells]``, and their means of each row of ``powers``."""
    n, n_nodes = weights.shape
    updated, means = np.empty((n, n_nodes)), np.empty((n, len(powers)))
    for i, cell in enumerate(cells):
        total = 0.0
        for q in range(n_nodes):
            total += weights[i, q] * likelihoods[cell, q]
        for q in range(n_nodes):
            weight = weights[i, q] * likelihoods[cell, q] / total
            updated[i, q] = weight + 1e-100  # no slow subnormals
        for k in range(len(powers)):
            mean = 0.0
            for q in range(n_nodes):
                mean += updated[i, q] * powers[k, q]
            means[i, k] = mean
    return updated, means


@kernel
def uniforms_at(keys: Array, positions: Array) -> Array:
    """Return one number from each key's sequence, at the position that goes with it."""
    result = np.empty(len(keys))
    for i, key in enumerate(keys):
        result[i] = uniform_at(key, positions[i])
    return result
