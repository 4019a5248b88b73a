"""Every model's curves and derivatives, on random items with one to three traits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from item_cases import differences, random_abilities, random_model, random_parameters, rngs
from numpy.testing import assert_allclose
from scipy.special import expit, logit, softmax

from estimators.fitting.intervals import difficulties_with_errors
from estimators.fitting.item import ItemData, Likelihood
from estimators.models.base import ItemModel
from estimators.models.catalogue import MODELS

pytestmark = pytest.mark.parametrize("name", MODELS)
trait_counts = st.integers(1, 3)


def item(rng, name, n_traits):
    model = random_model(rng, name, n_traits)
    return model, random_parameters(rng, model), 1.5 * random_abilities(rng, 7, n_traits)


def on_the_working_scale(model, values, step):
    moved = values + step
    if model.name == "3pl":
        moved[-1] = expit(logit(values[-1]) + step[-1])
    return moved


def textbook_curves(model, values, theta):
    named = dict(zip(model.names, values, strict=True))
    slopes = [1.0] if model.slope else values[: len(model.traits)]
    z = theta.reshape(len(theta), -1)[:, model.traits] @ slopes
    if model.name == "graded":
        at_least = [z * 0 + 1, *(expit(z + named[f"d{k}"]) for k in model.scores[1:]), z * 0]
        return -np.diff(at_least, axis=0)
    if model.name in ("gpcm", "pcm"):
        return softmax([k * z + named.get(f"d{k}", 0) for k in model.scores], axis=0)
    g = named.get("g", 0)
    correct = g + (1 - g) / (1 + np.exp(-z - named["d"]))
    return np.array([1 - correct, correct])


@settings(max_examples=25)
@given(rngs, trait_counts)
def test_curves_are_the_textbooks_and_derivatives_are_numerical_ones(name, rng, n_traits):
    model, values, theta = item(rng, name, n_traits)
    assert_allclose(
        model.probabilities(values, theta), textbook_curves(model, values, theta), atol=1e-14
    )
    for function, derivative in (
        (model.probabilities, model.gradient),
        (model.gradient, model.hessian),
    ):
        numerical = differences(
            lambda step, f=function: f(on_the_working_scale(model, values, step), theta),
            len(values),
        )
        assert_allclose(derivative(values, theta), numerical, rtol=1e-5, atol=1e-6)


@settings(max_examples=10)
@given(rngs, trait_counts)
def test_a_model_with_only_curves_gets_the_same_derivatives(name, rng, n_traits):
    model, values, theta = item(rng, name, n_traits)

    class OnlyCurves(ItemModel):
        own, proportions, scores = model.own, model.proportions, model.scores

        def curves(self, z, *own):
            return list(model.curves(z, *own))

    bare = OnlyCurves(slope=model.slope, traits=model.traits, n_traits=n_traits)
    assert_allclose(bare.gradient(values, theta), model.gradient(values, theta), atol=1e-5)
    assert_allclose(bare.hessian(values, theta), model.hessian(values, theta), atol=1e-4)
    assert_allclose(bare.along_z(values, theta), model.along_z(values, theta), atol=1e-6)


@settings(max_examples=10)
@given(rngs, trait_counts)
def test_many_items_at_once_give_what_each_gives(name, rng, n_traits):
    model, first, theta = item(rng, name, n_traits)
    both = np.array([first, random_parameters(rng, model)])
    for function in (model.probabilities, model.gradient, model.hessian, model.information):
        assert_allclose(function(both, theta), [function(one, theta) for one in both], atol=1e-9)


@settings(max_examples=10)
@given(rngs, trait_counts, st.booleans())
def test_an_items_likelihood_has_numerical_derivatives(name, rng, n_traits, summed_out):
    model, values, theta = item(rng, name, n_traits)
    weights = rng.dirichlet(np.ones(7), 7) if summed_out else None
    data = ItemData(model, theta, rng.uniform(0, 5, (1, len(model.scores), 7)), weights)

    def at(step):
        return Likelihood(data, on_the_working_scale(model, values, step)[None])

    def height(step):
        there = at(step)
        prior = model.log_prior(there.parameters).density
        return (data.counts * np.log(there.p)).sum() + prior[0]

    def jeffreys_penalty(step):
        return np.linalg.slogdet(at(step).expected_information[0])[1] / 2

    k, close = len(values), {"rtol": 1e-4, "atol": 1e-4}
    here = at(np.zeros(k))
    assert_allclose(here.gradient[0], differences(height, k), **close)
    assert_allclose(
        here.observed_information, -differences(lambda h: at(h).gradient, k).swapaxes(0, 1), **close
    )
    assert_allclose(here.jeffreys_adjustment()[0], differences(jeffreys_penalty, k), **close)


@settings(max_examples=10)
@given(rngs, trait_counts)
def test_difficulties_have_the_delta_methods_ses(name, rng, n_traits):
    model, values, _ = item(rng, name, n_traits)
    root = rng.normal(size=(len(values),) * 2)
    for b, (_, error) in difficulties_with_errors(model, values, root @ root.T).items():
        rates = differences(lambda h, b=b: model.difficulties(values + h)[b], len(values), 1e-6)
        assert error == pytest.approx(np.linalg.norm(rates @ root), rel=1e-5)


def test_simulated_scores_have_the_models_probabilities(name):
    model, values, theta = item(np.random.default_rng(1), name, 2)
    evenly = (np.arange(2000) + 0.5) / 2000
    scores = model.respond(values, theta[:1].repeat(2000, 0), evenly)
    shares = [np.mean(scores == k) for k in model.scores]
    assert_allclose(shares, textbook_curves(model, values, theta)[:, 0], atol=1 / 2000)
