"""Whether an item depends on one other item far beyond what ability explains."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Array
from estimators.models.items import Items
from estimators.scoring.responses import Responses

LARGE_Q3, _LEVEL, _FEWEST_PAIRS = 0.3, 0.001, 30
_EXAMINEES, _RESPONSES = (500, 2_000), 80_000  # enough to show a dependence of that size


class Dependence(NamedTuple):
    other: int
    q3: float


def strongest_dependence(
    items: Items, responses: Responses, abilities: Array, focal: int
) -> Dependence | None:
    """Return the item whose residuals correlate most with the focal item's, if that is flagrant.

    The correlation is Yen's (1984) Q3, of scores less their expectations at the EAP, over the
    examinees who took both. All of ``responses``' examinees took the focal item. Residuals of easy
    items are far from normal, so the test divides the sum of products by their own spread.
    """
    entries, n = responses.entries, len(items)
    examinees, others = entries.examinees, entries.items.astype(int)
    y = entries.scores - _expected_scores(items, others, abilities[examinees])
    x = y[others == focal][examinees]
    pairs = np.bincount(others, minlength=n)
    x, y = (r - (np.bincount(others, r, n) / np.maximum(pairs, 1))[others] for r in (x, y))
    xy, xx, yy, spread = (np.bincount(others, r, n) for r in (x * y, x * x, y * y, (x * y) ** 2))
    tested = pairs >= _FEWEST_PAIRS
    critical = -ndtri(_LEVEL / max(tested.sum(), 1))
    with np.errstate(all="ignore"):
        q3 = xy / np.sqrt(xx * yy)
        flagrant = (q3 > LARGE_Q3) & (xy > critical * np.sqrt(spread)) & tested
    flagrant[focal] = False
    other = int(np.where(flagrant, q3, 0).argmax())
    return Dependence(other, float(q3[other])) if flagrant.any() else None


def spread_over(examinees: Array, test_length: float) -> Array:
    """Return enough of these examinees, evenly spaced. A long test makes each one costly."""
    most = int(np.clip(_RESPONSES / test_length, *_EXAMINEES))
    return examinees[np.linspace(0, len(examinees) - 1, min(len(examinees), most)).astype(int)]


def _expected_scores(items: Items, numbers: Array, abilities: Array) -> Array:
    """One for each pair of an item's number and an ability."""
    expected = np.empty(len(numbers))
    for group in items.groups:
        own = np.isin(numbers, group.items) if len(items.groups) > 1 else slice(None)
        parameters = items.parameters[numbers[own], : len(group.model.names)]
        p = group.model.probabilities(parameters, abilities[own, None])
        expected[own] = p[..., 0] @ group.model.scores
    return expected
