"""PELC without the assumption that everyone has the same posterior variance (Section 4.3)."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate, EstimateArray
from estimators.fitting.correction import Attenuation, D, correct
from estimators.fitting.regression import fit_binomial
from estimators.kernels.heteroscedastic import fit_rescaled
from estimators.sample import PilotSample


@capable(Capabilities(uses_draws=True, corrects=True, bank_uncertainty="part"))
def pelc_hetero(sample: PilotSample) -> Estimate:
    """``pelc_firth`` with each examinee's own posterior variance v_i in place of their mean v.

    The paper's convolution, examinee by examinee, gives::

        logit P(y_i = 1) = (a * m_i + d) / sqrt(1 + a^2 * v_i / D^2)
                         = k_i * (a0 * m_i + d0),    k_i = (1 + a0^2 * (v_i - v) / D^2)^(-1/2)

    where (a0, d0) are the coefficients attenuated at v. They are estimated by Firth's regression
    on k_i * (m_i, 1), and then corrected as the paper corrects PELC. With equal variances k_i = 1,
    and this is ``pelc_firth``.

    Parameters
    ----------
    sample : PilotSample
        It reads ``total_moments`` (1, n).

    Returns
    -------
    Estimate
        (a, d) and their covariance, which like PELC's holds only part of the bank's uncertainty.

    References
    ----------
    It is ours, and follows a suggestion of Jewsbury & Nydick, Section 4.3.
    """
    means, variances = sample.total_moments
    return fit_heteroscedastic(means[-1:], variances[-1:], sample.responses, sample.cap).at(0)


def fit_heteroscedastic(
    means: Array, variances: Array, responses: Array, cap: float
) -> EstimateArray:
    """Return one corrected fit for each row of posterior moments (rows, examinees).

    Beyond the slope at which the cap holds, k_i stays as it is there, which keeps it finite.
    """
    start = fit_binomial(means[0], 1 - responses, responses, firth=True).firth.at(0)
    var_post = variances.mean(1)
    attenuation = Attenuation.of_posterior_means(var_post)
    excess = variances - var_post[:, None]
    excess *= 1 / D**2
    limits = (1 - 1 / cap**2) / np.maximum(attenuation.c, np.finfo(float).tiny)
    values, covariance, converged = fit_rescaled(means, excess, responses, start.values, limits)
    flags = {"separated": np.array("separated" in start.flags), "not_converged": ~converged}
    return correct(EstimateArray(values, covariance, flags), attenuation, cap)
