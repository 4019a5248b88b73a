"""The sums over examinees in Louis's identity. Cells are as in ``tables``.

``gradients`` is the table [item, score, parameter, node] of the derivatives of log P, and m is an
examinee's mean of them under their posterior ``weights``.
"""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import aligned, kernel, whole_lanes
from estimators.kernels.lanes import LANES, load, store
from estimators.kernels.tables import aligned_zeros, copy_row, padded_rows, weighted_sum

_BATCH = 64  # examinees whose means are found before any is used, so that no sum waits for them


@kernel
def sum_by_item(
    bounds: Array, cells: Array, weights: Array, gradients: Array
) -> tuple[Array, Array]:
    """Return each item's sums over its examinees of m and of m m^T."""
    n_items, n_scores, width, n_nodes = gradients.shape
    table, size = padded_rows(gradients.reshape(-1, n_nodes)), whole_lanes(width)
    weight, means = aligned(1, table.shape[1])[0], aligned_zeros(_BATCH * n_items, size)
    sums = aligned_zeros(n_items * n_scores * (width + 1), size)  # by cell: m m^T, and then m
    for first in range(0, len(weights), _BATCH):
        last, start = min(first + _BATCH, len(weights)), bounds[first]
        for i in range(first, last):
            copy_row(weights, i, weight)
            for entry in range(bounds[i], bounds[i + 1]):
                for f in range(width):
                    means[entry - start, f] = weighted_sum(weight, table, cells[entry] * width + f)
        for k in range(bounds[last] - start):
            row = cells[start + k] * (width + 1)
            for q in range(0, width, LANES):
                m = load(means, (k, q))
                for f in range(width):
                    store(sums, (row + f, q), load(sums, (row + f, q)) + means[k, f] * m)
                store(sums, (row + width, q), load(sums, (row + width, q)) + m)
    by_item = sums.reshape(n_items, n_scores, width + 1, size).sum(1)
    return by_item[:, width, :width].copy(), by_item[:, :width, :width].copy()


@kernel
def sum_score_products(
    bounds: Array, cells: Array, weights: Array, gradients: Array, factors: Array
) -> Array:
    """Return the sum of factor * m m^T over all items' parameters, on and below the diagonal."""
    n_items, n_scores, width, n_nodes = gradients.shape
    table, size = padded_rows(gradients.reshape(-1, n_nodes)), n_items * width
    products, weight = aligned_zeros(size, whole_lanes(size)), aligned(1, table.shape[1])[0]
    # An examinee's m has the values in ``rows``, which lie in the lanes that begin at ``starts``.
    m, rows, starts = (
        aligned_zeros(1, whole_lanes(size))[0],
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    for i in range(len(weights)):
        copy_row(weights, i, weight)
        n_rows = n_starts = 0
        for entry in range(bounds[i], bounds[i + 1]):
            for f in range(width):
                rows[n_rows] = row = cells[entry] // n_scores * width + f
                m[row] = weighted_sum(weight, table, cells[entry] * width + f)
                starts[n_starts] = row & -LANES
                n_starts += n_starts == 0 or starts[n_starts] != starts[n_starts - 1]
                n_rows += 1
        first = 0
        for q in starts[:n_starts]:
            while rows[first] < q:
                first += 1
            scaled = load(m, q) * factors[i]
            for row in rows[first:n_rows]:
                store(products, (row, q), load(products, (row, q)) + m[row] * scaled)
            store(m, q, 0.0)
    return products[:, :size]


@kernel
def sum_across_items(
    bounds: Array,
    cells: Array,
    cell_bounds: Array,
    members: Array,
    weights: Array,
    gradients: Array,
) -> Array:
    """Sum over examinees the posterior mean of the product of two items' gradients.

    The examinees in a cell are ``members[cell_bounds[cell]:cell_bounds[cell + 1]]``. The result is
    (items, parameters, items, parameters), and only the blocks below the diagonal are filled.
    """
    n_items, n_scores, width, n_nodes = gradients.shape
    table, met = padded_rows(gradients.reshape(-1, n_nodes)), np.zeros(n_items * n_scores, np.bool_)
    products = np.zeros((n_items, width, n_items, width))
    # The posterior mass of those who are both in this cell and in each earlier one. Nodes come
    # first, in groups, so that the part in use stays in the processor's nearest cache.
    pairs = aligned_zeros(table.shape[1], len(met)).reshape(-1, len(met), LANES)
    own, ends = aligned(1, table.shape[1])[0], bounds[: len(weights)].copy()
    for cell in range(len(met)):
        inside = members[cell_bounds[cell] : cell_bounds[cell + 1]]
        for group in range(len(pairs)):
            for i in inside:
                weight = load(weights, (i, group * LANES))
                for entry in range(bounds[i], ends[i]):
                    other = cells[entry]
                    met[other] = True
                    store(pairs, (group, other, 0), load(pairs, (group, other, 0)) + weight)
        for i in inside:
            ends[i] += 1  # an examinee's cells rise, so this one is their next
        for other in range(cell):
            if met[other]:
                block = cell // n_scores, other // n_scores
                for f in range(width):
                    for q in range(0, n_nodes, LANES):
                        mass = load(pairs, (q // LANES, other, 0))
                        store(own, q, mass * load(table, (cell * width + f, q)))
                    for g in range(width):
                        product = weighted_sum(own, table, other * width + g)
                        products[block[0], f, block[1], g] += product
                met[other] = False
                for group in range(len(pairs)):
                    store(pairs, (group, other, 0), 0.0)
    return products
