"""The local logistic regression of a pilot item on a proxy for ability (Section 2.2)."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Estimate, EstimateArray
from estimators.kernels.logistic import fit_rows


def fit_binomial(x: Array, wrong: Array, right: Array, firth: bool = False) -> EstimateArray:
    """Regress counts of answers on x, once for each row; an argument with one row serves all.

    The result's axes are (fit, row): maximum likelihood, and then Firth's fit if it is asked for,
    which maximises log-likelihood + log(det(information)) / 2. Covariances are the inverse Fisher
    information. Separated data have no maximum: they are flagged, and keep the values at which R's
    glm stops. A row in which x does not vary gives NaN.
    """
    x, wrong, right = [np.array(array, float, ndmin=2, copy=None) for array in (x, wrong, right)]
    if wrong.shape != right.shape or x.shape[1] != right.shape[1]:
        raise ValueError(f"x is {x.shape}, and the answers are {right.shape}")
    values, covariance, converged, separated = fit_rows(x, wrong, right, firth)
    return EstimateArray(values, covariance, {"separated": separated, "not_converged": ~converged})


def fit_logistic(x: Array, responses: Array, firth: bool = False) -> Estimate:
    """Regress 0/1 responses on x. People whose x is NaN are left out."""
    known = ~np.isnan(x)
    if not known.all():
        x, responses = x[known], responses[known]
    return fit_binomial(x, 1 - responses, responses, firth).at(-1, 0)
