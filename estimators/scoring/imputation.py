"""Plausible values: one draw from each person's posterior under each bank draw (Section 2.1)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from estimators.arrays import Array
from estimators.kernels.jit import LANES
from estimators.kernels.posterior import impute_by_powers, log_all_wrong, posterior_weights
from estimators.kernels.random import uniforms
from estimators.kernels.sparse import impute_sparse
from estimators.scoring.posterior import moments
from estimators.scoring.responses import Responses

_MAX_EXPONENT = 600  # exp overflows near 709


class Imputations(NamedTuple):
    """Arrays of (bank draws, people)."""

    means: Array
    variances: Array
    drawn: Array  # the number of the node that is the plausible value


def impute(
    responses: Responses,
    banks: Array,
    nodes: Array,
    log_priors: Array,
    keys: Array,
    advance: Callable[[int], None] | None = None,
) -> Imputations:
    """Score everyone under each of ``banks`` (draws, items, 2).

    ``log_priors`` is (nodes) or (draws, nodes), and ``keys`` has a random key for each draw.
    ``advance`` is told how many more draws are done. Sparse responses need no memory beyond the
    result and one table of items by nodes.
    """
    advance = advance or (lambda _: None)
    if responses.taken is None:
        scores = banks[:, :, 0].copy() @ responses.correct.T
        result = impute_from_scores(scores, banks, nodes, log_priors, keys)
        advance(len(banks))
        return result
    result = _empty(len(banks), len(responses))
    bounds, items = responses.taken.indptr.astype(int), responses.taken.indices.astype(np.uint32)
    log_wrong = np.zeros((banks.shape[1], -(-len(nodes) // LANES) * LANES))
    for s, log_prior in enumerate(np.broadcast_to(log_priors, (len(banks), len(nodes)))):
        a, d = banks[s].T
        log_wrong[:, : len(nodes)] = log_expit(-np.outer(a, nodes) - d[:, None])
        result.means[s], result.variances[s], result.drawn[s] = impute_sparse(
            responses.correct @ a, bounds, items, log_wrong, log_prior, nodes, keys[s]
        )
        advance(1)
    return result


def impute_from_scores(
    scores: Array, banks: Array, nodes: Array, log_priors: Array, keys: Array
) -> Imputations:
    """As ``impute``, for people who took every item, from their scores sum(a * y)."""
    baselines = log_all_wrong(banks, nodes) + log_priors
    centres = banks[:, :, 0].sum(1, keepdims=True) / 2
    reach = np.abs(banks[:, :, 0]).sum(1).max() / 2 * (np.abs(nodes).max() + 8 * np.ptp(nodes[:2]))
    if reach < _MAX_EXPONENT:
        baselines += centres * nodes
        factors = np.exp(baselines - baselines.max(1, keepdims=True))
        return Imputations(*impute_by_powers(scores - centres, factors, nodes, keys))
    result = _empty(*scores.shape)
    for s in range(len(banks)):
        _fill(result, s, posterior_weights(scores[s], baselines[[s]], nodes)[0], nodes, keys)
    return result


def _empty(*shape: int) -> Imputations:
    return Imputations(np.empty(shape), np.empty(shape), np.empty(shape, np.int16))


def _fill(result: Imputations, s: int, weights: Array, nodes: Array, keys: Array) -> None:
    result.means[s], result.variances[s] = moments(weights, nodes)
    passed = weights[:, :-1].cumsum(1) < uniforms(keys[[s]], len(weights)).T
    result.drawn[s] = passed.sum(1)
