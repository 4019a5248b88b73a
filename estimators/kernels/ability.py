"""Maximum-likelihood abilities."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel, logistic, step, whole_lanes
from estimators.kernels.lanes import LANES, load, total


@kernel
def solve_abilities(
    scores: Array, starts: Array, bank: Array, bounds: Array, items: Array, limits: Array
) -> tuple[Array, Array]:
    """For each examinee, the root of sum(a * P) = score within ``limits``, and the information.

    Examinee i took ``items[bounds[i]:bounds[i + 1]]``. With two bounds, everyone took the same.
    """
    abilities, information = np.empty(len(scores)), np.empty(len(scores))
    a, d, size = np.empty(len(bank) + LANES), np.empty(len(bank) + LANES), 0
    for i in range(len(scores)):
        if i < len(bounds) - 1:
            count = bounds[i + 1] - bounds[i]
            size = whole_lanes(count)
            for k in range(count):
                item = items[bounds[i] + k]
                a[k], d[k] = bank[item, 0], bank[item, 1]
            for k in range(count, size):
                a[k] = d[k] = 0.0
        abilities[i], information[i] = _solve(
            scores[i], starts[i], a, d, size, limits[0], limits[1]
        )
    return abilities, information


@step
def _solve(
    score: float, theta: float, a: Array, d: Array, size: int, lowest: float, highest: float
) -> tuple[float, float]:
    """Newton's method, which bisects when a step leaves the bracket around the root."""
    low, high, information = lowest - 1, highest + 1, 0.0
    for _ in range(100):
        theta = min(max(theta, lowest), highest)
        first = second = third = 0.0  # derivatives of the sum of log(1 + exp(z)) in theta
        for j in range(0, size, LANES):
            slopes = load(a, j)
            p, q = logistic(slopes * theta + load(d, j))
            first += slopes * p
            second += slopes * slopes * p * q
            third += slopes * slopes * slopes * p * q * (q - p)
        expected, information, slope = total(first), total(second), total(third)
        move = (score - expected) / information
        if abs(move) < 5e-5:  # which leaves an error of about its square in the information
            move -= slope * move * move / (2 * information)
            return min(max(theta + move, lowest), highest), information + slope * move
        if theta == (highest if move > 0 else lowest):
            break
        low, high = (theta, high) if move > 0 else (low, theta)
        if abs(slope * move) < information:
            move /= 1 + slope * move / (2 * information)  # Halley's refinement
        theta = theta + move if low < theta + move < high else (low + high) / 2
    return theta, information
