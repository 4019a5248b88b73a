"""The kernels for the built-in models, against the NumPy code that serves any model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from item_cases import mixed_bank, random_model, random_parameters, responses_to, rngs
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from estimators.fitting import item
from estimators.fitting.regression import indicators
from estimators.kernels.adaptive import assign_by_priority
from estimators.models.catalogue import MODELS
from estimators.scoring import ml_ability
from estimators.scoring.posterior import posterior
from estimators.scoring.quadrature import make_nodes

NODES = make_nodes(31)


def item_data(rng, name, n, summed_out):
    """Two fits of one item."""
    model, theta = random_model(rng, name), rng.normal(size=n)
    values = random_parameters(rng, model)
    scores = [model.respond(values, theta, rng.random(n)) for _ in range(2)]
    counts = np.array([indicators(model, each) for each in scores])
    if summed_out:
        return item.ItemData(model, NODES, counts, softmax(-4 * (NODES - theta[:, None]) ** 2, 1))
    return item.ItemData(model, theta + rng.normal(0, 0.1, (2, n)), counts)


@pytest.mark.parametrize("firth", [False, True])
@pytest.mark.parametrize("name", ["2pl", "3pl", "graded", "gpcm"])
@settings(max_examples=6)
@given(rngs, st.booleans())
def test_the_kernel_alone_finds_numpys_fit(name, firth, rng, summed_out):
    data = item_data(rng, name, 600, summed_out)
    plain, converged, _ = item._solve(
        data, None, item.Likelihood.firth_adjustment if firth else None
    )
    with pytest.MonkeyPatch.context() as patch:
        if converged.all():
            patch.delattr(item, "_solve")
        quick, found, _ = item._solve_quickly(data, None, firth)
    assert_array_equal(found, converged)
    for field in ("parameters", "gradient", "observed_information", "expected_information"):
        assert_allclose(getattr(quick, field), getattr(plain, field), rtol=1e-6, atol=1e-5)


@settings(max_examples=12)
@given(rngs, st.sampled_from(["2pl", "3pl", "graded", "gpcm"]), st.booleans())
def test_both_find_a_root_in_the_same_small_samples(rng, name, summed_out):
    data = item_data(rng, name, 25, summed_out)
    plain, converged, _ = item._solve(data, None, item.Likelihood.firth_adjustment)
    quick, found, _ = item._solve_quickly(data, None, firth=True)
    assert_array_equal(found, converged)
    assert_allclose(quick.parameters[found], plain.parameters[found], atol=1e-5)


def test_a_fit_without_a_maximum_is_left_to_numpy():
    x = np.linspace(-2, 2, 20)
    counts = np.array([indicators(MODELS["3pl"], y) for y in (x > 0, (x > 0) ^ (x % 0.5 < 0.15))])
    data = item.ItemData(MODELS["3pl"], np.array([x, x / 2]), counts)
    (plain, converged, _), found = item._solve(data, None, None), item.maximum_likelihood(data)
    assert found.flags["separated"].tolist() == (~converged).tolist() == [True, False]
    assert_allclose(found.likelihood.parameters, plain.parameters, atol=1e-6)
    assert_allclose(found.likelihood.expected_information, plain.expected_information, atol=1e-6)


@settings(max_examples=15)
@given(rngs)
def test_ml_abilities(rng):
    bank = mixed_bank(rng)
    responses = responses_to(rng, bank, rng.normal(0, 2, 40), missing=0.3)
    starts = NODES[posterior(bank, responses, NODES, 0 * NODES).weights.argmax(1)]
    found = ml_ability.ml_abilities(bank, responses, NODES, starts)
    plain = ml_ability._maximise(bank, responses, NODES, starts)
    assert_allclose(found.mean, plain.mean, atol=1e-6)
    assert_allclose(found.variance, plain.variance, rtol=1e-5)


@given(rngs, st.integers(1, 5))
def test_assignment_by_priority(rng, each):
    priorities, needed = rng.integers(4, size=(12, 5)).astype(float), rng.integers(15, size=5)
    found = assign_by_priority(priorities, needed, 14, each)
    for examinee, own in enumerate(priorities):
        own = np.where(needed >= 14 - examinee, np.inf, own)
        best = [j for j in np.argsort(-own, kind="stable") if needed[j] > 0][:each]
        assert found[examinee].tolist() == best + [-1] * (each - len(best))
        needed[best] -= 1
