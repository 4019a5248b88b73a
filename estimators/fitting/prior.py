"""Estimating a cohort's ability distribution, with the bank fixed."""

from dataclasses import replace

import numpy as np

from estimators.arrays import Array, read_only
from estimators.models.items import Items
from estimators.scoring.posterior import item_gradients, posterior
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses


def estimate_prior(
    responses: Responses, bank: Items, nodes: Array, start: Prior | None = None
) -> Prior:
    """Return the marginal maximum-likelihood mean and SD of each trait, by Newton's method.

    ``start`` gives the traits' correlation, which stays fixed. The result carries its sampling
    covariance, and its derivative in the bank's parameters.
    """
    prior, axis = start or Prior(), np.unique(nodes)
    for _ in range(100):
        log_prior, gradients = prior.log_weights(nodes), prior.log_gradients(nodes)
        weights = posterior(bank, responses, nodes, log_prior).weights
        by_examinee = weights @ gradients
        complete = len(responses) * (gradients.T * np.exp(log_prior)) @ gradients
        missing = (gradients.T * weights.sum(0)) @ gradients - by_examinee.T @ by_examinee
        information = complete - missing
        if prior.n_traits > 1:
            information += _from_the_fixed_correlation(prior, nodes, weights)
        concave = np.linalg.eigvalsh(information)[0] > 0
        step = np.linalg.solve(information if concave else complete, by_examinee.sum(0))
        if concave and np.abs(step).max() < 1e-9:
            covariance = np.linalg.inv(information)
            # The prior's score moves with the bank by its posterior covariance with the bank's.
            centred = (weights * (at - (weights @ at)[:, None]) for at in gradients.T)
            cross = item_gradients(bank, responses, nodes, centred)
            return replace(
                prior, covariance=read_only(covariance), sensitivity=read_only(covariance @ cross)
            )
        prior = prior.moved(step / max(1, 2 * np.abs(step).max()))
        spread_fits = ((axis[1] - axis[0]) / 2 <= prior.sd) & (prior.sd <= np.ptp(axis))
        if not np.all(spread_fits & (axis[0] < prior.mean) & (prior.mean < axis[-1])):
            break
    raise ValueError("the operational responses do not determine the cohort's mean and SD")


def _from_the_fixed_correlation(prior: Prior, nodes: Array, weights: Array) -> Array:
    """What the log SDs' information gains, since the fit cannot match the traits' products."""
    z = (nodes - prior.mean) / prior.sd
    excess = weights.sum(0) - len(weights) * np.exp(prior.log_weights(nodes))
    return np.pad(np.linalg.inv(prior.correlations) * ((z.T * excess) @ z), (prior.n_traits, 0))
