"""How much an assignment tells of each item, against as many examinees taken at random."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.models.items import Items


@np.errstate(invalid="ignore", divide="ignore")  # an item that nobody took has NaN
def d_efficiencies(
    items: Items, abilities: Array, takers: Sequence[Any], at_random: Array
) -> Array:
    """Return for each item of p parameters, at their true values and the true abilities::

        (det(mean information of its takers) / det(mean information at random)) ** (1 / p)

    An efficiency of 1.2 means that random assignment needs 1.2 times the responses.
    """
    points, place = _rounded(np.concatenate([abilities, at_random]))

    def shares(examinees: Any) -> Array:
        counts = np.bincount(place[examinees], minlength=len(points))
        return counts / counts.sum()

    population = shares(slice(len(abilities), None))
    at_once = max(1, 10_000 // len(points))  # items, so that their matrices stay small
    found = np.full(len(items), np.nan)
    for model, numbers, parameters in items.by_model():
        for start in range(0, len(numbers), at_once):
            some = slice(start, start + at_once)
            matrices = model.information_matrices(parameters[some], points)
            taken = np.array([shares(takers[number]) for number in numbers[some]])
            own = np.linalg.det((matrices @ taken[:, None, :, None])[..., 0])
            random = np.linalg.det(matrices @ population)
            ratios = np.where(random > 0, np.maximum(own, 0) / random, np.nan)
            found[numbers[some]] = ratios ** (1 / len(model.names))
    return found


def _rounded(abilities: Array) -> tuple[Array, Array]:
    """Return the points of a grid that have examinees, and the one that is nearest to each."""
    step = 0.05 if abilities.ndim == 1 else 0.5
    cells = np.rint(abilities / step).astype(int)
    table = (cells - cells.min(0)).reshape(len(cells), -1)
    flat = np.ravel_multi_index(tuple(table.T), table.max(0) + 1)
    _, first, place = np.unique(flat, return_index=True, return_inverse=True)
    return step * cells[first], place
