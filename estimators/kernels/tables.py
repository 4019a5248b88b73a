"""Sums over a table with a row for each item and score, which serve every item model.

A *cell* is one such row: item * n_scores + score. Examinee i's responses are the cells
``cells[bounds[i]:bounds[i + 1]]``, in rising order. Nothing here assumes a single peak.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import exp, kernel, padded, step
from estimators.kernels.lanes import LANES


@kernel
def weigh_nodes(
    bounds: Array, cells: Array, log_table: Array, log_prior: Array
) -> tuple[Array, Array]:
    """Return posterior weights (examinees, nodes), and each examinee's marginal log-likelihood."""
    n, n_nodes = len(bounds) - 1, len(log_prior)
    table, prior = _padded_rows(log_table), padded(log_prior, -1e300)
    weights, log_totals, weight = np.empty((n, n_nodes)), np.empty(n), np.empty(len(prior))
    peaks = np.empty(LANES)
    for i in range(n):
        for q in range(len(prior)):
            weight[q] = prior[q]
        # Four responses in each sweep save three quarters of the stores.
        k, end = bounds[i], bounds[i + 1]
        while k + 4 <= end:
            c0, c1, c2, c3 = cells[k], cells[k + 1], cells[k + 2], cells[k + 3]
            for q in range(len(prior)):
                weight[q] += table[c0, q] + table[c1, q] + table[c2, q] + table[c3, q]
            k += 4
        for cell in cells[k:end]:
            for q in range(len(prior)):
                weight[q] += table[cell, q]

        peaks[:] = -np.inf
        for first in range(0, len(prior), LANES):
            for lane in range(LANES):
                peaks[lane] = max(peaks[lane], weight[first + lane])
        peak, total = peaks.max(), 0.0
        for q in range(len(prior)):
            weight[q] = exp(max(weight[q] - peak, -230.0))  # no slow subnormals
            total += weight[q]
        for q in range(n_nodes):
            weights[i, q] = weight[q] / total
        log_totals[i] = peak + np.log(total)
    return weights, log_totals


@kernel
def sum_by_cell(bounds: Array, cells: Array, weights: Array, n_cells: int) -> Array:
    """Sum the rows of ``weights`` (examinees, nodes) over the examinees in each cell."""
    n_nodes = weights.shape[1]
    weight = padded(np.zeros(n_nodes), 0.0)
    sums = np.zeros((n_cells, len(weight)))
    for i in range(len(weights)):
        for q in range(n_nodes):
            weight[q] = weights[i, q]
        for cell in cells[bounds[i] : bounds[i + 1]]:
            for q in range(len(weight)):
                sums[cell, q] += weight[q]
    return sums[:, :n_nodes]


@kernel
def expected_gradients(bounds: Array, cells: Array, weights: Array, gradients: Array) -> Array:
    """Return each examinee's posterior mean of the gradient: (examinees, items, parameters).

    ``gradients`` is the table [item, score, parameter, node] of the derivatives of log P.
    """
    n_items, n_scores, width, n_nodes = gradients.shape
    table = _padded_rows(gradients.reshape(-1, n_nodes))
    weight, means = np.zeros(table.shape[1]), np.zeros((len(weights), n_items, width))
    for i in range(len(weights)):
        for q in range(n_nodes):
            weight[q] = weights[i, q]
        for cell in cells[bounds[i] : bounds[i + 1]]:
            for f in range(width):
                row, total = table[cell * width + f], 0.0
                for q in range(len(weight)):
                    total += weight[q] * row[q]
                means[i, cell // n_scores, f] = total
    return means


@kernel
def expected_products(
    bounds: Array,
    cells: Array,
    cell_bounds: Array,
    members: Array,
    weights: Array,
    gradients: Array,
) -> Array:
    """Sum over examinees the posterior mean of the gradient's outer product.

    The examinees in a cell are ``members[cell_bounds[cell]:cell_bounds[cell + 1]]``. The result is
    (items, parameters, items, parameters), and only the blocks on and below the diagonal are
    filled.
    """
    n_items, n_scores, width, n_nodes = gradients.shape
    table = _padded_rows(gradients.reshape(-1, n_nodes))
    size, products = table.shape[1], np.zeros((n_items, width, n_items, width))
    weight, pairs = np.zeros(size), np.zeros((n_items * n_scores, size))
    met = np.zeros(len(pairs), np.bool_)
    for cell in range(len(pairs)):
        # The posterior mass of those who are both in this cell and in each earlier one.
        for i in members[cell_bounds[cell] : cell_bounds[cell + 1]]:
            for q in range(n_nodes):
                weight[q] = weights[i, q]
            for other in cells[bounds[i] : bounds[i + 1]]:
                if other > cell:
                    break
                met[other] = True
                for q in range(size):
                    pairs[other, q] += weight[q]
        for other in np.flatnonzero(met):
            for f in range(width):
                for g in range(width):
                    own, others, total = table[cell * width + f], table[other * width + g], 0.0
                    for q in range(size):
                        total += pairs[other, q] * own[q] * others[q]
                    products[cell // n_scores, f, other // n_scores, g] += total
            met[other], pairs[other] = False, 0.0
    return products


@kernel
def invert_distributions(weights: Array, uniforms: Array) -> Array:
    """Return for each row the first node whose cumulative weight reaches its uniform number."""
    drawn = np.empty(len(weights), np.int32)
    for i in range(len(weights)):
        left, node = uniforms[i] - weights[i, 0], 0
        while left > 0 and node < weights.shape[1] - 1:
            node += 1
            left -= weights[i, node]
        drawn[i] = node
    return drawn


@step
def _padded_rows(table: Array) -> Array:
    result = np.zeros((len(table), -(-table.shape[1] // LANES) * LANES))
    for row in range(len(table)):
        for q in range(table.shape[1]):
            result[row, q] = table[row, q]
    return result
