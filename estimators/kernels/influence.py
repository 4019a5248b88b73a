"""What each examinee contributes to MLC's pooled coefficients and to the correction's moments."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel, logistic


@kernel
def mean_contributions(
    plausible_values: Array, responses: Array, coefficients: Array, covariances: Array
) -> Array:
    """Four rows of (examinees): means over the draws, each of which has its own fit.

    The first two are the fit's inverse information times the examinee's score. The others are the
    plausible value, and its squared distance from the draw's mean.
    """
    n_draws, n = plausible_values.shape
    on_a, on_d, value, square = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    for s in range(n_draws):
        x, a, d = plausible_values[s], coefficients[s, 0], coefficients[s, 1]
        aa, ad, dd = covariances[s, 0, 0], covariances[s, 0, 1], covariances[s, 1, 1]
        centre = x.mean()
        for i in range(n):
            residual = responses[i] - logistic(a * x[i] + d)[0]
            on_a[i] += (aa * x[i] + ad) * residual
            on_d[i] += (ad * x[i] + dd) * residual
        for i in range(n):
            value[i] += x[i]
            square[i] += (x[i] - centre) ** 2
    return np.stack((on_a, on_d, value, square)) / n_draws
