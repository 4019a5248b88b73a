"""An adaptive test's selection and interim scoring, against mirt and against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mirt_cases import FOLDER
from scipy.special import ndtr

from estimators.models.base import ItemModel
from estimators.models.catalogue import MODELS
from estimators.models.items import Items
from estimators.scoring.interim import InterimPosteriors
from estimators.scoring.posterior import posterior
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import Moments, make_nodes, moments
from estimators.scoring.responses import Responses
from estimators.scoring.selection import NO_ITEM, Selector, item_of_rank

NODES = make_nodes()
KINDS = ["rasch", "2pl", "3pl", "graded", "gpcm"]


class NormalOgive(ItemModel):
    def curves(self, z, d):
        return [ndtr(-z - d), ndtr(z + d)]


def random_items(rng, kinds, n, n_traits=1):
    """Items with steep and negative slopes, distant thresholds and missing categories."""
    models, rows = [], []
    for kind in rng.choice(kinds, n):
        model = NormalOgive() if kind == "ogive" else MODELS[kind]
        own = [rng.normal(0, 2), rng.uniform(0, 0.4)][: len(model.own)]
        if kind in ("graded", "gpcm"):
            higher = np.sort(rng.choice(np.arange(1, 7), rng.integers(1, 6), replace=False))
            model = model.replace(scores=(0, *higher.tolist()))
            own = np.sort(rng.normal(0, 3, len(higher)))[::-1]
        traits = rng.choice(n_traits, rng.integers(1, n_traits + 1), replace=False)
        models.append(model.replace(traits=tuple(sorted(traits.tolist())), n_traits=n_traits))
        n_slopes = len(models[-1].slope_names)
        slopes = rng.lognormal(0.2, 0.6, n_slopes) * rng.choice([1, -1], n_slopes, p=[0.9, 0.1])
        rows.append([*slopes, *own])
    return Items.of(models, rows)


def at(eaps):
    return Moments(eaps, np.ones(len(eaps)))


def test_every_step_of_mirts_adaptive_tests_is_reproduced():
    bank, responses, sequence = (
        pd.read_csv(FOLDER / "cat" / f"{name}.csv") for name in ("bank", "responses", "sequence")
    )
    items = Items.of([MODELS["3pl"]] * len(bank), bank[["a", "d", "g"]].to_numpy())
    scores, rows = responses[bank["item"]].to_numpy(), np.arange(len(responses))
    selector, available = Selector(items, NODES), np.ones(scores.shape, bool)
    interim = InterimPosteriors(len(rows), NODES, Prior().log_weights(NODES))
    for _, step in sequence.groupby("step"):
        chosen = selector.select(interim.moments, available, rows, 0 * rows)
        assert list(bank["item"][chosen]) == list(step["item"])
        information = selector.information(interim.moments)[rows, chosen]
        available[rows, chosen] = False
        interim.update(rows, items.probabilities(NODES), chosen, scores[rows, chosen])
        np.testing.assert_allclose(
            np.column_stack([information, interim.moments.mean, interim.sds]),
            step[["information", "eap_mean", "eap_sd"]],
            rtol=0,
            atol=1e-12,
        )
    assert (~available).sum() == len(sequence)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, unique=True),
    n_items=st.integers(1, 120),
    share_available=st.floats(0, 1),
)
def test_the_fast_search_equals_brute_force(seed, kinds, n_items, share_available):
    rng = np.random.default_rng(seed)
    selector = Selector(random_items(rng, kinds, n_items), NODES)
    eaps = np.concatenate([NODES, rng.uniform(-6, 6, 200)])
    available = rng.random((len(eaps), n_items)) < share_available
    rows = np.flatnonzero(rng.random(len(eaps)) < 0.9)
    ranks = rng.integers(0, 5, len(rows))

    information = np.where(available, selector.information(at(eaps)), -1)
    expected = []
    for row, rank in zip(rows, ranks, strict=True):
        in_order = np.argsort(-information[row], kind="stable")
        expected.append(in_order[rank] if rank < available[row].sum() else NO_ITEM)
    assert list(selector.select(at(eaps), available, rows, ranks)) == expected
    assert list(item_of_rank(information[rows], available[rows], ranks)) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_no_item_rises_above_its_ceiling(kind):
    selector = Selector(random_items(np.random.default_rng(1), [kind], 60), NODES)
    *_, ranking, ceilings = selector.ranking
    for within in (0.1, 0.3, 0.5, 0.7, 0.9):
        information = selector.information(at(-6 + 0.05 * (np.arange(len(ranking)) + within)))
        assert (np.take_along_axis(information, ranking, axis=1) <= ceilings).all()


def test_a_tie_goes_to_the_earlier_item():
    selector = Selector(Items(np.tile([1.2, 0.3], (40, 1))), NODES)
    rows, available = np.arange(5), np.ones((5, 40), bool)
    assert list(selector.select(at(np.full(5, 0.4)), available, rows, rows)) == [0, 1, 2, 3, 4]


def test_an_item_of_the_lowest_priority_still_comes_before_one_that_was_taken():
    chosen = item_of_rank(np.full(2, -np.inf), np.array([[False, True]]), np.array([0]))
    assert list(chosen) == [1]


@pytest.mark.parametrize("kinds", [KINDS, ["ogive", "2pl"]])
def test_information_is_the_models_own(kinds):
    items, eaps = random_items(np.random.default_rng(2), kinds, 60), np.linspace(-4, 4, 17)
    expected = np.empty((len(items), len(eaps)))
    for model, numbers, parameters in items.by_model():
        expected[numbers] = model.information(parameters, eaps)
    found = Selector(items, NODES).information(at(eaps))
    np.testing.assert_allclose(found, expected.T, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("n_traits", [2, 3])
def test_several_traits_get_the_item_that_raises_the_determinant_most(n_traits):
    rng = np.random.default_rng(3)
    items, n = random_items(rng, KINDS, 40, n_traits), 30
    roots = rng.normal(size=(n, n_traits, 6))
    interim = Moments(rng.normal(size=(n, n_traits)), roots @ roots.swapaxes(1, 2) / 10)
    determinants = np.empty((n, len(items)))
    for j, (model, a) in enumerate(zip(items.models, items.slopes, strict=True)):
        along = model.information(items.parameters[j, : len(model.names)], interim.mean)
        fisher = along[:, None, None] * np.outer(a, a) / (a @ a)
        determinants[:, j] = np.linalg.det(np.linalg.inv(interim.variance) + fisher)
    selector, rows = Selector(items, make_nodes(9, Prior.of_traits(n_traits, 0.5))), np.arange(n)
    chosen = selector.select(interim, np.ones(determinants.shape, bool), rows, 0 * rows)
    assert list(chosen) == list(determinants.argmax(1))


@pytest.mark.parametrize("n_traits", [1, 2, 3])
def test_interim_posteriors_end_as_the_posteriors_of_all_responses(n_traits):
    rng, prior = np.random.default_rng(4), Prior.of_traits(n_traits, 0.5)
    items, nodes = random_items(rng, KINDS, 12, n_traits), make_nodes(11, prior)
    interim, table = (
        InterimPosteriors(20, nodes, prior.log_weights(nodes)),
        np.full((20, 12), np.nan),
    )
    for j, model in enumerate(items.models):
        rows = np.flatnonzero(rng.random(20) < (0.7 if j % 2 else 1))
        table[rows, j] = scores = rng.choice(model.scores, len(rows))
        interim.update(rows, items.probabilities(nodes), np.full(len(rows), j), scores)
    weights = posterior(items, Responses.from_table(table), nodes, prior.log_weights(nodes)).weights
    np.testing.assert_allclose(interim.weights, weights, atol=1e-12)
    for found, expected in zip(interim.moments, moments(weights, nodes), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-11)
