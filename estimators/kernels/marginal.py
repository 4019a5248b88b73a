"""A pilot item's marginal likelihood, with ability summed out over the nodes."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import allocating_step, kernel, logistic
from estimators.kernels.lanes import LANES, load, store
from estimators.kernels.logistic import Pair, Symmetric, invert, positive_definite, solve


@kernel
def maximise_modular(
    posterior: Array, responses: Array, nodes: Array, start: Array
) -> tuple[Array, Array, bool]:
    """Maximise sum_i log sum_q posterior[i, q] * P(response_i | node q) by Newton's method.

    Returns (a, d), the inverse observed information, and whether a finite maximum was reached.
    """
    beta, move, share, found = (start[0], start[1]), (0.0, 0.0), 0.0, False
    height, information, outer = -np.inf, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for _ in range(200):
        for _ in range(40):
            trial = (beta[0] + share * move[0], beta[1] + share * move[1])
            reached, gradient, information, outer = _modular(posterior, responses, nodes, trial)
            if reached > height - 1e-9:
                break
            share /= 2
        beta, height, concave = trial, reached, positive_definite(information)
        move = solve(information if concave else outer, gradient)
        length, scale = max(abs(move[0]), abs(move[1])), max(1.0, abs(beta[0]), abs(beta[1]))
        if length < 1e-8 * scale:
            beta, found = (beta[0] + move[0], beta[1] + move[1]), concave
            break
        promised = gradient[0] * move[0] + gradient[1] * move[1]
        if not promised > 1e-10 and not length < 1e-3 * scale:
            break  # long steps that gain nothing: the likelihood levels off towards infinity
        share = min(1.0, scale / length)
    values, covariance = np.empty(2), np.empty((2, 2))
    values[0], values[1] = beta
    aa, ad, dd = invert(information) if positive_definite(information) else (np.nan, np.nan, np.nan)
    covariance[0, 0], covariance[0, 1], covariance[1, 0], covariance[1, 1] = aa, ad, ad, dd
    return values, covariance, found


@allocating_step
def _modular(
    posterior: Array, responses: Array, nodes: Array, beta: Pair
) -> tuple[float, Pair, Symmetric, Symmetric]:
    """The log-likelihood, its gradient, the observed information and the scores' outer product."""
    # At each node: either response's probability, and two derivatives of P in (a, d).
    table = np.empty((7, len(nodes)))
    for k in range(0, len(nodes), LANES):
        x = load(nodes, k)
        p, q = logistic(beta[0] * x + beta[1])
        once, twice = p * q, p * q * (q - p)
        for row, values in enumerate((q, p, once * x, once, twice * x * x, twice * x, twice)):
            store(table, (row, k), values)
    height = ga = gd = aa = ad = dd = haa = had = hdd = 0.0
    for i in range(len(responses)):
        y = np.uint8(responses[i])
        chance = by_a = by_d = by_aa = by_ad = by_dd = 0.0
        for k in range(len(nodes)):
            w = posterior[i, k]
            chance, by_a, by_d = (
                chance + w * table[y, k],
                by_a + w * table[2, k],
                by_d + w * table[3, k],
            )
            by_aa, by_ad, by_dd = (
                by_aa + w * table[4, k],
                by_ad + w * table[5, k],
                by_dd + w * table[6, k],
            )
        scale = (1 if y else -1) / chance
        by_a, by_d = by_a * scale, by_d * scale
        height, ga, gd = height + np.log(chance), ga + by_a, gd + by_d
        aa, ad, dd = aa + by_a * by_a, ad + by_a * by_d, dd + by_d * by_d
        haa, had, hdd = haa + by_aa * scale, had + by_ad * scale, hdd + by_dd * scale
    return height, (ga, gd), (aa - haa, ad - had, dd - hdd), (aa, ad, dd)
