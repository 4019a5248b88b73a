"""Scoring on the fast path, for 2PL items on one trait.

There the weighted score sum(a * y) is sufficient for ability, so no table is needed. Each function
is the twin of a general one with the same name, whose docstring says what it returns.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import expit, log_expit

from estimators.arrays import Array
from estimators.kernels.ability import solve_abilities
from estimators.kernels.lanes import LANES
from estimators.kernels.posterior import log_all_wrong, posterior_weights
from estimators.kernels.powers import cannot_overflow, impute_by_powers, weigh_by_powers
from estimators.kernels.random import uniforms
from estimators.kernels.sparse import impute_sparse
from estimators.kernels.tables import invert_distributions
from estimators.models.items import Items
from estimators.scoring.quadrature import Moments, moments
from estimators.scoring.responses import Responses

_Imputed = tuple[Array, Array, Array]  # means, variances and drawn nodes, each (draws, examinees)


def weigh(
    items: Items, responses: Responses, nodes: Array, log_prior: Array
) -> tuple[Array, float]:
    parameters = items.parameters
    weighted_scores, intercepts = parameters.T @ responses.scores.T
    if responses.taken is None and cannot_overflow(parameters[None], nodes):
        weights, height = weigh_by_powers(weighted_scores, parameters, log_prior, nodes)
        return weights, height + intercepts.sum()
    if responses.taken is None:
        baselines = log_all_wrong(parameters, nodes)[None]
    else:
        baselines = responses.taken @ _log_wrong(parameters, nodes)
    baselines += log_prior
    weights, log_totals = posterior_weights(weighted_scores, baselines, nodes)
    return weights, log_totals.sum() + intercepts.sum()


def posterior_means(items: Items, responses: Responses, nodes: Array, log_prior: Array) -> Array:
    if responses.taken is not None:
        return weigh(items, responses, nodes, log_prior)[0] @ nodes
    # einsum reads responses of one byte as they are, where a product would first copy them.
    weighted_scores = np.einsum("j,ji->i", items.parameters[:, 0], responses.scores.T)
    banks, unused_key = items.parameters[None], np.zeros(1, np.uint64)
    means, _, _ = _impute_complete(weighted_scores[None], banks, nodes, log_prior[None], unused_key)
    return means[0]


def item_gradients(
    items: Items, responses: Responses, nodes: Array, weights: Iterable[Array]
) -> Array:
    a, d = items.parameters.T
    p, rows = expit(np.outer(a, nodes) + d[:, None]), []
    for each in weights:
        expected = p * (each.sum(0) if responses.taken is None else responses.taken.T @ each)
        observed = responses.scores.T @ np.column_stack([each @ nodes, each.sum(1)])
        rows.append((observed - np.column_stack([expected @ nodes, expected.sum(1)])).ravel())
    return np.array(rows)


def ml_abilities(items: Items, responses: Responses, nodes: Array, starts: Array) -> Moments:
    if responses.taken is None:
        bounds, taken = np.array([0, len(items)]), np.arange(len(items))
    else:
        bounds, taken = responses.taken.indptr.astype(int), responses.taken.indices.astype(int)
    weighted_scores = responses.scores @ items.parameters[:, 0].copy()
    abilities, information = solve_abilities(
        weighted_scores, starts, items.parameters, bounds, taken, nodes[[0, -1]]
    )
    correct, answered = responses.count(axis=1)
    extreme = (correct == 0) | (correct == answered) | (information <= 0)
    abilities[extreme] = information[extreme] = np.nan
    return Moments(abilities, 1 / information)


def impute_each(
    items: Items,
    banks: Array,
    responses: Responses,
    nodes: Array,
    log_priors: Array,
    keys: Array,
    advance: Callable[[int], None],
) -> _Imputed:
    if responses.taken is None:
        weighted_scores = banks[:, :, 0].copy() @ responses.scores.T
        imputed = _impute_complete(weighted_scores, banks, nodes, log_priors, keys)
        advance(len(banks))
        return imputed
    # Sparse responses need no memory beyond the result and one table of items by nodes.
    means, variances, drawn = _empty(len(banks), len(responses))
    bounds, taken = responses.taken.indptr.astype(int), responses.taken.indices.astype(np.uint32)
    log_wrong = np.zeros((len(items), -(-len(nodes) // LANES) * LANES))
    for s, bank in enumerate(banks):
        log_wrong[:, : len(nodes)] = _log_wrong(bank, nodes)
        means[s], variances[s], drawn[s] = impute_sparse(
            responses.scores @ bank[:, 0], bounds, taken, log_wrong, log_priors[s], nodes, keys[s]
        )
        advance(1)
    return means, variances, drawn


def _impute_complete(
    weighted_scores: Array, banks: Array, nodes: Array, log_priors: Array, keys: Array
) -> _Imputed:
    """For examinees who took every item, from their weighted scores (draws, examinees)."""
    if cannot_overflow(banks, nodes):
        ranks = np.arange(weighted_scores.shape[1])
        if len(banks) > 1:  # for one bank, sorting costs more than it saves
            ranks[weighted_scores[0].argsort()] = ranks.copy()
        return impute_by_powers(weighted_scores, ranks, banks, log_priors, nodes, keys)
    means, variances, drawn = _empty(*weighted_scores.shape)
    for s, bank in enumerate(banks):
        baseline = log_all_wrong(bank, nodes) + log_priors[s]
        weights, _ = posterior_weights(weighted_scores[s], baseline[None], nodes)
        means[s], variances[s] = moments(weights, nodes)
        drawn[s] = invert_distributions(weights, uniforms(keys[[s]], len(weights))[0])
    return means, variances, drawn


def _log_wrong(parameters: Array, nodes: Array) -> Array:
    """log(1 - P): (items, nodes)."""
    return log_expit(-np.outer(parameters[:, 0], nodes) - parameters[:, 1:])


def _empty(*shape: int) -> _Imputed:
    return np.empty(shape), np.empty(shape), np.empty(shape, np.int16)
