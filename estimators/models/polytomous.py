"""What the models for ordered categories share."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logit

from estimators.arrays import Array
from estimators.models.base import ItemModel


class Polytomous(ItemModel):
    """A model with an intercept dk for each score k above the lowest.

    An intercept is named after its score, so dropping an unused category renames no other.
    """

    scores: tuple[int, ...] = (0, 1, 2, 3)

    @cached_property
    def own(self) -> Mapping[str, float]:  # type: ignore[override]
        return dict(zip((f"d{k}" for k in self.scores[1:]), self.own_at(0.0), strict=True))

    def with_scores(self, observed: Sequence[int]) -> Self:
        return self.replace(scores=tuple(observed)) if len(observed) > 1 else self

    def _spacing(self) -> Array:
        """Boundaries that cut a logistic variable into equal parts: 1.1, 0, -1.1 for four."""
        n = len(self.scores)
        return logit(np.arange(n - 1, 0, -1) / n)

    def _intercepts(self, parameters: Array) -> Array:
        return parameters[..., len(self.slope_names) :]
