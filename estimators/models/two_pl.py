"""The two-parameter logistic model, and the Rasch model as its case with a fixed slope."""

from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.models.base import SMALLEST_PROBABILITY, AlongZ, ItemModel
from estimators.models.logistic import logistic


class TwoPL(ItemModel):
    """The two-parameter logistic model, in slope-intercept form::

        P(Y = 1) = logistic(a * theta + d),    b = -d / a

    With ``slope=1`` it is the Rasch model, whose only parameter is d.

    References
    ----------
    Birnbaum, A. (1968). Some latent trait models and their use in inferring an examinee's ability.
    In Lord & Novick, *Statistical Theories of Mental Test Scores*.
    Rasch, G. (1960). *Probabilistic Models for Some Intelligence and Attainment Tests*.
    """

    formula = "logit P = a * theta + d and b = -d / a"
    uncorrectable = ""

    @property
    def name(self) -> str:
        return "2pl" if self.slope is None else "rasch"

    def curves(self, z: Array, d: Array) -> Any:  # type: ignore[override]
        p, q = logistic(z + d)
        return [q, p]

    def curve_gradient(self, z: Array, d: Array) -> Array:  # type: ignore[override]
        q, p = self.curves(z, d)
        return np.array([[-p * q, p * q]] * 2)  # z and d act alike

    def curve_hessian(self, z: Array, d: Array) -> Array:  # type: ignore[override]
        q, p = self.curves(z, d)
        bend = p * q * (q - p)
        return np.array([[[-bend, bend]] * 2] * 2)

    def along_z(self, parameters: Array, abilities: Array) -> AlongZ:
        arguments = self._arguments(parameters, abilities)
        p = np.maximum(self.curves(*arguments), SMALLEST_PROBABILITY)
        return AlongZ(p, self.curve_gradient(*arguments)[0], self.curve_hessian(*arguments)[0, 0])


TWO_PL = TwoPL()
