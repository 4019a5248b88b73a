"""Marginal maximum likelihood for a bank of 2PL items, with abilities N(0, 1) (Section 3.2)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from estimators.arrays import Array
from estimators.kernels.bank import expectation_step
from estimators.scoring.bank import Bank
from estimators.scoring.posterior import log_normal, posterior
from estimators.scoring.responses import Responses

_EM_CYCLES = 20
_MAX_STEPS = 200
_TOLERANCE = 1e-8


class CalibrationError(ValueError):
    """The responses do not determine the items' parameters."""


class _Point(NamedTuple):
    """The likelihood at one value of the parameters."""

    items: Array
    log_likelihood: float
    weights: Array
    gradient: Array  # (items, 2)
    complete_information: Array  # (items, 2, 2), as if abilities were known
    em_move: Array


def calibrate_bank(responses: Responses, nodes: Array, start: Array | None = None) -> Bank:
    """Fit every item, with the inverse of the observed information as the covariance.

    Cheap EM cycles come close, and Newton steps on the observed information finish.
    """
    right, answered = responses.count(axis=0)
    if (constant := np.flatnonzero((right == 0) | (right == answered))).size:
        raise CalibrationError(f"all answers to operational item {constant[0] + 1} are the same")
    n, log_prior = len(responses), log_normal(nodes)
    taken = np.ones((1, n)) if responses.taken is None else responses.taken.T

    def evaluate(items: Array) -> _Point:
        weights, log_likelihood = posterior(responses, items, nodes, log_prior)
        means, takers = weights @ nodes, taken @ weights
        step = expectation_step(items, takers, nodes, means, means @ responses.correct, right)
        return _Point(items, log_likelihood, weights, *step)

    def climb(point: _Point, move: Array) -> _Point:
        for _ in range(30):
            reached = evaluate(point.items + move)
            if reached.log_likelihood >= point.log_likelihood * (1 + 1e-12):
                return reached
            move = move / 2
        return point

    if start is None:
        start = np.column_stack([np.ones(len(right)), 1.2 * np.log(right / (answered - right))])
    point = evaluate(start)
    with np.errstate(all="ignore"):
        for _ in range(_EM_CYCLES):
            if np.abs(point.em_move).max() < _TOLERANCE / 2:
                break
            point = climb(point, point.em_move)
        for _ in range(_MAX_STEPS):
            covariance = _inverse(_observed_information(responses, point, nodes))
            if covariance is None:
                move = point.em_move
            else:
                move = (covariance @ point.gradient.ravel()).reshape(-1, 2)
                if np.abs(move).max() < _TOLERANCE:
                    return _oriented(point.items + move, covariance)
            point = climb(point, move / max(1, np.abs(move).max()))
    item = np.abs(point.items).max(1).argmax() + 1
    raise CalibrationError(f"the bank's likelihood has no finite maximum (see item {item})")


def _observed_information(responses: Responses, point: _Point, nodes: Array) -> Array:
    """Louis's identity: the complete information, less each person's variance of the score.

    At node x the score of item j is y_j * (x, 1) - g_j(x), with g_j = P_j(x) * (x, 1).
    """
    n_items = len(point.items)
    p = expit(np.outer(nodes, point.items[:, 0]) + point.items[:, 1])
    curves = np.stack([p * nodes[:, None], p], axis=2)
    information = np.zeros((n_items, 2, n_items, 2))
    information[np.arange(n_items), :, np.arange(n_items)] = point.complete_information
    flat = information.reshape(2 * n_items, 2 * n_items)
    for people, items, y in responses.forms():
        w, g = point.weights[people], curves[:, items].reshape(len(nodes), -1)
        mean = w @ nodes
        scaled = y * np.sqrt(np.maximum(w @ nodes**2 - mean**2, 0))[:, None]
        missing = g.T @ ((np.diag(w.sum(0)) - w.T @ w) @ g)
        cross = y.T @ (w * (nodes - mean[:, None])) @ g
        missing[::2] -= cross
        missing[:, ::2] -= cross.T
        missing[::2, ::2] += scaled.T @ scaled
        if isinstance(items, slice):
            flat -= missing
        else:
            places = (2 * items[:, None] + (0, 1)).ravel()
            flat[np.ix_(places, places)] -= missing
    return flat


def _inverse(information: Array) -> Array | None:
    """None unless the matrix is positive definite."""
    root, failed = lapack.dpotrf(information, lower=True)
    if failed:
        return None
    lower = lapack.dpotri(root, lower=True)[0]
    return lower + np.tril(lower, -1).T


def _oriented(items: Array, covariance: Array) -> Bank:
    """Reversing all slopes fits equally well. Right answers should mean high ability."""
    if items[:, 0].sum() >= 0:
        return Bank(items, covariance)
    signs = np.tile([-1.0, 1.0], len(items))
    return Bank(items * (-1, 1), covariance * np.outer(signs, signs))
