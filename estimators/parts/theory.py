"""What theory predicts for a routed population, by Gauss-Hermite quadrature (Section 3.3)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, roots_hermitenorm

from estimators.arrays import Array
from estimators.parts.correction import CAP, Attenuation, attenuate, disattenuate

_THETA, _NORMAL_WEIGHTS = roots_hermitenorm(121)


@dataclass(frozen=True)
class RoutedPopulation:
    """N(0, 1) abilities, weighted under adaptive routing by the pilot item's P (1 - P)."""

    bank: Array  # the operational items' (a, d)
    item: Array  # the pilot item's
    adaptive: bool

    @property
    def weights(self) -> Array:
        weights = _NORMAL_WEIGHTS * (_variance(self.item) if self.adaptive else 1)
        return weights / weights.sum()

    @property
    def operational_information(self) -> Array:
        """About ability, at each node, the prior's included."""
        return 1 + self.bank[:, 0] ** 2 @ _variance(self.bank)

    def attenuation(self, plausible_values: bool) -> Attenuation:
        """MLC's, or else PELC's, at the population's moments."""
        var_post = self.weights @ (1 / self.operational_information)
        if not plausible_values:
            return Attenuation.of_posterior_means(var_post)
        mu = self.weights @ _THETA
        return Attenuation.of_plausible_values(mu, self.weights @ (_THETA - mu) ** 2, var_post)

    def delta_se(self, plausible_values: bool, cap: float = CAP) -> Array:
        """PopDeltaSE times sqrt(N_pilot): sqrt(diag(J M^-1 J')) at the attenuated coefficients."""
        attenuation = self.attenuation(plausible_values)
        attenuated = attenuate(self.item, attenuation)
        jacobian = disattenuate(attenuated, attenuation, cap)[1]
        information = _information(self.weights * _variance(attenuated))
        return np.sqrt(np.diag(jacobian @ np.linalg.pinv(information) @ jacobian.T))


def _variance(items: Array) -> Array:
    """P (1 - P) at each node."""
    logit = items[..., :1] * _THETA + items[..., 1:]
    return expit(logit) * expit(-logit)


def _information(weights: Array) -> Array:
    design = np.column_stack([_THETA, np.ones_like(_THETA)])
    return (design.T * weights) @ design
