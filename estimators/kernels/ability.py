"""Maximum-likelihood abilities."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import LANES, kernel, logistic, step


@kernel
def solve_abilities(
    scores: Array, starts: Array, bank: Array, bounds: Array, items: Array, limits: Array
) -> tuple[Array, Array]:
    """For each examinee, the root of sum(a * P) = score within ``limits``, and the information.

    Examinee i took ``items[bounds[i]:bounds[i + 1]]``. With two bounds, everyone took the same.
    """
    abilities, information = np.empty(len(scores)), np.empty(len(scores))
    a, d, size = np.zeros(len(bank) + LANES), np.zeros(len(bank) + LANES), 0
    for i, score in enumerate(scores):
        if i < len(bounds) - 1:
            count = bounds[i + 1] - bounds[i]
            for k in range(count):
                item = items[bounds[i] + k]
                a[k], d[k] = bank[item, 0], bank[item, 1]
            size = -(-count // LANES) * LANES
            a[count:size] = 0.0
        abilities[i], information[i] = _solve(score, starts[i], a, d, size, limits[0], limits[1])
    return abilities, information


@step
def _solve(
    score: float, theta: float, a: Array, d: Array, size: int, lowest: float, highest: float
) -> tuple[float, float]:
    """Newton's method, which bisects when a step leaves the bracket around the root."""
    low, high, information = lowest - 1, highest + 1, 0.0
    for _ in range(100):
        theta = min(max(theta, lowest), highest)
        expected, information, slope = 0.0, 0.0, 0.0
        for j in range(size):
            p, q = logistic(a[j] * theta + d[j])
            expected += a[j] * p
            information += a[j] * a[j] * p * q
            slope += a[j] * a[j] * a[j] * p * q * (q - p)
        move = (score - expected) / information
        if abs(move) < 1e-6:  # the error after this step is of the order of its square
            return min(max(theta + move, lowest), highest), information + slope * move
        if theta == (highest if move > 0 else lowest):
            break
        low, high = (theta, high) if move > 0 else (low, theta)
        if abs(slope * move) < information:
            move /= 1 + slope * move / (2 * information)  # Halley's refinement
        theta = theta + move if low < theta + move < high else (low + high) / 2
    return theta, information
