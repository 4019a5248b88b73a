"""The modular marginal likelihood, with bias reduction and the bank's uncertainty."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.item import Likelihood, bias_reduced, invert
from estimators.methods.oem import modular_data
from estimators.sample import PilotSample
from estimators.scoring.posterior import item_gradients


@capable(Capabilities(models="all", several_traits=True, bank_uncertainty="all"))
def modular_ml(sample: PilotSample) -> Estimate:
    """Solve Firth's equation for OEM's likelihood, and add the bank's and the prior's variance.

    With p_ik = sum_q posterior_i(q) * P_k(node q), a prime for a derivative in the pilot item's
    parameters, and I = sum_ik p'_ik p'_ik^T / p_ik, the estimate solves::

        sum_ik (p'_ik / p_ik) * (y_ik + trace(I^-1 p''_ik) / 2) = 0

    Its covariance is I^-1 + G Sigma G^T, where Sigma is the covariance of the bank's and the
    prior's parameters, and G is the estimate's derivative in them. It uses no draws and no seed.

    Parameters
    ----------
    sample : PilotSample
        It reads ``posterior`` (n, nodes), the bank's uncertainty and an estimated prior's.

    Returns
    -------
    Estimate
        Values (parameters,) and their covariance. Where the equation has no root, Jeffreys' penalty
        takes its place, and the result is flagged as ``jeffreys``.

    References
    ----------
    Firth, D. (1993). Bias reduction of maximum likelihood estimates. *Biometrika*, 80, 27-38.
    Kosmidis, I., & Firth, D. (2009). Bias reduction in exponential family nonlinear models.
    *Biometrika*, 96, 793-804.
    Murphy, K. M., & Topel, R. H. (1985). Estimation and inference in two-step econometric models.
    *Journal of Business & Economic Statistics*, 3, 370-379.
    """
    solution = bias_reduced(modular_data(sample))
    local = solution.estimates(solution.likelihood.expected_information).at(0)
    inherited = inherited_covariance(sample, solution.likelihood)
    return Estimate(local.values, local.covariance + inherited, flags=local.flags)


def inherited_covariance(sample: PilotSample, likelihood: Likelihood) -> Array:
    """Return G Sigma G^T. An estimated prior moves with the bank, and has its own error too."""
    bank, prior, n = sample.bank, sample.prior, len(sample.model.names)
    if bank.exact and prior.covariance is None:
        return np.zeros((n, n))
    by_bank, by_prior = sensitivities(sample, likelihood)
    if prior.sensitivity is not None:
        by_bank = by_bank + by_prior @ prior.sensitivity
    covariance = bank.propagate(by_bank)
    if prior.covariance is not None:
        covariance = covariance + by_prior @ prior.covariance @ by_prior.T
    return covariance


def sensitivities(sample: PilotSample, likelihood: Likelihood) -> tuple[Array, Array]:
    """Return G, the estimate's derivatives in the bank's flat parameters and in the prior's.

    Either kind, eta, acts through the log posterior l_i, so::

        dp_ik / d eta = sum_q posterior_i(q) * (P_k(node q) - p_ik) * dl_i(node q) / d eta
        G = -I^-1 sum_ik (p'_ik / p_ik) * dp_ik / d eta
    """
    model, nodes, (values,) = sample.model, sample.nodes, likelihood.parameters
    curves, (log_rates,) = model.probabilities(values, nodes), likelihood.log_rates
    # The terms in p_ik vanish, because the p'_ik sum to zero over the categories.
    weights = [sample.posterior * (by_category.T @ curves) for by_category in log_rates]
    responses = sample._cohort.responses[sample._examinees]
    by_bank = item_gradients(sample.bank, responses, nodes, weights)
    by_prior = np.array([each.sum(0) for each in weights]) @ sample.prior.log_gradients(nodes)
    pull = -model.working_rates(values)[:, None] * invert(likelihood.expected_information)[0]
    return pull @ by_bank, pull @ by_prior
