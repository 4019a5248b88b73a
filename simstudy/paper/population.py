"""What theory predicts for a routed population, by Gauss-Hermite quadrature (Section 3.3)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, roots_hermitenorm, softmax

from estimators.arrays import Array
from estimators.fitting.correction import CAP, Attenuation, attenuate, disattenuate
from estimators.scoring.posterior import log_normal, make_nodes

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

    def asymptotic_variances(self) -> dict[str, Array]:
        """Variances of (a, d) times N_pilot, from the information blocks of Section 2.3.

        With w = P (1 - P), z = (theta, 1), and r = a^2 w / (operational information), the ratio
        of the pilot item's information about ability to the operational module's:

        - known abilities give A^-1, where A = E[w z z'];
        - full information partials the abilities out, which leaves E[w z z' / (1 + r)]^-1;
        - the modular two steps give A^-1 E[w z z' (1 + r)] A^-1.
        """
        w = self.weights * _variance(self.item)
        r = self.item[0] ** 2 * _variance(self.item) / self.operational_information
        known = np.linalg.inv(_information(w))
        return {
            "known": known.diagonal(),
            "full": np.linalg.inv(_information(w / (1 + r))).diagonal(),
            "modular": (known @ _information(w * (1 + r)) @ known).diagonal(),
        }

    def ml_error(self, abilities: Array) -> Array:
        """E[ML ability - theta | theta, routed], among those with a finite ML ability.

        The ML ability and the EAP that routes both depend only on the score sum(a * y). With the
        slopes rounded to 0.005, the score's distribution is an exact convolution.
        """
        steps = np.round(np.abs(self.bank[:, 0]) / 0.005).astype(int)
        a, d = steps * 0.005, self.bank[:, 1] * np.sign(self.bank[:, 0])
        scores = np.arange(steps.sum() + 1) * 0.005
        chance = np.zeros((len(abilities), len(scores)))
        chance[:, 0] = 1
        for size, p in zip(steps, expit(np.outer(a, abilities) + d[:, None]), strict=True):
            chance += p[:, None] * (np.roll(chance, size, axis=1) - chance)
        chance[:, [0, -1]] = 0

        fine = np.linspace(-6, 6, 2401)
        ml = np.interp(scores, a @ expit(np.outer(a, fine) + d[:, None]), fine)
        if self.adaptive:
            nodes = make_nodes()
            baseline = log_normal(nodes) + log_expit(-np.outer(a, nodes) - d[:, None]).sum(0)
            eap = softmax(np.outer(scores, nodes) + baseline, axis=1) @ nodes
            chance *= _variance(self.item, eap)
        return chance @ ml / chance.sum(1) - abilities


def _variance(items: Array, abilities: Array = _THETA) -> Array:
    """P (1 - P) at each ability."""
    logit = items[..., :1] * abilities + items[..., 1:]
    return expit(logit) * expit(-logit)


def _information(weights: Array) -> Array:
    design = np.column_stack([_THETA, np.ones_like(_THETA)])
    return (design.T * weights) @ design
