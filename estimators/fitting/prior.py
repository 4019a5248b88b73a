"""Estimating a cohort's ability distribution, with the bank fixed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.arrays import Array, read_only
from estimators.models.items import Items
from estimators.scoring.blocks import by_blocks
from estimators.scoring.posterior import item_gradients, posterior_by_blocks
from estimators.scoring.prior import GroupPriors, Prior
from estimators.scoring.responses import Responses

_UNDETERMINED = "the operational responses do not determine the cohort's mean and SD"


class UndeterminedPrior(ValueError):
    """The likelihood has no maximum in the mean and SD of the cohort, or of one ``group``."""

    group: int | None = None


def estimate_priors(
    responses: Responses,
    bank: Items,
    nodes: Array,
    start: Prior,
    advance: Callable[[int], None] | None = None,
) -> Prior:
    """Return an estimated prior for each group of examinees, or one if they are in no groups."""
    if not isinstance(start, GroupPriors):
        return estimate_prior(responses, bank, nodes, start, advance)
    parts, sizes = list(start.parts), np.zeros(len(start.parts))
    for group, _, theirs in responses.by_group():
        try:
            parts[group] = estimate_prior(theirs, bank, nodes, parts[group], advance)
        except UndeterminedPrior as error:
            error.group = group
            raise
        sizes[group] = len(theirs) if theirs.weights is None else theirs.weights.sum()
    return GroupPriors.of(parts, sizes)


def estimate_prior(
    responses: Responses,
    bank: Items,
    nodes: Array,
    start: Prior | None = None,
    advance: Callable[[int], None] | None = None,
) -> Prior:
    """Return the marginal maximum-likelihood mean and SD of each trait, by Newton's method.

    ``start`` gives the traits' correlation, which stays fixed. The result carries its sampling
    covariance, which is a sandwich under sampling weights, and its derivative in the bank's
    parameters.
    """
    prior, axis = start or Prior(), np.unique(nodes)
    likelihoods = posterior_by_blocks(bank, responses, nodes, np.zeros(len(nodes)), advance)
    counts = np.ones(len(responses)) if responses.weights is None else responses.weights
    for _ in range(100):
        density, gradients = np.exp(prior.log_weights(nodes)), prior.log_gradients(nodes)
        marginal = np.maximum(likelihoods @ density, 1e-300)
        scores = likelihoods @ (density[:, None] * gradients) / marginal[:, None]
        weighted = scores * counts[:, None]
        at_nodes = density * (counts / marginal @ likelihoods)  # the posteriors' sum
        excess = at_nodes - counts.sum() * density
        information = weighted.T @ scores - (gradients.T * excess) @ gradients
        if prior.n_traits > 1:
            information += _from_the_fixed_correlation(prior, nodes, excess)
        concave = np.linalg.eigvalsh(information)[0] > 0
        complete = counts.sum() * (gradients.T * density) @ gradients
        step = np.linalg.solve(information if concave else complete, weighted.sum(0))
        if concave and np.abs(step).max() < 1e-9:
            break
        prior = prior.moved(step / max(1, 2 * np.abs(step).max()))
        spread_fits = ((axis[1] - axis[0]) / 2 <= prior.sd) & (prior.sd <= np.ptp(axis))
        if not np.all(spread_fits & (axis[0] < prior.mean) & (prior.mean < axis[-1])):
            raise UndeterminedPrior(_UNDETERMINED)
    else:
        raise UndeterminedPrior(_UNDETERMINED)

    def cross(rows: slice, some: Responses) -> Array:
        """The prior's score moves with the bank by its posterior covariance with the bank's."""
        weights = likelihoods[rows] * density * (counts[rows] / marginal[rows])[:, None]
        pairs = zip(gradients.T, scores[rows].T, strict=True)
        return item_gradients(bank, some, nodes, (weights * (at - s[:, None]) for at, s in pairs))

    covariance = inverse = np.linalg.inv(information)
    if responses.weights is not None:
        covariance = inverse @ (weighted.T @ weighted) @ inverse
    sensitivity = inverse @ sum(by_blocks(cross, responses, len(nodes)))
    return replace(prior, covariance=read_only(covariance), sensitivity=read_only(sensitivity))


def _from_the_fixed_correlation(prior: Prior, nodes: Array, excess: Array) -> Array:
    """What the log SDs' information gains, since the fit cannot match the traits' products."""
    z = (nodes - prior.mean) / prior.sd
    return np.pad(np.linalg.inv(prior.correlations) * ((z.T * excess) @ z), (prior.n_traits, 0))
