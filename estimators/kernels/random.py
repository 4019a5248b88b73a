"""Random numbers addressed by row and column, so that none depends on how many are drawn.

Each row is a SplitMix64 sequence (Steele, Lea & Flood, 2014) started from its own random key.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, step
from estimators.kernels.lanes import LANES, load, store


@step
def uniform_at(key: np.uint64, position: int) -> float:
    """The uniform number on (0, 1) at a position of the sequence that starts from ``key``."""
    z = key + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z = z ^ (z >> np.uint64(31))
    one_to_two = np.uint64((z >> np.uint64(12)) | np.uint64(0x3FF0000000000001)).view(np.float64)
    return one_to_two - 1.0  # type: ignore[return-value]


@kernel
def uniforms(keys: Array, n: int) -> Array:
    """The first n numbers of each key's sequence: (keys, n)."""
    result = np.empty((len(keys), n))
    for row, key in enumerate(keys):
        for i in range(n):
            result[row, i] = uniform_at(key, i)
    return result


@kernel
def draw_responses(
    keys: Array, examinees: Array, abilities: Array, items: Array, guessing: Array
) -> Array:
    """Responses (items, examinees) with P = guessing + (1 - guessing) * logistic(a * theta + d).

    Each item has a key, and ``examinees`` are positions in its sequence.
    """
    correct = np.empty((len(items), len(examinees)), np.uint8)
    row = np.empty(len(examinees))
    for j in range(len(items)):
        key, a, d, g = keys[j], items[j, 0], items[j, 1], guessing[j]
        for i in range(len(row)):
            row[i] = uniform_at(key, examinees[i])
        for i in range(0, len(row), LANES):
            store(row, i, (load(row, i) - g) * (1 + exp(-a * load(abilities, i) - d)))
        for i in range(len(row)):
            correct[j, i] = row[i] < 1 - g
    return correct


@kernel
def seed_compiled_code(seed: int) -> None:
    """Seed the generator behind ``np.random`` in compiled code, which is Numba's own."""
    np.random.seed(seed)  # noqa: NPY002
