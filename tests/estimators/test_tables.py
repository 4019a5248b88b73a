"""Each kernel of the general path against a plain NumPy version."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from item_cases import rngs
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp, softmax

from estimators.kernels import information, tables
from estimators.scoring.responses import Responses

N, SCORES = 70, 3  # more examinees than one batch
item_counts = st.sampled_from([1, 3, 4, 9])  # around the four responses of one sweep
node_counts = st.sampled_from([1, 7, 8, 61])  # around the width of a vector register


def responses(rng, n_items):
    """Bounds and cells, and the same as indicators (examinees, items, scores). Some take none."""
    table = rng.integers(SCORES, size=(N, n_items)).astype(float)
    table[rng.random(table.shape) < np.linspace(0, 1, N)[:, None]] = np.nan
    indicators = np.equal.outer(table, range(SCORES)).astype(float)
    return *Responses.from_table(table).cells(SCORES), indicators


@given(rngs, item_counts, node_counts, st.sampled_from([1, 300]))
def test_weigh_nodes(rng, n_items, n_nodes, spread):
    bounds, cells, given = responses(rng, n_items)
    table, prior = -rng.exponential(spread, (n_items * SCORES, n_nodes)), rng.normal(size=n_nodes)
    weights, log_totals = tables.weigh_nodes(bounds, cells, table, prior)
    joint = given.reshape(N, -1) @ table + prior
    assert_allclose(weights, softmax(joint, axis=1), atol=1e-11)
    assert_allclose(log_totals, logsumexp(joint, axis=1), atol=1e-10)


@given(rngs, item_counts, node_counts)
def test_sum_by_cell(rng, n_items, n_nodes):
    bounds, cells, given = responses(rng, n_items)
    weights = rng.normal(size=(N, n_nodes))
    found = tables.sum_by_cell(bounds, cells, weights, n_items * SCORES)
    assert_allclose(found, given.reshape(N, -1).T @ weights, atol=1e-12)


@given(rngs, st.slices(N))
def test_some_rows_of_sparse_responses_are_those_of_their_table(rng, rows):
    table = np.where(rng.random((N, 4)) < 0.5, rng.integers(SCORES, size=(N, 4)), np.nan)
    whole = Responses.from_table(table)
    assert_array_equal(whole[rows].table(), table[rows])
    assert_array_equal(whole[rows].count(axis=0)[0], np.nansum(table[rows], 0))
    assert np.shares_memory(whole[5:9].scores.indices, whole.scores.indices)


@given(rngs, node_counts)
def test_sum_by_cell_alone(rng, n_nodes):
    examinees, cells = rng.integers(N, size=30), rng.integers(6, size=30)
    weights, table = rng.random((N, n_nodes)), rng.random((6, n_nodes))
    own = softmax(np.log(weights[examinees] * table[cells]), axis=1)
    assert_allclose(
        tables.sum_by_cell_alone(examinees, cells, weights, table), np.eye(6)[cells].T @ own
    )


@given(rngs, item_counts, node_counts, st.sampled_from([1, 2, 3, 17]))
def test_the_sums_in_the_information(rng, n_items, n_nodes, width):
    bounds, cells, given = responses(rng, n_items)
    weights, table = rng.random((N, n_nodes)), rng.normal(size=(n_items, SCORES, width, n_nodes))
    gradients = np.einsum("ijk,jkfq->ijfq", given, table)
    means, factors = np.einsum("ijfq,iq->ijf", gradients, weights), rng.normal(size=N)
    sums, products = information.sum_by_item(bounds, cells, weights, table)
    assert_allclose(sums, means.sum(0), atol=1e-11)
    assert_allclose(products, np.einsum("ijf,ijg->jfg", means, means), atol=1e-10)

    found = information.sum_score_products(bounds, cells, weights, table, factors)
    flat = means.reshape(N, -1)
    assert_allclose(np.tril(found), np.tril(flat.T * factors @ flat), atol=1e-10)

    by_cell = given.reshape(N, -1).T
    members = np.ascontiguousarray(np.nonzero(by_cell)[1])
    cell_bounds = np.append(0, np.count_nonzero(by_cell, axis=1).cumsum())
    found = information.sum_across_items(bounds, cells, cell_bounds, members, weights, table)
    products = np.einsum("ijfq,ilgq,iq->jflg", gradients, gradients, weights)
    assert_allclose(found, products * np.tri(n_items, k=-1)[:, None, :, None], atol=1e-11)


@given(rngs, st.sampled_from([1, 7, 40_000]))  # more than 16 bits can count
def test_invert_distributions(rng, n_nodes):
    weights, uniforms = rng.dirichlet(np.ones(n_nodes), 3), np.append(rng.random(2), 1.5)
    expected = [np.searchsorted(row.cumsum(), u) for row, u in zip(weights, uniforms, strict=True)]
    found = tables.invert_distributions(weights, uniforms)
    assert_array_equal(found, np.minimum(expected, n_nodes - 1))
