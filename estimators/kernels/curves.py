"""The built-in models' curves as functions of z = a . theta. ``models`` has the twins."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, logistic, step

BINARY, GRADED, PARTIAL_CREDIT = range(3)
SMALLEST_PROBABILITY = 1e-200  # as in the models


class LogisticItems(NamedTuple):
    """Items of the built-in models, apart from their slopes."""

    families: Array  # (items,)
    guessing: Array  # (items,)
    n_scores: Array  # (items,)
    scores: Array  # (items, most scores)
    intercepts: Array  # (items, most scores), with 0 for the lowest score


class Search(NamedTuple):
    """The settings of Newton's method for an ability."""

    tolerance: float
    max_steps: int
    longest: float  # step
    far_away: float  # at this distance the likelihood is as at infinity
    lowest: float
    highest: float


@step
def category(items: LogisticItems, j: int, k: int, z: float) -> tuple[float, float, float]:
    """P_k of item j, the derivative of log P_k in z, and minus its second derivative."""
    if items.families[j] == BINARY:
        p, q = logistic(z + items.intercepts[j, 1])
        g = items.guessing[j]
        correct = g + (1 - g) * p
        rate = (1 - g) * p * q / correct
        return (correct, rate, rate * (rate + p - q)) if k else ((1 - g) * q, -p, p * q)

    if items.families[j] == GRADED:
        # P(Y >= k) - P(Y >= k + 1) as a product, which stays exact where both are near one.
        own = items.intercepts[j, k] if k else np.inf
        following = items.intercepts[j, k + 1] if k + 1 < items.n_scores[j] else -np.inf
        (p, q), (next_p, next_q) = logistic(z + own), logistic(z + following)
        return p * next_q * -math.expm1(following - own), q - next_p, p * q + next_p * next_q

    peak, total, mean, variance = _partial_credit(items, j, z)
    weight = exp(items.scores[j, k] * z + items.intercepts[j, k] - peak)
    return weight / total, items.scores[j, k] - mean, variance


@step
def information(items: LogisticItems, j: int, z: float) -> float:
    """Item j's Fisher information about z."""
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

    return _partial_credit(items, j, z)[3]


@step
def _partial_credit(items: LogisticItems, j: int, z: float) -> tuple[float, float, float, float]:
    """The highest logit, the sum of exp(logit - highest), and the score's mean and variance.

    The moments are taken about the likeliest score, so that nothing cancels.
    """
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
    return peak, total, likeliest + first / total, second / total - (first / total) ** 2


@kernel
def information_about_z(items: LogisticItems, z: Array) -> Array:
    """Return each item's Fisher information about z, at these values (points, items)."""
    result = np.empty(z.shape)
    for i in range(len(z)):
        for j in range(z.shape[1]):
            result[i, j] = information(items, j, z[i, j])
    return result


@kernel
def maximise_likelihoods(
    items: LogisticItems, slopes: Array, entries: tuple[Array, ...], starts: Array, search: Search
) -> tuple[Array, Array]:
    """Return ML abilities on one trait and the test information there, or NaN if none is finite.

    ``entries`` are those of ``Responses``. ``scoring.ml_ability`` has the plain twin.
    """
    bounds, all_taken, all_scores = entries
    abilities, informations = np.full(len(starts), np.nan), np.full(len(starts), np.nan)
    for i, theta in enumerate(starts):
        taken, scores = all_taken[bounds[i] : bounds[i + 1]], all_scores[bounds[i] : bounds[i + 1]]
        for _ in range(search.max_steps):
            height, gradient, curvature = _log_likelihood(
                items, slopes, taken, scores, theta, -np.inf
            )
            if not curvature > 0:
                curvature = _test_information(items, slopes, taken, theta)
            move = min(max(gradient / (curvature + 1e-12), -search.longest), search.longest)
            before, theta = theta, min(max(theta + move, search.lowest), search.highest)
            if abs(theta - before) <= search.tolerance:
                break
        finite, limit = True, height - 1e-12
        for far in (theta - search.far_away, theta + search.far_away):
            finite &= _log_likelihood(items, slopes, taken, scores, far, limit)[0] < limit
        if finite:
            abilities[i], informations[i] = theta, _test_information(items, slopes, taken, before)
    return abilities, informations


@step
def _log_likelihood(
    items: LogisticItems, slopes: Array, taken: Array, scores: Array, theta: float, limit: float
) -> tuple[float, float, float]:
    """The log-likelihood, its gradient and the observed information.

    The sum may stop once it is below ``limit``. A score that an item lacks is passed over.
    """
    product, height, gradient, observed = 1.0, 0.0, 0.0, 0.0
    for entry in range(len(taken)):
        j, k = taken[entry], 0
        for other in range(1, items.n_scores[j]):
            k += items.scores[j, other] <= scores[entry]
        if items.scores[j, k] == scores[entry]:
            p, rate, bend = category(items, j, k, slopes[j] * theta)
            gradient, observed = gradient + slopes[j] * rate, observed + slopes[j] ** 2 * bend
            product *= max(p, SMALLEST_PROBABILITY)
            if product < 1e-100:  # a logarithm is slow, so it waits until underflow is near
                product, height = 1.0, height + np.log(product)
                if height < limit:
                    break
    return height + np.log(product), gradient, observed


@step
def _test_information(items: LogisticItems, slopes: Array, taken: Array, theta: float) -> float:
    total = 0.0
    for j in taken:
        total += slopes[j] ** 2 * information(items, j, slopes[j] * theta)
    return total
