"""MLC-EC with draws from the local posterior itself, as the paper's Section 2.2.2 defines it."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate, EstimateArray
from estimators.fitting.correction import Attenuation, correct
from estimators.fitting.regression import fit_binomial
from estimators.methods.mlc import correction_moments
from estimators.sample import PilotSample

_STEPS = 50
_DEGREES = 3  # of the proposal, whose tails must be heavier than the posterior's


@capable(Capabilities(uses_draws=True, corrects=True, bank_uncertainty="all"))
def mlc_ec_exact(sample: PilotSample) -> Estimate:
    """Draw (a, d) once for each plausible value, and correct the draws' mean and covariance.

    The draws are from likelihood * det(information)^(1/2). That is Jeffreys' prior, under which
    the posterior is proper even for separated data, and its mode is Firth's fit. So this is
    ``mlc_ec_firth`` without the normal approximation.

    Parameters
    ----------
    sample : PilotSample
        It reads ``node_counts`` (2, S, nodes).

    Returns
    -------
    Estimate
        The corrected mean of the S draws of (a, d), with their corrected covariance.

    References
    ----------
    Jewsbury & Nydick, Section 2.2.2.
    """
    wrong, right = sample.node_counts
    draws = draw_local_posteriors(sample.nodes, wrong, right, sample.rng)
    attenuation = Attenuation.of_plausible_values(
        *(levels[-1] for levels in correction_moments(sample))
    )
    return correct(EstimateArray(draws.mean(0), np.cov(draws.T)), attenuation, sample.cap).at()


def draw_local_posteriors(x: Array, wrong: Array, right: Array, rng: np.random.Generator) -> Array:
    """Return one (a, d) for each row of counts at x: the end of an independence Metropolis chain.

    Proposals are bivariate t around Firth's fit, scaled by its covariance.
    """
    used = (wrong + right).any(0)
    x, wrong, right = x[used], wrong[:, used], right[:, used]
    modes, covariances, *_ = fit_binomial(x, wrong, right, firth=True).firth
    if not np.isfinite(covariances).all():
        raise ValueError("the plausible values do not vary")

    shape = (_STEPS, len(modes))
    t = rng.standard_normal((*shape, 2)) / np.sqrt(rng.chisquare(_DEGREES, (*shape, 1)) / _DEGREES)
    proposals = modes + np.einsum("sij,ksj->ksi", np.linalg.cholesky(covariances), t)
    log_proposal = -(_DEGREES + 2) / 2 * np.log1p((t**2).sum(-1) / _DEGREES)
    log_weights = _log_posterior(proposals, x, wrong, right) - log_proposal

    draws, current = modes, np.full(len(modes), -np.inf)
    for proposal, log_weight in zip(proposals, log_weights, strict=True):
        accepted = log_weight > current - rng.exponential(size=len(modes))
        draws = np.where(accepted[:, None], proposal, draws)
        current = np.where(accepted, log_weight, current)
    return draws


def _log_posterior(values: Array, x: Array, wrong: Array, right: Array) -> Array:
    """Up to a constant, at ``values`` (steps, rows, 2)."""
    logit, counts = values[..., :1] * x + values[..., 1:], wrong + right
    odds = np.exp(-np.abs(logit))  # of the less likely response
    log_likelihood = (right * logit - counts * (np.maximum(logit, 0) + np.log1p(odds))).sum(-1)
    weights = counts * odds / (1 + odds) ** 2
    determinant = weights.sum(-1) * (weights @ x**2) - (weights @ x) ** 2
    with np.errstate(divide="ignore"):
        return log_likelihood + np.log(np.maximum(determinant, 0)) / 2
