"""A pilot item's marginal likelihood, with ability summed out over the nodes."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel, logistic, step
from estimators.kernels.logistic import Pair, Symmetric, invert, positive_definite, solve


@kernel
def maximise_modular(
    posterior: Array, responses: Array, nodes: Array, start: Array
) -> tuple[Array, Array, bool]:
    """Maximise sum_i log sum_q posterior[i, q] * P(response_i | node q) by Newton's method.

    Returns (a, d), the inverse observed information, and whether a finite maximum was reached.
    """
    beta, found = (start[0], start[1]), False
    height, gradient, information, outer = _modular(posterior, responses, nodes, beta)
    for _ in range(200):
        concave = positive_definite(information)
        move = solve(information if concave else outer, gradient)
        length, scale = max(abs(move[0]), abs(move[1])), max(1.0, abs(beta[0]), abs(beta[1]))
        if length < 1e-9 * scale:
            beta, found = (beta[0] + move[0], beta[1] + move[1]), concave
            break
        promised = gradient[0] * move[0] + gradient[1] * move[1]
        if not promised > 1e-10 and not length < 1e-3 * scale:
            break  # long steps that gain nothing: the likelihood levels off towards infinity
        share = min(1.0, scale / length)
        for _ in range(40):
            trial = (beta[0] + share * move[0], beta[1] + share * move[1])
            reached, gradient, information, outer = _modular(posterior, responses, nodes, trial)
            if reached > height - 1e-9:
                break
            share /= 2
        beta, height = trial, reached
    values, covariance = np.empty(2), np.full((2, 2), np.nan)
    values[0], values[1] = beta
    if positive_definite(information):
        covariance[0, 0], covariance[0, 1], covariance[1, 1] = invert(information)
        covariance[1, 0] = covariance[0, 1]
    return values, covariance, found


@step
def _modular(
    posterior: Array, responses: Array, nodes: Array, beta: Pair
) -> tuple[float, Pair, Symmetric, Symmetric]:
    """The log-likelihood, its gradient, the observed information and the scores' outer product."""
    # For each response and node: its probability, and two derivatives of it in the logit.
    f, f1, f2 = np.empty((2, len(nodes))), np.empty((2, len(nodes))), np.empty((2, len(nodes)))
    for k in range(len(nodes)):
        p, q = logistic(beta[0] * nodes[k] + beta[1])
        f[0, k], f1[0, k], f2[0, k] = q, -p * q, -p * q * (q - p)
        f[1, k], f1[1, k], f2[1, k] = p, p * q, p * q * (q - p)
    height = ga = gd = aa = ad = dd = haa = had = hdd = 0.0
    for i in range(len(responses)):
        y = np.uint8(responses[i])
        total = by_a = by_d = by_aa = by_ad = by_dd = 0.0
        for k in range(len(nodes)):
            w, x = posterior[i, k], nodes[k]
            once, twice = w * f1[y, k], w * f2[y, k]
            total, by_a, by_d = total + w * f[y, k], by_a + once * x, by_d + once
            by_aa, by_ad, by_dd = by_aa + twice * x * x, by_ad + twice * x, by_dd + twice
        by_a, by_d = by_a / total, by_d / total
        height, ga, gd = height + np.log(total), ga + by_a, gd + by_d
        aa, ad, dd = aa + by_a * by_a, ad + by_a * by_d, dd + by_d * by_d
        haa, had, hdd = haa + by_aa / total, had + by_ad / total, hdd + by_dd / total
    return height, (ga, gd), (aa - haa, ad - had, dd - hdd), (aa, ad, dd)
