"""One cycle of a bank's calibration."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel, logistic, padded
from estimators.kernels.logistic import solve


@kernel
def expectation_step(
    items: Array, takers: Array, nodes: Array, means: Array, summed_means: Array, right: Array
) -> tuple[Array, Array, Array]:
    """The marginal likelihood's gradient, the complete information, and a move uphill.

    ``takers`` is the expected number of examinees at each node: a row per item, or one for all.
    ``means`` are the examinees' posterior means, and ``summed_means`` their sum over each item's
    ``right`` responses.

    The move is EM's, lengthened in two ways that only speed it up: it still ends where the
    gradient is zero.
    """
    x, n = padded(nodes, 0.0), padded(takers[0], 0.0)
    gradient, move = np.empty((len(items), 2)), np.empty((len(items), 2))
    information = np.empty((len(items), 2, 2))
    spread = origin = explained = 0.0
    for i in range(len(means)):
        explained += means[i] * means[i] / len(means)
    unexplained = max(1 - explained, 0.0)  # the mean posterior variance
    for j in range(len(items)):
        if len(takers) > 1:
            for k in range(len(nodes)):
                n[k] = takers[j, k]
        a, d = items[j, 0], items[j, 1]
        e0 = e1 = w0 = w1 = w2 = u0 = u1 = u2 = 0.0
        for k in range(len(x)):
            p, q = logistic(a * x[k] + d)
            w, u = n[k] * p * q, n[k] * (a * p * q) * (a * p * q)
            e0, e1 = e0 + n[k] * p, e1 + n[k] * p * x[k]
            w0, w1, w2 = w0 + w, w1 + w * x[k], w2 + w * x[k] * x[k]
            u0, u1, u2 = u0 + u, u1 + u * x[k], u2 + u * x[k] * x[k]
        by_a, by_d = summed_means[j] - e1, right[j] - e0
        gradient[j, 0], gradient[j, 1] = by_a, by_d
        information[j, 0, 0], information[j, 1, 1] = w2, w0
        information[j, 0, 1] = information[j, 1, 0] = w1

        # First, take off about as much information as the unknown abilities cost this item.
        v = min(unexplained, w2 / (w0 + u2) / 3, w0 / u0 / 3)
        lessened = (w2 - v * (w0 + u2), w1 - v * u1, w0 - v * u0)
        move[j, 0], move[j, 1] = solve(lessened, (by_a, by_d))
        spread, origin = spread + a * by_a, origin + a * by_d

    # Second, move the whole scale, which only the prior pins down (parameter expansion).
    longest = 1.0
    for j in range(len(items)):
        move[j, 0] += items[j, 0] * spread / (2 * len(means))
        move[j, 1] += items[j, 0] * origin / len(means)
        longest = max(longest, abs(move[j, 0]), abs(move[j, 1]))
    for j in range(len(items)):
        move[j, 0], move[j, 1] = move[j, 0] / longest, move[j, 1] / longest
    return gradient, information, move
