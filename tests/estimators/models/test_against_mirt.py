"""The general path against mirt, for every model. tests/data/oracle/models has R's scripts."""

import json

import numpy as np
import pytest
from mirt_cases import CASES, FOLDER, item_of, read_case
from support import assert_covariance

from estimators.fitting.bank import calibrate_bank
from estimators.methods.oem import oem
from estimators.pilot_data import PilotData, PilotItem
from estimators.scoring.cohort import Cohort
from estimators.scoring.posterior import posterior
from estimators.streams import Stream

CURVES = json.loads((FOLDER / "curves.json").read_text())


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return read_case(request.param)


def tolerance(case, on_the_same_nodes):
    """With two traits we leave out the corners of mirt's grid, where the prior is below e^-18."""
    return on_the_same_nodes if case.bank.n_traits == 1 else 1e-5


@pytest.mark.parametrize("item", CURVES["items"], ids=lambda item: item["model"])
def test_curves_information_and_difficulties(item):
    model, values = item_of(item["model"], item["slope_intercept"])
    theta = np.array(CURVES["theta"], float)
    np.testing.assert_allclose(model.probabilities(values, theta).T, item["probabilities"], 1e-12)
    np.testing.assert_allclose(model.information(values, theta), item["information"], 1e-7)
    for name, b in model.difficulties(values).items():
        assert b == pytest.approx(item["traditional"][name], abs=1e-12)


def test_the_bank_and_its_covariance(case):
    bank = calibrate_bank(case.calibration, case.nodes, case.bank.models, case.prior)
    assert bank.models == case.bank.models
    np.testing.assert_allclose(bank.parameters, case.bank.parameters, 0, tolerance(case, 1e-7))
    assert_covariance(bank.covariance, case.bank.covariance, tolerance(case, 1e-6))
    height = posterior(bank, case.calibration, case.nodes, case.prior.log_weights(case.nodes))[1]
    assert height == pytest.approx(case.expected["bank_loglik"], abs=10 * tolerance(case, 1e-7))


def test_eaps(case):
    cohort = Cohort(case.operational[:20], case.bank, Stream(1), 0, case.prior, case.nodes)
    mean, variance = cohort.posterior_moments
    variance = variance if case.bank.n_traits == 1 else variance.diagonal(0, 1, 2)
    np.testing.assert_allclose(mean, case.expected["eap_mean"], 0, tolerance(case, 1e-12))
    np.testing.assert_allclose(variance**0.5, case.expected["eap_sd"], 0, tolerance(case, 1e-12))


def test_each_pilot_item_alone(case):
    cohort = Cohort(case.operational, case.bank, Stream(1), 0, case.prior, case.nodes)
    for pilot in case.expected["pilots"]:
        model, expected = item_of(pilot["model"], pilot["alone"]["estimate"])
        scores = case.pilots[pilot["item"]].dropna()
        item = PilotItem(model, scores.index.to_numpy(), scores.to_numpy(), Stream(1))
        found = oem(PilotData(cohort, [item])[0])
        assert not found.flags
        np.testing.assert_allclose(found.values, expected, 0, tolerance(case, 1e-7))
        rates = model.working_rates(found.values)  # mirt's covariance is of logit g
        covariance = np.atleast_2d(pilot["alone"]["covariance"]) * np.outer(rates, rates)
        assert_covariance(found.covariance, covariance, tolerance(case, 1e-6))
