from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mirt_cases import CASES, item_of, read_case
from pilot_pools import make_pool
from scipy.special import expit
from support import assert_covariance

from estimators.dispatch import Dispatcher
from estimators.fitting import information, joint
from estimators.methods.mem import mem
from estimators.methods.oem import oem
from estimators.models.catalogue import MODELS
from estimators.models.two_pl import TWO_PL
from estimators.pilot_data import PilotData, PilotItem
from estimators.scoring.cohort import Cohort
from estimators.streams import Stream


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_mirt(name):
    case = read_case(name)
    cohort = Cohort(case.operational, case.bank, Stream(1), 0, case.prior, case.nodes)
    items, expected = [], []
    for pilot in case.expected["pilots"]:
        model, values = item_of(pilot["model"], pilot["together"]["estimate"])
        scores = case.pilots[pilot["item"]].dropna()
        items.append(PilotItem(model, scores.index.to_numpy(), scores.to_numpy(), Stream(1)))
        expected.append((model, values, np.atleast_2d(pilot["together"]["covariance"])))
    for found, (model, values, covariance) in zip(
        mem(PilotData(cohort, items)), expected, strict=True
    ):
        assert not found.flags
        np.testing.assert_allclose(found.values, values, 0, 1e-5)
        rates = model.working_rates(values)  # mirt's covariance is of logit g
        assert_covariance(found.covariance, covariance * np.outer(rates, rates), 1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6), st.lists(st.sampled_from(list(MODELS.values())), min_size=1, max_size=3)
)
def test_with_one_pilot_item_each_it_equals_oem(seed, models):
    data = make_pool(seed, models, n=300, each=1)
    for together, sample in zip(mem(data), data, strict=True):
        alone = oem(sample)
        assert together.flags == alone.flags
        if not alone.flags:
            np.testing.assert_allclose(together.values, alone.values, 1e-6, 1e-6)
            assert_covariance(together.covariance, alone.covariance, 1e-4)


def test_a_large_sparse_pool_is_at_the_maximum_with_its_curvature():
    data = make_pool(2, [TWO_PL] * 40, n=1500, each=3)
    found, table = mem(data), data.responses

    def gradient(flat):
        a, d = flat.reshape(-1, 2).T
        p = expit(np.outer(a, data.nodes) + d[:, None])
        right, wrong = table == 1, table == 0
        weights = data.posterior * np.exp(right @ np.log(p) + wrong @ np.log(1 - p))
        weights /= weights.sum(1, keepdims=True)
        residuals = (right.T @ weights) * (1 - p) - (wrong.T @ weights) * p
        return np.column_stack([residuals @ data.nodes, residuals.sum(1)]).ravel()

    flat = np.concatenate([each.values for each in found])
    at_maximum = gradient(flat)
    assert np.abs(at_maximum).max() < 1e-7
    hessian = [(gradient(flat + step) - at_maximum) / 1e-6 for step in 1e-6 * np.eye(80)]
    errors = np.sqrt(np.linalg.inv(-np.array(hessian)).diagonal())
    np.testing.assert_allclose(np.concatenate([e.standard_errors for e in found]), errors, 1e-4)


def test_constant_and_unanswered_items_change_no_other():
    data = make_pool(3)
    constant = data.items[0]._replace(responses=np.ones_like(data.items[0].responses))
    empty = PilotItem(MODELS["graded"], np.arange(0), np.zeros(0), Stream(1))
    wider = replace(data, items=[empty, constant, *data.items], predictions=None)
    unanswered, alike, *others = Dispatcher("mem", mem).estimate_all(wider)
    assert unanswered.error == "ValueError: nobody responded to this item"
    assert "separated" in alike.result.flags
    np.testing.assert_allclose([o.result.values for o in others], [e.values for e in mem(data)])


@pytest.mark.parametrize("model", ["2pl", "3pl", "graded"])
def test_an_item_that_runs_away_fails_no_other(model):
    data = make_pool(4, n=400)
    examinees = data.cohort.posterior_moments.mean.argsort()[[0, 1, 2, -3, -2, -1]]
    step = PilotItem(MODELS[model], examinees, np.repeat([0, 1], 3), Stream(1))
    runaway, *others = mem(replace(data, items=[step, *data.items], predictions=None))
    assert runaway.flags == {"separated"}
    for found, without in zip(others, mem(data), strict=True):
        assert not found.flags
        np.testing.assert_allclose(found.values, without.values, atol=0.01)
        np.testing.assert_allclose(found.standard_errors, without.standard_errors, 0.02)


def test_too_many_parameters_are_refused(monkeypatch):
    monkeypatch.setattr(joint, "MAX_PARAMETERS", 7)
    with pytest.raises(ValueError, match="at most 7 parameters, not 8"):
        mem(make_pool(1))


def test_items_that_become_steps_do_not_stall_the_rest():
    found = mem(make_pool(0, [MODELS["graded"]] * 20, n=80, each=5))
    sound = [each for each in found if not each.flags]
    assert {each.flags for each in found} == {frozenset(), frozenset(["separated"])}
    assert len(sound) >= 15
    assert np.isfinite([each.standard_errors[0] for each in sound]).all()


def test_items_are_flagged_if_the_joint_information_has_no_inverse(monkeypatch):
    monkeypatch.setattr(joint, "invert_information", lambda information: None)
    for each in mem(make_pool(3)):
        assert np.isnan(each.standard_errors).all()
        assert each.flags == {"not_converged"}


def test_the_information_is_the_same_when_it_is_made_in_parts(monkeypatch):
    data = make_pool(5, (TWO_PL,) * 30, n=1500)
    whole = [each.standard_errors for each in mem(data)]
    monkeypatch.setattr(information, "_ROWS_AT_ONCE", 7)
    np.testing.assert_array_equal([each.standard_errors for each in mem(data)], whole)
