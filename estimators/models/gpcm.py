"""The generalised partial credit model, and the partial credit model as its unit-slope case."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators.arrays import Array
from estimators.models.polytomous import Polytomous


class GPCM(Polytomous):
    """The generalised partial credit model, with d0 = 0::

        P(Y = k) is proportional to exp(k * a * theta + dk),    dk = -a * (b1 + ... + bk)

    The bk are the step difficulties. With ``slope=1`` it is the partial credit model.

    Error in ability changes the shape of these curves and not only their slope, so the paper's
    correction leaves much of the bias.

    References
    ----------
    Masters, G. N. (1982). A Rasch model for partial credit scoring. *Psychometrika*, 47, 149-174.
    Muraki, E. (1992). A generalized partial credit model: application of an EM algorithm.
    *Applied Psychological Measurement*, 16, 159-176.
    """

    formula = "log P(Y = k) / P(Y = 0) = k * a * theta + dk and dk = -a * (b1 + ... + bk)"
    uncorrectable = "the correction fails for partial credit items"

    @property
    def name(self) -> str:
        return "gpcm" if self.slope is None else "pcm"

    def curves(self, z: Array, *intercepts: Array) -> Any:
        logits = np.array([k * z + d for k, d in zip(self.scores, (0, *intercepts), strict=True)])
        weights = np.exp(logits - logits.max(0))
        return weights / weights.sum(0)

    def curve_gradient(self, z: Array, *intercepts: Array) -> Array:
        p = self.curves(z, *intercepts)
        return p * self._centred(p)

    def curve_hessian(self, z: Array, *intercepts: Array) -> Array:
        p = self.curves(z, *intercepts)
        centred = self._centred(p)
        products = p * centred[:, None] * centred
        return products - p * products.sum(2, keepdims=True)

    def own_start(self, shares: Array) -> list[Any]:
        return list(np.log(shares[1:] / shares[0]))

    def own_at(self, intercept: Any) -> list[Any]:
        return [k * intercept + offset for k, offset in enumerate(self._spacing().cumsum(), 1)]

    def with_scores(self, observed: Sequence[int]) -> Self:
        """Score 0 always stays: every intercept is measured from it."""
        return super().with_scores(sorted({0, *observed}))

    def difficulties(self, parameters: Array) -> dict[str, Array]:
        """A step has no difficulty if the score below it is unused."""
        steps = np.diff(self._intercepts(parameters), prepend=0)
        b = -steps / self.discrimination(parameters)[..., None]
        upper_scores = enumerate(self.scores[1:])
        return {f"b{k}": b[..., place] for place, k in upper_scores if k - 1 in self.scores}

    def _centred(self, p: Array) -> Array:
        """Each logit's derivatives less their mean under P: (1 + intercepts, categories, ...)."""
        means = np.tensordot(self._logit_rates, p, 1)
        return self._logit_rates.reshape(-1, len(p), *[1] * (p.ndim - 1)) - means[:, None]

    @cached_property
    def _logit_rates(self) -> Array:
        """(1 + intercepts, categories): the derivative of k * z + dk in z and in each intercept."""
        return np.vstack([self.scores, np.eye(len(self.scores))[1:]])
