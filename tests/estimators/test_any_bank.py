"""Scoring, fitting and drawing banks of any mixture of models."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from item_cases import (
    bank_of_models,
    differences,
    each_item,
    mixed_bank,
    plain_log_likelihood,
    random_abilities,
    responses_to,
    rngs,
)
from numpy.testing import assert_allclose, assert_array_equal
from pilot_samples import bank_of
from scipy.special import logit, logsumexp, softmax

from estimators.fitting.bank import calibrate_bank
from estimators.fitting.information import Derivatives
from estimators.fitting.prior import estimate_prior
from estimators.methods.oem import oem
from estimators.models.catalogue import MODELS
from estimators.pilot_data import PilotData, PilotItem
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.margins import Margins
from estimators.scoring.posterior import item_gradients, posterior
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream

NODES = make_nodes()


def data(rng, n_traits, missing, n=30):
    bank, prior = mixed_bank(rng, n_traits), Prior.of_traits(n_traits, 0.4)
    responses = responses_to(rng, bank, random_abilities(rng, n, n_traits), missing)
    nodes = make_nodes(21 if n_traits == 1 else 5, prior, reach=3)
    return bank, responses, nodes, prior.log_weights(nodes)


def stepped(bank, step):
    """The bank after a plain step on the working scale."""
    values = bank.parameters.copy()
    values[bank.filled] += step
    guessed = [model.name for model in bank.models].index("3pl")
    values[guessed] = bank.moved(step)[guessed]
    return bank.at(values)


@settings(max_examples=6)
@given(rngs, st.integers(1, 3), st.sampled_from([0.0, 0.4, 0.8]))
def test_posteriors_gradients_and_the_observed_information(rng, n_traits, missing):
    bank, responses, nodes, log_prior = data(rng, n_traits, missing)
    table, k = responses.table(), np.count_nonzero(bank.filled)
    margins = Margins.for_items(bank, nodes)

    def height(step):
        joint = plain_log_likelihood(stepped(bank, step), table, nodes) + log_prior
        return logsumexp(joint, axis=1).sum()

    def gradient(step):
        moved = stepped(bank, step)
        weights = posterior(moved, responses, nodes, log_prior).weights
        of_priors = np.concatenate([m.log_prior(values).gradient for m, values in each_item(moved)])
        return item_gradients(moved, responses, nodes, [margins.table(weights)])[0] + of_priors

    weights, log_likelihood = posterior(bank, responses, nodes, log_prior)
    joint = plain_log_likelihood(bank, table, nodes) + log_prior
    assert_allclose(weights, softmax(joint, axis=1), atol=1e-12)
    assert log_likelihood == pytest.approx(height(np.zeros(k)))
    close = {"rtol": 1e-5, "atol": 1e-5}
    (found,) = item_gradients(bank, responses, nodes, [margins.table(weights)])
    assert_allclose(found, differences(height, k), **close)
    information = Derivatives(bank, responses, nodes, weights).information()
    assert_allclose(information, -differences(gradient, k), **close)


@settings(max_examples=15)
@given(rngs, st.sampled_from(["covariance", "standard_errors"]))
def test_even_wild_draws_keep_guessing_a_proportion_and_thresholds_in_order(rng, account):
    bank = bank_of_models(rng, [MODELS["3pl"], MODELS["graded"]])
    accounts = {"covariance": 9 * np.eye(7), "standard_errors": np.full((2, 4), 3.0)}
    draws = replace(bank, **{account: accounts[account]}).draw(rng, 200)
    assert ((draws[:, 0, 2] > 0) & (draws[:, 0, 2] < 1)).all()
    assert (np.diff(draws[:, 1, 1:]) < 0).all()


def test_draws_have_the_banks_covariance_on_the_working_scale():
    rng = np.random.default_rng(1)
    root = rng.normal(0, 0.01, (7, 7))
    bank = bank_of_models(rng, [MODELS["3pl"], MODELS["graded"]])
    draws = replace(bank, covariance=root @ root.T).draw(rng, 20_000)
    draws[:, 0, 2] = logit(draws[:, 0, 2])
    assert_allclose(np.cov(draws[:, bank.filled].T), root @ root.T, atol=5e-5)  # four SEs


def test_a_likelihood_with_two_peaks():
    """Hard items right and middling ones wrong: the examinee is able, or was lucky."""
    items = [[3, 6, 0.2]] * 2 + [[2.5, 0, 0.2]] * 2 + [[4, -6, 0.2]] * 7
    table = np.array([[1, 1, 0, 0] + [1] * k + [np.nan] * (7 - k) for k in range(4, 8)])
    bank, fine = bank_of(MODELS["3pl"], items), np.linspace(-6, 6, 12_001)
    heights = plain_log_likelihood(bank, table, fine)
    peaks = (heights[:, 1:-1] > heights[:, :-2]) & (heights[:, 1:-1] > heights[:, 2:])
    best = fine[heights.argmax(1)]
    assert (np.count_nonzero(peaks, axis=1) == 2).all()
    assert best[0] < 0 < best[-1]

    cohort = Cohort(Responses.from_table(table), bank, Stream(1), n_draws=300)
    assert_allclose(cohort.ml.mean, best, atol=1e-3)
    weights = softmax(heights - fine**2 / 2, axis=1)
    assert_allclose(cohort.posterior_moments.mean, weights @ fine, atol=1e-3)
    on_the_upper_peak = weights[:, fine > 0.5].sum(1)
    assert ((on_the_upper_peak > 0.2) & (on_the_upper_peak < 0.8)).any()
    drawn = NODES[cohort.imputations.drawn] > 0.5
    assert_allclose(drawn.mean(0), on_the_upper_peak, atol=0.115)  # four SEs


@settings(max_examples=8)
@given(rngs, st.sampled_from([0.0, 0.5]))
def test_ml_abilities_are_the_highest_points_of_the_likelihood(rng, missing):
    bank, responses, *_ = data(rng, 1, missing)
    table, theta = responses.table(), Cohort(responses, bank, Stream(1)).ml.mean
    heights = plain_log_likelihood(bank, table, np.linspace(-6, 6, 1201))
    finite = np.isfinite(theta)
    reached = plain_log_likelihood(bank, table[finite], theta[finite]).diagonal()
    assert (reached >= heights[finite].max(1) - 1e-9).all()
    limits = plain_log_likelihood(bank, table, np.array([-1e3, 1e3])).max(1)
    assert_array_equal(finite, heights.max(1) > limits + 1e-12)


def test_ml_abilities_on_two_traits_are_those_of_each_traits_own_items():
    rng, graded = np.random.default_rng(1), MODELS["graded"]
    bank = bank_of_models(rng, [graded.replace(traits=(t,), n_traits=2) for t in (0, 1) * 3])
    table = responses_to(rng, bank, 1.5 * random_abilities(rng, 80, 2)).table()
    prior = Prior.of_traits(2, 0.5)
    both = Cohort(Responses.from_table(table), bank, Stream(1), 0, prior, make_nodes(31, prior)).ml
    alone = [
        Cohort(
            Responses.from_table(table[:, t::2]), bank_of(graded, bank.parameters[t::2]), Stream(1)
        ).ml
        for t in (0, 1)
    ]
    means, variances = np.transpose(alone, (1, 2, 0))
    finite = np.isfinite(means).all(1)
    assert 0 < finite.sum() < 80
    assert np.isnan(both.mean[~finite]).all()
    assert_allclose(both.mean[finite], means[finite], atol=1e-6)
    assert_allclose(both.variance[finite].diagonal(0, 1, 2), variances[finite], rtol=1e-5)


def test_examinees_without_any_response_have_no_ml_ability():
    bank, table = mixed_bank(np.random.default_rng(1)), np.full((2, len(MODELS)), np.nan)
    assert np.isnan(Cohort(Responses.from_table(table), bank, Stream(1)).ml).all()


def test_a_prior_on_two_traits_moves_with_the_bank_as_its_sensitivity_says():
    rng, start = np.random.default_rng(2), Prior.of_traits(2, 0.5)
    models = [MODELS["gpcm"].replace(traits=(t,), n_traits=2) for t in (0, 1) * 4]
    bank, nodes = bank_of_models(rng, models), make_nodes(19, start)
    root = np.linalg.cholesky(start.correlations)
    responses = responses_to(
        rng, bank, [0.5, -0.3] + [0.8, 1.2] * (rng.normal(size=(800, 2)) @ root.T)
    )
    prior = estimate_prior(responses, bank, nodes, start)
    free = np.append(prior.mean, np.log(prior.sd))
    errors = free - [0.5, -0.3, np.log(0.8), np.log(1.2)]
    assert (abs(errors) < 4 * prior.covariance.diagonal() ** 0.5).all()
    step = 1e-5 * rng.normal(size=32)
    moved = estimate_prior(responses, bank.at(bank.moved(step)), nodes, prior)
    change = np.append(moved.mean, np.log(moved.sd)) - free
    assert_allclose(change, prior.sensitivity @ step, atol=1e-8)


def without(model, score):
    """The parameters of an item on which the score is all but impossible."""
    values = {"a": 1.2, "d1": 1.0, "d2": 0.2, "d3": -1.0}
    if model.name == "gpcm":
        values[f"d{score}"] = -40
    elif score in (0, 3):
        values |= {"d1": 40} if score == 0 else {"d3": -40}
    else:
        values[f"d{score}"] = values[f"d{score + 1}"] + 1e-12
    return values


UNUSED = [("graded", 0), ("graded", 1), ("graded", 2), ("graded", 3), ("gpcm", 1), ("gpcm", 3)]


@pytest.mark.parametrize(("name", "score"), UNUSED)
def test_an_unused_category_shifts_no_other_parameter(name, score):
    rng, model = np.random.default_rng(3), MODELS[name]
    truth, others = without(model, score), bank_of_models(rng, [MODELS["2pl"]] * 10)
    items = Bank.of([model, *others.models], [list(truth.values()), *others.parameters])
    responses = responses_to(rng, items, rng.normal(size=3000))
    table = responses.table()

    bank = calibrate_bank(responses, NODES, items.models)
    names = bank.models[0].names
    assert names == tuple(key for key in truth if key != f"d{max(score, 1)}")
    expected = [truth[key] for key in names]
    assert (abs(bank.parameters[0] - expected) < 4 * bank.covariance.diagonal()[:3] ** 0.5).all()

    cohort = Cohort(Responses.from_table(table[:, 1:]), others, Stream(1))
    sample = PilotData(cohort, [PilotItem(model, slice(None), table[:, 0], Stream(1))])[0]
    pilot = oem(sample)
    assert (sample.model.names, pilot.flags) == (names, set())
    assert (abs(pilot.values - expected) < 4 * pilot.standard_errors).all()

    # A later response in that category is scored as if the item had not been taken.
    late = np.array([[score, *table[0, 1:]], [np.nan, *table[0, 1:]]])
    assert_allclose(*Cohort(Responses.from_table(late), bank, Stream(1)).posterior, atol=1e-12)


def test_a_partial_credit_item_without_a_score_of_zero_keeps_its_slope_and_later_steps():
    rng = np.random.default_rng(4)
    others = bank_of_models(rng, [MODELS["2pl"]] * 10)
    items = Bank.of([MODELS["gpcm"], *others.models], [[1, 40, 40.5, 39.5], *others.parameters])
    bank = calibrate_bank(responses_to(rng, items, rng.normal(size=2000)), NODES, items.models)
    contrasts = np.array([[1, 0, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1]])
    errors = np.sqrt((contrasts @ bank.covariance[:4, :4] @ contrasts.T).diagonal())
    assert (abs(contrasts @ bank.parameters[0] - [1, 0.5, -1]) < 4 * errors).all()
    assert errors.max() < 0.15
