"""MLC-RR with the two-step variance that the paper's Section 4.3 asks for."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.correction import (
    RELIABILITY_FLOOR,
    Attenuation,
    CorrectionMoments,
    D,
    disattenuate,
)
from estimators.fitting.regression import fit_binomial
from estimators.kernels.influence import mean_contributions
from estimators.methods.mlc import correction_moments
from estimators.sample import PilotSample


@capable(Capabilities(uses_draws=True, corrects=True, bank_uncertainty="all"))
def mlc_rr_sandwich(sample: PilotSample) -> Estimate:
    """Return the values of ``mlc_rr_firth``, with a covariance that does not use Rubin's rules::

        G (sum_i u_i u_i') G' + (1 + 1/S) * B

    u_i is examinee i's influence on the pooled (a, d) and on (mu_sub, var_sub, var_post), and G
    is the correction's Jacobian in all five. Examinees are independent only given the bank, so
    its uncertainty is a term of its own: B, from ``bank_covariance``. B / S is the error of
    averaging over S bank draws.

    Parameters
    ----------
    sample : PilotSample
        It reads ``plausible_values`` and ``draw_moments``, each (S, n).

    Returns
    -------
    Estimate
        (a, d), with a covariance that includes all of the bank's uncertainty.

    References
    ----------
    It is ours, and supplies the two-step variance that Jewsbury & Nydick ask for in Section 4.3.
    """
    wrong, right = sample.node_counts
    fits = fit_binomial(sample.nodes, wrong, right, firth=True).firth
    coefficients, inverse_information = fits.values, fits.covariance
    pooled, moments = (
        coefficients.mean(0),
        CorrectionMoments(*(levels[-1] for levels in correction_moments(sample))),
    )
    attenuation = Attenuation.of_plausible_values(*moments)
    values, by_coefficients, capped = disattenuate(pooled, attenuation, sample.cap)

    jacobian = np.hstack([by_coefficients, moment_jacobian(pooled, moments, sample.cap)])
    influence = jacobian @ influences(sample, coefficients, inverse_information)
    flags = {
        "separated": fits.flags["separated"].any(),
        "not_converged": fits.flags["not_converged"].any(),
        "capped": capped,
    }
    return Estimate(
        values,
        influence @ influence.T + (1 + 1 / sample.s) * bank_covariance(sample),
        flags=[name for name, raised in flags.items() if raised],
    )


def influences(sample: PilotSample, coefficients: Array, inverse_information: Array) -> Array:
    """Return how much each examinee moves a, d, mu_sub, var_sub and var_post: (5, n)."""
    n = len(sample)
    on_a, on_d, value, square = mean_contributions(
        sample.plausible_values, sample.responses, coefficients, inverse_information
    )
    variance = sample.total_moments.variance[-1]
    terms = np.array([on_a, on_d, value / n, square / (n - 1), variance / n])
    return terms - terms.mean(1, keepdims=True)


def moment_jacobian(pooled: Array, moments: CorrectionMoments, cap: float) -> Array:
    """Return the derivative of the corrected (a, d) in (mu_sub, var_sub, var_post): (2, 3).

    The corrected values are lambda * (a, rho * d - (1 - rho) * mu * a). Each ``d_`` is a
    gradient in the three moments. A floored rho and a capped lambda are constants.
    """
    (a, d), (mu, var_sub, var_post) = pooled, moments
    attenuation = Attenuation.of_plausible_values(*moments)
    rho, c = attenuation.rho, attenuation.c
    corrected, _, capped = disattenuate(pooled, attenuation, cap)
    expansion = cap if capped else (rho**2 - c * a**2) ** -0.5

    d_mu, d_var_sub, d_var_post = np.eye(3)
    d_rho = (var_post / var_sub * d_var_sub - d_var_post) / var_sub
    if rho <= RELIABILITY_FLOOR:
        d_rho = np.zeros(3)
    d_c = ((1 - rho**2) * d_var_sub - 2 * rho * var_sub * d_rho) / D**2
    d_log_expansion = np.zeros(3) if capped else expansion**2 * (a**2 * d_c / 2 - rho * d_rho)
    jacobian = np.outer(corrected, d_log_expansion)
    jacobian[1] += expansion * ((d + mu * a) * d_rho - (1 - rho) * a * d_mu)
    return jacobian


def bank_covariance(sample: PilotSample) -> Array:
    """Return the covariance of corrected PELC over the bank draws' posterior means.

    PELC has MLC's target, and moves with the bank alone: it has no noise from plausible values.
    """
    (means, variances), y = sample.draw_moments, sample.responses
    attenuated = fit_binomial(means, 1 - y, y, firth=True).firth.values
    attenuation = Attenuation.of_posterior_means(variances.mean(1))
    return np.cov(disattenuate(attenuated, attenuation, sample.cap)[0].T)
