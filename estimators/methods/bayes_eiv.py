"""The fully Bayesian errors-in-variables model of the paper's Section 2.3."""

import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.lattice import Lattice, mixture_moments, mixture_quantiles, tabulate
from estimators.fitting.regression import fit_binomial
from estimators.sample import PilotSample

PRIOR_SD = 2.5
_EXAMINEES_AT_ONCE = 128  # keeps the table of examinees by lattice points small


@capable(Capabilities(uses_draws=True, bank_uncertainty="all"))
def bayes_eiv(sample: PilotSample) -> Estimate:
    """Treat abilities as unknowns whose priors are the posteriors w, and sum them out::

        p(a, d | y) ~ prior(a, d) * prod_i sum_q w_iq * P(y_i | node q)

    Two unknowns remain, so a lattice replaces MCMC. a and d have independent N(0, 2.5^2) priors:
    the paper gives none, and a flat one is improper here. The posteriors under the S bank draws
    are mixed equally.

    Parameters
    ----------
    sample : PilotSample
        It reads ``draw_posterior`` (n, nodes) for each of the S draws.

    Returns
    -------
    Estimate
        The posterior medians of (a, d), with their covariance and central intervals.

    References
    ----------
    Jewsbury & Nydick, Section 2.3.
    """
    exact = sample.bank.exact and sample._cohort.prior.covariance is None
    weights = [sample.posterior] if exact else map(sample.draw_posterior, range(sample.s))
    posteriors = [_posterior(w, sample.responses, sample.nodes) for w in weights]
    shares = np.array([1, 1 - sample.level, 1 + sample.level]) / 2
    quantiles = np.array([mixture_quantiles(posteriors, k, shares) for k in range(2)])
    return Estimate(quantiles[:, 0], mixture_moments(posteriors)[1], interval=quantiles[:, 1:])


def _posterior(weights: Array, y: Array, nodes: Array) -> Lattice:
    wrong_and_right = weights[y == 0], weights[y == 1]

    def log_density(points: Array) -> Array:
        logits = np.outer(nodes, points[:, 0]) + points[:, 1]
        total = -((points / PRIOR_SD) ** 2).sum(1) / 2
        for sign, group in zip((-1, 1), wrong_and_right, strict=True):
            chances = expit(np.maximum(sign * logits, -200))
            for first in range(0, len(group), _EXAMINEES_AT_ONCE):
                total += np.log(group[first : first + _EXAMINEES_AT_ONCE] @ chances).sum(0)
        return total

    return tabulate(log_density, *_guess(weights @ nodes, y))


def _guess(eap: Array, y: Array) -> tuple[Array, Array]:
    """Where to start the lattice: a regression on the posterior means, shrunk by the prior."""
    fit, prior_precision = (
        fit_binomial(eap, 1 - y, y, firth=True).firth.at(0),
        np.eye(2) / PRIOR_SD**2,
    )
    if fit.covariance is None or not np.isfinite(fit.covariance).all():
        return np.zeros(2), np.linalg.inv(prior_precision)
    precision = np.linalg.inv(fit.covariance)
    covariance = np.linalg.inv(precision + prior_precision)
    # The regression is attenuated, so the posterior is wider and lies further out.
    return 1.1 * covariance @ precision @ fit.values, 1.5 * covariance
