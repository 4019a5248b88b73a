from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pilot_pools import make_pool

import simstudy
from estimators import leave_one_out
from estimators.catalogue import BUILT_IN, LEAVE_ONE_OUT
from estimators.contract import capabilities_of
from estimators.dispatch import Dispatcher
from estimators.methods.modular_ml import modular_ml
from estimators.models.catalogue import MODELS
from estimators.models.items import Items
from estimators.pilot_data import PilotData
from estimators.sample import Unavailable
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.responses import Responses
from simstudy.user_code.loading import load_estimator


def scored_by_hand(data, item):
    """The same cohort, whose bank has the other pilot items as further, exact items."""
    bank, predicted, cohort = data.cohort.bank, data.predictions.items, data.cohort
    pilots = np.array(data.responses)
    pilots[:, item] = np.nan
    rows = [row[~np.isnan(row)] for row in (*bank.parameters, *predicted.parameters)]
    items = Items.of(bank.models + predicted.models, rows)
    errors = np.zeros(items.parameters.shape)
    errors[: len(bank), :2] = 0 if bank.exact else bank.standard_errors
    wider = Bank(items.parameters, standard_errors=errors, groups=items.groups)
    responses = Responses.from_table(np.hstack([cohort.responses.table(), pilots]))
    whole = Cohort(responses, wider, cohort.stream, cohort.n_draws, cohort.prior, cohort.nodes)
    draws = items.parameters[None].repeat(cohort.n_draws, 0)
    draws[:, : len(bank), :2] = cohort.bank_draws
    vars(whole)["bank_draws"] = draws
    return PilotData(whole, data.items)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(list(MODELS.values())), min_size=2, max_size=4),
    st.sampled_from([1, 2]),
)
def test_dividing_out_equals_scoring_again(seed, models, traits):
    models = [model.replace(traits=tuple(range(traits)), n_traits=traits) for model in models]
    data = make_pool(seed, models, n=40, bank_se=0.1)
    found = data[1]._for("any", (4,)).leave_one_out
    expected = scored_by_hand(data, 1)[1]._for("any", (4,))
    for name in ("posterior", "eap", "ml_ability", "plausible_values", "scored_responses"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-6)
    for name in ("draw_moments", "mirror_moments", "total_moments"):
        for one, other in zip(getattr(found, name), getattr(expected, name), strict=True):
            np.testing.assert_allclose(one, other, atol=1e-9)
    np.testing.assert_allclose(found.draw_posterior(2), expected.draw_posterior(2), atol=1e-9)
    np.testing.assert_array_equal(found.cohort_responses, data[1].cohort_responses)


@pytest.fixture(scope="module")
def data():
    return make_pool(1, n=160, bank_se=0.1, draws=2)


@pytest.mark.parametrize(
    "name", [x for x in LEAVE_ONE_OUT if not capabilities_of(BUILT_IN[x]).joint]
)
def test_each_estimator_equals_its_plain_form_on_the_wider_bank(name, data):
    found = BUILT_IN[name](data[2]._for("same stream", (2,)))
    expected = BUILT_IN[name.removesuffix("_loo")](
        scored_by_hand(data, 2)[2]._for("same stream", (2,))
    )
    np.testing.assert_allclose(found.values, expected.values, 1e-6)
    np.testing.assert_allclose(found.covariance, expected.covariance, 1e-5, 1e-9)


def test_an_items_own_responses_and_prediction_play_no_part(data):
    first, *others = data.items
    parameters = np.array(data.predictions.items.parameters)
    parameters[0] = 40, -30
    changed = replace(
        data,
        items=[first._replace(responses=1 - first.responses), *others],
        predictions=data.predictions._replace(items=Items(parameters)),
    )
    found, expected = (each[0].leave_one_out.posterior for each in (changed, data))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_batches_change_no_number(data, monkeypatch):
    def values():
        return [sample._for("any", (2,)).leave_one_out.plausible_values for sample in replace(data)]

    at_once = values()
    monkeypatch.setattr(leave_one_out, "_NUMBERS_AT_ONCE", 7000)
    np.testing.assert_array_equal(np.hstack(values()), np.hstack(at_once))


def test_variants_share_a_family_of_their_own():
    family = BUILT_IN["mlc_rr_firth_loo"].family
    assert family is BUILT_IN["mlc_ec_loo"].family
    assert family is not BUILT_IN["mlc_rr_firth"].family


def test_a_users_estimator_can_leave_one_out(data):
    @simstudy.declare(predictions=True, uses_draws=True)
    def mine(sample):
        assert sample.leave_one_out.plausible_values.shape == (2, len(sample))
        return modular_ml(sample.leave_one_out)

    dispatcher, built_in = Dispatcher("mine", mine), simstudy.get_estimator("modular_ml_loo")
    np.testing.assert_array_equal(dispatcher.estimate(data, 0, 2).values, built_in(data[0]).values)
    assert dispatcher.try_out(data, 0).bank_uncertainty == "all"
    with pytest.raises(Unavailable, match="predicted parameters"):
        dispatcher.try_out(replace(data, predictions=None), 0)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mem_loo", "mem takes no suffix _loo"),
        ("joint_mml_loo", "takes no suffix"),
        ("oemm_loo", "did you mean 'oem_loo'"),
        ("zzzz", "choose from(?!.*_loo)"),
    ],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(simstudy.InputError, match=message):
        load_estimator(name)
