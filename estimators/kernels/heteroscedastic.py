"""Firth's logistic regression with each examinee's logit rescaled by their posterior variance."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel, logistic, step
from estimators.kernels.lanes import LANES, load, total
from estimators.kernels.logistic import Pair, Symmetric, invert

Square = tuple[float, float, float, float]  # a 2 x 2 matrix, row by row

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 500


@kernel
def fit_rescaled(
    means: Array, excess: Array, responses: Array, start: Array, limits: Array
) -> tuple[Array, Array, Array]:
    """For each row, fit logit P = k * (a * mean + d), k = (1 + min(a^2, limit) * excess)^(-1/2).

    Returns coefficients (rows, 2), covariances (rows, 2, 2) and convergence (rows).
    """
    values, covariance = np.empty((len(means), 2)), np.empty((len(means), 2, 2))
    converged, ones = np.empty(len(means), np.bool_), np.empty(len(responses))
    for i in range(len(ones)):
        ones[i] = 1.0
    for row in range(len(means)):
        a, d, last_a, last_d, share = start[0], start[1], 0.0, 0.0, 1.0
        converged[row] = False
        for _ in range(_MAX_ITERATIONS):
            score, (aa, ad, dd), (r0, r1, r2, r3) = _equations(
                means[row], excess[row], responses, ones, (a, d), limits[row]
            )
            move_a, move_d = r0 * score[0] + r1 * score[1], r2 * score[0] + r3 * score[1]
            length, scale = max(abs(move_a), abs(move_d)), max(1.0, abs(a), abs(d))
            if not length > _TOLERANCE * scale:
                converged[row] = np.isfinite(length)
                break
            # The steps ignore the penalty's derivative, so in tiny samples they can overshoot.
            overshot = move_a * last_a + move_d * last_d < -(last_a * last_a + last_d * last_d) / 2
            share = share / 2 if overshot else min(1.0, 1.25 * share)
            taken = share * min(1.0, scale / length / 2)
            a, d, last_a, last_d = a + taken * move_a, d + taken * move_d, move_a, move_d
        values[row, 0], values[row, 1] = a + move_a, d + move_d
        covariance[row, 0, 0] = r0 * r0 * aa + 2 * r0 * r1 * ad + r1 * r1 * dd
        covariance[row, 1, 1] = r2 * r2 * aa + 2 * r2 * r3 * ad + r3 * r3 * dd
        covariance[row, 0, 1] = r0 * r2 * aa + (r0 * r3 + r1 * r2) * ad + r1 * r3 * dd
        covariance[row, 1, 0] = covariance[row, 0, 1]
    return values, covariance, converged


@step
def _equations(
    means: Array, excess: Array, responses: Array, ones: Array, beta: Pair, limit: float
) -> tuple[Pair, Symmetric, Square]:
    """Firth's score for the predictors x = k * (mean, 1), its variance I, and the inverse of A.

    I sums P Q x x'. A, the score's expected derivative, differs from I because k depends on a.
    w_j and v_j sum P Q k^2 mean^j and P Q (Q - P) k^3 mean^j.
    """
    a, d = beta
    squared, rate = min(a * a, limit), a if a * a < limit else 0.0
    g0 = g1 = w0 = w1 = w2 = v0 = v1 = v2 = v3 = u0 = u1 = 0.0
    for i in range(0, len(responses), LANES):  # k is 0 beyond the last examinee
        m, own = load(means, i), load(excess, i)
        k = load(ones, i) / math.sqrt(1 + squared * own)
        p, q = logistic(k * (a * m + d))
        residual, w = k * (load(responses, i) - p), k * k * p * q
        v, u = w * k * (q - p), w * (a * m + d) * k * k * rate * own
        g0, g1 = g0 + residual, g1 + residual * m
        w0, w1, w2 = w0 + w, w1 + w * m, w2 + w * m * m
        v0, v1, v2, v3 = v0 + v, v1 + v * m, v2 + v * m * m, v3 + v * m * m * m
        u0, u1 = u0 + u, u1 + u * m
    information = total(w2), total(w1), total(w0)
    aa, ad, dd = invert(information)
    by_a = total(g1 + (aa * v3 + 2 * ad * v2 + dd * v1) / 2)
    by_d = total(g0 + (aa * v2 + 2 * ad * v1 + dd * v0) / 2)
    a00, a01, a10, a11 = total(w2 - u1), information[1], total(w1 - u0), information[2]
    det = a00 * a11 - a01 * a10
    return (by_a, by_d), information, (a11 / det, -a01 / det, -a10 / det, a00 / det)
