"""Each response's ability without that response, and the posteriors summed in bins of it."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import kernel


@kernel
def sum_left_out(
    bounds: Array, cells: Array, posterior: Array, inverses: Array, along: Array, n_bins: int
) -> tuple[Array, Array]:
    """Return each response's left-out mean, and the whole posteriors' sums (cells, bins, nodes).

    ``inverses`` is the table 1 / P[item, score, node], by which a response is divided out.
    ``along`` is (items, nodes), in units of a bin: a mean of 2.7 falls in bin 2.
    """
    _, n_scores, n_nodes = inverses.shape
    table = inverses.reshape(-1, n_nodes)
    means, sums = np.empty(len(cells)), np.zeros((len(table), n_bins, n_nodes))
    for i in range(len(posterior)):
        for entry in range(bounds[i], bounds[i + 1]):
            cell, total, moment = cells[entry], 0.0, 0.0
            item = cell // n_scores
            for q in range(n_nodes):
                weight = posterior[i, q] * table[cell, q]
                total += weight
                moment += weight * along[item, q]
            means[entry] = moment / total
            place = int(min(max(means[entry], 0.0), n_bins - 1.0))
            for q in range(n_nodes):
                sums[cell, place, q] += posterior[i, q]
    return means, sums
