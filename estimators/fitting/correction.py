"""Attenuation (Section 2.3) and its closed-form correction (Section 2.4), for a 2PL item.

``general_correction`` extends them to other models and to several traits.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.estimate import EstimateArray
from estimators.kernels.correction import correct_fits

D = 1.702  # logistic(x) is close to Phi(x / D)
RELIABILITY_FLOOR = 0.001
CAP = 3.0


class Correction(IntEnum):
    """The places on the first axis of ``with_and_without_correction``'s result."""

    APPLIED = 0
    NONE = 1


class CorrectionMoments(NamedTuple):
    """The moments of the routed examinees that are plugged into the correction."""

    mu_sub: Array  # the plausible values' mean
    var_sub: Array  # their variance within a draw
    var_post: Array  # the mean posterior variance


class Attenuation(NamedTuple):
    """What a proxy for ability does to a regression. The fields may be arrays.

    Given the proxy x, ability has mean rho * x + (1 - rho) * mu and variance c * D^2.
    """

    rho: Array | float
    c: Array | float
    mu: Array | float

    @classmethod
    def of_posterior_means(cls, var_post: Array | float) -> "Attenuation":
        """Return the attenuation of a regression on posterior means (Proposition 1)."""
        return cls(1.0, var_post / D**2, 0.0)

    @classmethod
    def of_plausible_values(
        cls, mu_sub: Array | float, var_sub: Array | float, var_post: Array | float
    ) -> "Attenuation":
        """Return the attenuation of a regression on plausible values (Proposition 2)."""
        rho = np.maximum(1 - var_post / var_sub, RELIABILITY_FLOOR)
        return cls(rho, var_sub * (1 - rho**2) / D**2, mu_sub)


def attenuate(values: Array, attenuation: Attenuation) -> Array:
    """Return the limit of the uncorrected regression, for items with these values (..., 2)."""
    rho, c, mu = attenuation
    a, d = values[..., 0], values[..., 1]
    shrinkage = np.sqrt(1 + c * a**2)
    return np.stack([a * rho / shrinkage, (d + a * (1 - rho) * mu) / shrinkage], axis=-1)


def disattenuate(
    values: Array, attenuation: Attenuation, cap: float = CAP
) -> tuple[Array, Array, Array]:
    """Invert ``attenuate`` (Proposition 3). Returns values, Jacobian, and where the cap held.

    The expansion factor is lambda = (rho^2 - c a^2)^(-1/2), at most ``cap``::

        a_corrected = lambda * a
        d_corrected = lambda * (rho * d - (1 - rho) * mu * a)

    Under the cap lambda is a constant, so the Jacobian loses the terms in its derivative.
    """
    rho, c, mu = attenuation
    a, d = values[..., 0], values[..., 1]
    radicand = rho**2 - c * a**2
    capped = radicand <= 1 / cap**2
    expansion = 1 / np.sqrt(np.maximum(radicand, 1 / cap**2))
    expansion_slope = np.where(capped, 0, expansion**3 * c * a)
    shift = (1 - rho) * mu
    unshifted = rho * d - shift * a

    corrected, jacobian = np.empty((*capped.shape, 2)), np.zeros((*capped.shape, 2, 2))
    corrected[..., 0] = expansion * a
    corrected[..., 1] = expansion * unshifted
    jacobian[..., 0, 0] = expansion + expansion_slope * a
    jacobian[..., 1, 0] = expansion_slope * unshifted - expansion * shift
    jacobian[..., 1, 1] = expansion * rho
    return corrected, jacobian, capped


def correct(fits: EstimateArray, attenuation: Attenuation, cap: float = CAP) -> EstimateArray:
    """Correct the values, and carry the covariance V along as J V J' (Proposition 4).

    This is ``disattenuate``, compiled. The attenuation is one for all fits, or one for each place
    on their last leading axis.
    """
    attenuations = np.empty((3, np.size(attenuation.c)))
    attenuations[0], attenuations[1], attenuations[2] = attenuation
    values, covariance, capped = correct_fits(
        fits.values.reshape(-1, 2), fits.covariance.reshape(-1, 2, 2), attenuations, float(cap)
    )
    shape, flags = (
        fits.values.shape,
        {**fits.flags, "capped": capped.reshape(fits.values.shape[:-1])},
    )
    return EstimateArray(values.reshape(shape), covariance.reshape(*shape, 2), flags)


def with_and_without_correction(
    corrected: EstimateArray, uncorrected: EstimateArray
) -> EstimateArray:
    """Join the two along a new first axis, in the order of ``Correction``."""
    flags, shape = {}, corrected.values.shape[:-1]
    for name, raised in corrected.flags.items():
        if (other := uncorrected.flags.get(name, False)) is not raised:
            raised = np.empty((2, *shape), bool)
            raised[Correction.APPLIED], raised[Correction.NONE] = corrected.flags[name], other
        flags[name] = raised
    return EstimateArray(
        np.array([corrected.values, uncorrected.values]),
        np.array([corrected.covariance, uncorrected.covariance]),
        flags,
    )
