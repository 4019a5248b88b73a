"""The graded response model."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from estimators.arrays import Array
from estimators.models.logistic import logistic
from estimators.models.polytomous import Polytomous


class Graded(Polytomous):
    """The graded response model, with thresholds d1 > d2 > ...::

        P(Y >= k) = logistic(a * theta + dk),    bk = -dk / a

    A category's probability is the difference of two neighbouring boundary curves.

    References
    ----------
    Samejima, F. (1969). Estimation of latent ability using a response pattern of graded scores.
    *Psychometrika Monograph* 17.
    """

    name = "graded"
    formula = "logit P(Y >= k) = a * theta + dk and bk = -dk / a"
    uncorrectable = ""

    def curves(self, z: Array, *thresholds: Array) -> Any:
        above, below = self._boundaries(z, thresholds)
        # P(Y >= k) - P(Y >= k + 1) as a product, which stays exact where both are near one.
        middle = above[:-1] * below[1:] * -np.expm1(np.diff(thresholds, axis=0))
        return np.concatenate([below[:1], middle, above[-1:]])

    def curve_gradient(self, z: Array, *thresholds: Array) -> Array:
        above, below = self._boundaries(z, thresholds)
        return np.tensordot(self._enters[:, None] * self._signs, above * below, 1)

    def curve_hessian(self, z: Array, *thresholds: Array) -> Array:
        above, below = self._boundaries(z, thresholds)
        both_enter = self._enters[:, None, None] * self._enters[:, None]
        return np.tensordot(both_enter * self._signs, above * below * (below - above), 1)

    def own_start(self, shares: Array) -> list[Any]:
        return list(-logit(shares.cumsum(0)[:-1]))

    def own_at(self, intercept: Any) -> list[Any]:
        return [intercept + offset for offset in self._spacing()]

    def difficulties(self, parameters: Array) -> dict[str, Array]:
        b = -self._intercepts(parameters) / self.discrimination(parameters)[..., None]
        return {f"b{k}": b[..., place] for place, k in enumerate(self.scores[1:])}

    def moved(self, parameters: Array, step: Array) -> Array:
        """The gaps between thresholds move on the log scale, so that thresholds never cross."""
        moved = parameters + step
        gaps = -np.diff(self._intercepts(parameters))
        gaps = gaps * np.exp(np.clip(-np.diff(self._intercepts(step)) / gaps, -5, 5))
        thresholds = self._intercepts(moved)
        offsets = np.zeros_like(thresholds)
        offsets[..., 1:] = -gaps.cumsum(-1)
        thresholds[:] = offsets + (thresholds - offsets).mean(-1, keepdims=True)
        return moved

    def _boundaries(self, z: Array, thresholds: tuple[Array, ...]) -> tuple[Array, Array]:
        """P(Y >= k) and P(Y < k), each (boundaries, ...)."""
        return logistic(np.array([z + d for d in thresholds]))

    @cached_property
    def _signs(self) -> Array:
        """(categories, boundaries): the sign with which a boundary curve enters a category."""
        n = len(self.scores)
        return np.eye(n, n - 1, -1) - np.eye(n, n - 1)

    @cached_property
    def _enters(self) -> Array:
        """(1 + thresholds, boundaries): z enters every boundary, and a threshold only its own."""
        n = len(self.scores) - 1
        return np.vstack([np.ones(n), np.eye(n)])
