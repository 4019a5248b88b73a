"""PELC without the assumption that everyone has the same posterior variance (Section 4.3)."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Estimate, EstimateArray, uses_draws
from estimators.fitting.correction import Attenuation, D, correct
from estimators.fitting.logistic import fit_logistic
from estimators.kernels.heteroscedastic import fit_rescaled
from estimators.sample import PilotSample


@uses_draws
def pelc_hetero(sample: PilotSample) -> Estimate:
    """``pelc_firth`` with each person's own posterior variance v_i in place of their mean v.

    The paper's convolution, person by person, gives::

        logit P(y_i = 1) = (a * m_i + d) / sqrt(1 + a^2 * v_i / D^2)
                         = k_i * (a0 * m_i + d0),    k_i = (1 + a0^2 * (v_i - v) / D^2)^(-1/2)

    where (a0, d0) are the coefficients attenuated at v. They are estimated by Firth's regression
    on k_i * (m_i, 1), and then corrected as the paper corrects PELC. With equal variances k_i = 1,
    and this is ``pelc_firth``. Like that, its covariance leaves out the bank's uncertainty.
    """
    means, variances = sample.total_moments
    return fit_heteroscedastic(means[-1:], variances[-1:], sample.responses, sample.cap).at(0)


def fit_heteroscedastic(
    means: Array, variances: Array, responses: Array, cap: float
) -> EstimateArray:
    """One corrected fit for each row of posterior moments (rows, people).

    Beyond the slope at which the cap holds, k_i stays as it is there, which keeps it finite.
    """
    start = fit_logistic(means[0], responses, firth=True)
    var_post = variances.mean(1)
    attenuation = Attenuation.of_posterior_means(var_post)
    excess = (variances - var_post[:, None]) / D**2
    limits = (1 - 1 / cap**2) / np.maximum(attenuation.c, np.finfo(float).tiny)
    values, covariance, converged = fit_rescaled(means, excess, responses, start.values, limits)
    flags = {"separated": np.array("separated" in start.flags), "not_converged": ~converged}
    return correct(EstimateArray(values, covariance, flags), attenuation, cap)
