"""Each response's posterior without that response, summed in bins of its mean."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel


@kernel
def sum_left_out(
    bounds: Array, cells: Array, posterior: Array, inverses: Array, along: Array, n_bins: int
) -> tuple[Array, Array]:
    """Return each response's posterior mean, and the posteriors' sums (items, bins, nodes).

    ``inverses`` is the table 1 / P[item, score, node], by which a response is divided out.
    ``along`` is (items, nodes), in units of a bin: a mean of 2.7 falls in bin 2.
    """
    n_items, n_scores, n_nodes = inverses.shape
    table = inverses.reshape(-1, n_nodes)
    means, sums = np.empty(len(cells)), np.zeros((n_items, n_bins, n_nodes))
    for i in range(len(posterior)):
        weights = posterior[i]
        for entry in range(bounds[i], bounds[i + 1]):
            item, inverse = cells[entry] // n_scores, table[cells[entry]]
            abilities, total, moment = along[item], 0.0, 0.0
            for q in range(n_nodes):
                total += weights[q] * inverse[q]
                moment += weights[q] * inverse[q] * abilities[q]
            means[entry] = moment / total
            into = sums[item, int(min(max(means[entry], 0.0), n_bins - 1.0))]
            for q in range(n_nodes):
                into[q] += weights[q] * inverse[q] / total
    return means, sums
