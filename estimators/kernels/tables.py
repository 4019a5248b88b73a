"""Sums over a table with a row for each item and score, which serve every item model.

A *cell* is one such row: item * n_scores + score. Examinee i's responses are the cells
``cells[bounds[i]:bounds[i + 1]]``, in rising order. Nothing here assumes a single peak.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import aligned, allocating_step, exp, kernel, padded, step, whole_lanes
from estimators.kernels.lanes import LANES, largest, load, store, total


@kernel
def weigh_nodes(
    bounds: Array, cells: Array, log_table: Array, log_prior: Array
) -> tuple[Array, Array]:
    """Return posterior weights (examinees, nodes), and each examinee's marginal log-likelihood."""
    n, n_nodes = len(bounds) - 1, len(log_prior)
    table, prior = padded_rows(log_table), padded(log_prior, -1e300)
    weights, log_totals = np.empty((n, n_nodes)), np.empty(n)
    row = aligned(1, len(prior))[0]
    for i in range(n):
        highest = load(prior, 0) - np.inf
        for q in range(0, n_nodes, LANES):
            height = load(prior, q)
            for entry in range(bounds[i], bounds[i + 1]):
                height += load(table, (cells[entry], q))
            store(row, q, height)
            highest = max(highest, height)
        peak, summed = largest(highest), 0.0
        for q in range(0, n_nodes, LANES):
            weight = exp(max(load(row, q) - peak, -230.0))  # no slow subnormals
            store(row, q, weight)
            summed += weight
        whole = total(summed)
        for q in range(0, n_nodes, LANES):
            store(weights, (i, q), load(row, q) * (1 / whole))
        log_totals[i] = peak + np.log(whole)
    return weights, log_totals


@kernel
def sum_by_cell(bounds: Array, cells: Array, weights: Array, n_cells: int) -> Array:
    """Sum the rows of ``weights`` (examinees, nodes) over the examinees in each cell."""
    n_nodes = weights.shape[1]
    sums = aligned_zeros(n_cells, whole_lanes(n_nodes))
    for i in range(len(weights)):
        for q in range(0, n_nodes, LANES):
            weight = load(weights, (i, q))
            for entry in range(bounds[i], bounds[i + 1]):
                store(sums, (cells[entry], q), load(sums, (cells[entry], q)) + weight)
    return sums[:, :n_nodes]


@kernel
def sum_by_cell_alone(examinees: Array, cells: Array, weights: Array, table: Array) -> Array:
    """Sum by cell each response's own posterior: its examinee's weights times its row of P."""
    n_nodes, table = table.shape[1], padded_rows(table)
    sums, weight = aligned_zeros(*table.shape), aligned(1, table.shape[1])[0]
    for entry, cell in enumerate(cells):
        if entry == 0 or examinees[entry] != examinees[entry - 1]:
            copy_row(weights, examinees[entry], weight)
        scale = 1 / weighted_sum(weight, table, cell)
        for q in range(0, n_nodes, LANES):
            own = load(weight, q) * load(table, (cell, q)) * scale
            store(sums, (cell, q), load(sums, (cell, q)) + own)
    return sums[:, :n_nodes]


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
def copy_row(weights: Array, i: int, weight: Array) -> None:
    for q in range(0, len(weight), LANES):
        store(weight, q, load(weights, (i, q)))


@step
def weighted_sum(weight: Array, table: Array, row: int) -> float:
    """The weighted sum of a padded row."""
    summed = load(weight, 0) * load(table, (row, 0))
    for q in range(LANES, len(weight), LANES):
        summed += load(weight, q) * load(table, (row, q))
    return total(summed)


@allocating_step
def aligned_zeros(n_rows: int, width: int) -> Array:
    table = aligned(n_rows, width)
    table.fill(0.0)
    return table


@allocating_step
def padded_rows(table: Array) -> Array:
    result = aligned_zeros(len(table), whole_lanes(table.shape[1]))
    for row in range(len(table)):
        for q in range(table.shape[1]):
            result[row, q] = table[row, q]
    return result
