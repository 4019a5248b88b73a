"""Marginal maximum likelihood for a bank of items of any models (Section 3.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.fitting import two_pl_bank
from estimators.fitting.information import (
    CalibrationError,
    invert_information,
    observed_information,
)
from estimators.models.base import ItemModel
from estimators.models.fast_path import with_fast_path
from estimators.models.items import Items, group_by_model
from estimators.models.two_pl import TWO_PL
from estimators.scoring.bank import Bank
from estimators.scoring.posterior import expected_counts, posterior
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses

_EM_CYCLES = 6
_MAX_STEPS = 150
_TOLERANCE = 1e-7
_WEAK_PRIOR = (0.0, 5.0)  # mean and SD; it is worth about a fifth of one response
_RUNAWAY = 40  # no real parameter ends this far from its start, on the working scale


def calibrate_bank(
    responses: Responses,
    nodes: Array,
    start: Items | Sequence[ItemModel] | None = None,
    prior: Prior | None = None,
) -> Bank:
    """Fit every item by marginal maximum likelihood (Bock & Aitkin, 1981)::

        maximise sum_i log sum_q prior(node q) * prod_j P_j(y_ij | node q)  +  log prior(items)

    Parameters
    ----------
    start : Items, or a model for each item
        By default every item is a 2PL item. Given only models, the fit finds its own starting
        values, and drops the categories of a polytomous item that nobody used.
    prior : Prior
        The examinees' distribution, which sets the scale. The default is N(0, 1).

    Returns
    -------
    Bank
        Its covariance is the inverse of the observed information.
    """
    if not isinstance(start, Items):
        start = starting_values(responses, start or [TWO_PL] * responses.shape[1])
    return fit_items(start, responses, nodes, (prior or Prior()).log_weights(nodes))


def starting_values(responses: Responses, models: Sequence[ItemModel]) -> Items:
    """Return items with unit slopes, whose intercepts match the observed proportions."""
    groups = group_by_model(models)
    n_scores = 1 + max(model.scores[-1] for model, _ in groups)
    if n_scores == 2:
        correct, answered = responses.count(axis=0)
        counts = np.column_stack([answered - correct, correct])
    else:
        counts = responses.score_counts(n_scores)
        groups = group_by_model(list(map(_for_used_scores, models, counts)))
    if (constant := np.flatnonzero(np.count_nonzero(counts, axis=1) < 2)).size:
        raise CalibrationError(f"all responses to operational item {constant[0] + 1} are the same")
    parameters = np.full((len(models), max(len(model.names) for model, _ in groups)), np.nan)
    for model, numbers in groups:
        parameters[numbers, : len(model.names)] = model.start(counts[numbers][:, model.scores])
    return Items(parameters, groups=groups)


def _for_used_scores(model: ItemModel, counts: Array) -> ItemModel:
    """Drop the scores that nobody got.

    A partial credit item measures its intercepts from score 0. If nobody got that score they are
    infinite, so a weak prior on the first keeps one such item from failing the whole bank.
    """
    model = model.with_scores(np.flatnonzero(counts).tolist())
    if len(model.scores) > 2 and counts[model.scores[0]] == 0:
        return model.replace(priors={next(iter(model.own)): _WEAK_PRIOR, **model.priors})
    return model


class _Point(NamedTuple):
    """The likelihood at one value of the parameters."""

    items: Items
    height: float  # the log-likelihood plus the items' log priors
    weights: Array
    gradient: Array  # (flat parameters,)
    em_move: Array


@with_fast_path(two_pl_bank.fit_items)
def fit_items(start: Items, responses: Responses, nodes: Array, log_prior: Array) -> Bank:
    """EM cycles come close, and Newton steps on the observed information finish.

    That information is costly, so it serves for as long as the steps keep shrinking quickly.
    """

    def climb(point: _Point, move: Array) -> _Point:
        move = move / max(1, np.abs(move).max())
        for _ in range(30):
            items = point.items.at(point.items.moved(move))
            reached = _evaluate(items, responses, nodes, log_prior)
            if reached.height >= point.height * (1 + 1e-12):
                return reached
            move = move / 2
        return point

    with np.errstate(all="ignore"):
        point, covariance, last = _evaluate(start, responses, nodes, log_prior), None, np.inf
        for _ in range(_MAX_STEPS):
            if fresh := covariance is None:
                for _ in range(_EM_CYCLES if last == np.inf else 0):
                    point = climb(point, point.em_move)
                information = observed_information(point.items, responses, nodes, point.weights)
                covariance, last = invert_information(information), np.inf
            if covariance is None:
                continue
            move = covariance @ point.gradient
            length = np.abs(move).max()
            if length < _TOLERANCE and fresh:
                return Bank(point.items.moved(move), covariance, groups=start.groups)
            if length < _TOLERANCE or length > last / 2:
                covariance = None
            else:
                point, last = climb(point, move), length
            if np.abs(start.steps_to(point.items.parameters)).max() > _RUNAWAY:
                break
    travelled = np.zeros(start.parameters.shape)
    travelled[start.filled] = start.steps_to(point.items.parameters)
    raise CalibrationError.without_maximum(travelled)


def _evaluate(items: Items, responses: Responses, nodes: Array, log_prior: Array) -> _Point:
    """One E-step, and one scoring step of each item's M-step."""
    weights, height = posterior(items, responses, nodes, log_prior)
    counts = expected_counts(responses, weights, max(items.n_scores, responses.n_scores))
    gradient, move = np.zeros((2, *items.parameters.shape))
    for model, numbers, parameters in items.by_model():
        k, n = len(model.names), counts[numbers[:, None], model.scores]
        p, prior = model.probabilities(parameters, nodes), model.log_prior(parameters)
        rates = model.gradient(parameters, nodes).reshape(len(numbers), k, -1)
        by_takers = (n.sum(1, keepdims=True) / p).reshape(len(numbers), 1, -1)
        information = (rates * by_takers) @ rates.swapaxes(1, 2) + prior.precision
        slope = rates @ (n / p).reshape(len(numbers), -1, 1) + prior.gradient[..., None]
        gradient[numbers, :k] = slope[..., 0]
        move[numbers, :k] = np.linalg.solve(information + 1e-10 * np.eye(k), slope)[..., 0]
        height += prior.density.sum()
    return _Point(items, height, weights, gradient[items.filled], move[items.filled].clip(-1, 1))
