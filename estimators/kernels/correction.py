"""The paper's correction of many 2PL fits. ``fitting.correction.disattenuate`` is its twin."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel


@kernel
def correct_fits(
    values: Array, covariance: Array, attenuations: Array, cap: float
) -> tuple[Array, Array, Array]:
    """Return the corrected values (fits, 2), their covariances J V J', and where the cap held.

    ``attenuations`` has the rows rho, c and mu. Its columns repeat along the fits.
    """
    corrected, carried = np.empty((len(values), 2)), np.empty((len(values), 2, 2))
    capped = np.empty(len(values), np.bool_)
    for i in range(len(values)):
        a, d, k = values[i, 0], values[i, 1], i % attenuations.shape[1]
        rho, c, shift = (
            attenuations[0, k],
            attenuations[1, k],
            (1 - attenuations[0, k]) * attenuations[2, k],
        )
        radicand, unshifted = rho * rho - c * a * a, rho * d - shift * a
        capped[i] = radicand <= 1 / (cap * cap)
        expansion = cap if capped[i] else 1 / np.sqrt(radicand)
        expansion_slope = 0.0 if capped[i] else expansion * expansion * expansion * c * a
        corrected[i, 0], corrected[i, 1] = expansion * a, expansion * unshifted

        a_by_a, d_by_d = expansion + expansion_slope * a, expansion * rho
        d_by_a = expansion_slope * unshifted - expansion * shift
        aa, ad, dd = covariance[i, 0, 0], covariance[i, 0, 1], covariance[i, 1, 1]
        carried[i, 0, 0] = a_by_a * a_by_a * aa
        carried[i, 0, 1] = carried[i, 1, 0] = a_by_a * (d_by_a * aa + d_by_d * ad)
        carried[i, 1, 1] = d_by_a * d_by_a * aa + 2 * d_by_a * d_by_d * ad + d_by_d * d_by_d * dd
    return corrected, carried, capped
