"""Abilities given operational responses: posteriors on the nodes, and maximum likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from estimators.arrays import Array, read_only
from estimators.kernels.ability import solve_abilities
from estimators.kernels.posterior import log_all_wrong, posterior_weights
from estimators.scoring.responses import Responses


def make_nodes(n: int = 61) -> Array:
    """Equally spaced quadrature nodes on [-6, 6]."""
    return read_only(np.linspace(-6, 6, n))


def log_normal(nodes: Array, mean: float | Array = 0.0, sd: float | Array = 1.0) -> Array:
    """The log of normal weights on the nodes, which sum to one along the last axis."""
    log_density = -(((nodes - mean) / sd) ** 2) / 2
    log_density = log_density - log_density.max(-1, keepdims=True)
    return log_density - np.log(np.exp(log_density).sum(-1, keepdims=True))


class Posterior(NamedTuple):
    weights: Array  # (people, nodes); each row sums to one
    log_likelihood: float  # of all the responses, with ability summed out


def posterior(responses: Responses, items: Array, nodes: Array, log_prior: Array) -> Posterior:
    """Each person's posterior under the 2PL with ``items`` (items, 2) as its parameters."""
    if responses.taken is None:
        baselines = log_all_wrong(items[None], nodes)
    else:
        baselines = responses.taken @ log_expit(-np.outer(items[:, 0], nodes) - items[:, 1:])
    baselines += log_prior
    scores, intercepts = items.T @ responses.correct.T
    weights, log_totals = posterior_weights(scores, baselines, nodes)
    return Posterior(weights, log_totals.sum() + intercepts.sum())


def moments(weights: Array, nodes: Array) -> tuple[Array, Array]:
    """Posterior means and variances."""
    means = weights @ nodes
    return means, np.maximum(weights @ nodes**2 - means**2, 0)


def ml_abilities(
    responses: Responses, items: Array, nodes: Array, starts: Array
) -> tuple[Array, Array]:
    """Maximum-likelihood abilities within the nodes' range, and their variances 1 / I(theta).

    Both are NaN for a zero or perfect score, which has no finite maximum.
    """
    if responses.taken is None:
        bounds, taken = np.array([0, len(items)]), np.arange(len(items))
    else:
        bounds, taken = responses.taken.indptr.astype(int), responses.taken.indices.astype(int)
    scores = responses.correct @ items[:, 0].copy()
    abilities, information = solve_abilities(scores, starts, items, bounds, taken, nodes[[0, -1]])
    right, answered = responses.count(axis=1)
    extreme = (right == 0) | (right == answered) | (information <= 0)
    abilities[extreme] = information[extreme] = np.nan
    return abilities, 1 / information
