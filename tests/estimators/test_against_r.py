"""The 2PL on both paths against mirt, glm and brglm2. tests/data/oracle has R's scripts."""

import numpy as np
import pandas as pd
import pytest
from pilot_samples import GENERAL, bank_of, within
from support import ORACLE, assert_covariance, assert_estimate, oracle

from estimators.catalogue import ESTIMATORS
from estimators.dispatch import Dispatcher
from estimators.fitting.bank import calibrate_bank
from estimators.fitting.correction import Attenuation, disattenuate
from estimators.fitting.general_correction import attenuation_by_plausible_values
from estimators.fitting.regression import regress_responses
from estimators.methods.mlc import correction_moments
from estimators.sample import PilotSample
from estimators.scoring.cohort import Cohort
from estimators.scoring.imputation import impute
from estimators.scoring.posterior import posterior
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream

NODES = make_nodes()
LOG_PRIOR = Prior().log_weights(NODES)
BANKS = ["J25_N1000", "J50_N250", "J20_N800_missing"]
REGRESSIONS = {case["name"]: case for case in oracle("logistic")["cases"]}


def responses_of(name):
    return Responses.from_table(pd.read_csv(ORACLE / f"{name}_responses.csv").to_numpy(float))


@pytest.mark.parametrize("name", BANKS)
def test_bank_matches_mirt(name, two_pl):
    responses, mirt = responses_of(name), oracle(f"{name}_fit")
    bank = calibrate_bank(responses, NODES, [two_pl] * responses.shape[1])
    assert abs(bank.parameters - np.column_stack([mirt["a1"], mirt["d"]])).max() <= 1e-7
    assert_covariance(bank.covariance, mirt["covariance"], 1e-7)
    height = posterior(bank, responses, NODES, LOG_PRIOR).log_likelihood
    assert abs(height - mirt["loglik"]) <= 1e-8


@pytest.mark.parametrize("name", BANKS)
def test_abilities_match_mirt(name, two_pl):
    mirt = oracle(f"{name}_fit")
    cohort = Cohort(
        responses_of(name), bank_of(two_pl, np.column_stack([mirt["a1"], mirt["d"]])), Stream(1)
    )
    mean, variance = cohort.posterior_moments
    np.testing.assert_allclose(mean, mirt["eap_mean"], rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.sqrt(variance), mirt["eap_sd"], rtol=0, atol=1e-12)
    np.testing.assert_allclose(cohort.ml.mean, np.array(mirt["ml_theta"], float), rtol=0, atol=5e-5)
    np.testing.assert_allclose(cohort.ml.variance**0.5, np.array(mirt["ml_se"], float), rtol=1e-3)


@pytest.mark.parametrize("case", REGRESSIONS.values(), ids=REGRESSIONS)
def test_regressions_match_glm_and_brglm2(case, two_pl):
    x, y = np.array(case["x"]), np.array(case["y"])
    plain, firth = regress_responses(two_pl, x, y), regress_responses(two_pl, x, y, firth=True)
    assert plain.flags == firth.flags == (set() if case["mle_exists"] else {"separated"})
    assert_estimate(firth.values, case["firth"]["estimate"], within(two_pl, 1e-8))
    assert_covariance(firth.covariance, case["firth"]["covariance"], within(two_pl, 1e-8))
    default, tight = case["glm_default"], case.get("glm_tight")
    if case["mle_exists"]:
        assert_estimate(plain.values, default["estimate"], within(two_pl, 1e-7))
        assert_covariance(plain.covariance, default["covariance"], 1e-3)
        assert_estimate(plain.values, tight["estimate"], within(two_pl, 1e-9))
        assert_covariance(plain.covariance, tight["covariance"], within(two_pl, 1e-8))
    elif two_pl is not GENERAL:  # without a maximum, only the fast path stops where glm does
        assert_estimate(plain.values, default["estimate"], 1e-4)
        assert_covariance(plain.covariance, default["covariance"], 1e-3)


@pytest.fixture(scope="module", params=["replication", "replication_cap"])
def replication(request, two_pl):
    """R's sample, with its bank draws and plausible values in place of ours."""
    case = oracle(request.param)
    given = case["inputs"]
    responses = Responses.from_table(np.array(given["operational_responses"]))
    bank = bank_of(
        two_pl, np.column_stack([given["bank_estimate"]["a"], given["bank_estimate"]["d"]])
    )
    cohort = Cohort(responses, bank, Stream(1), n_draws=10)
    draws = np.stack([given["bank_draws"]["a"], given["bank_draws"]["d"]], axis=-1)
    imputed = impute(bank, draws, responses, NODES, LOG_PRIOR, Stream(1).keys(10))
    drawn = np.searchsorted(NODES, np.array(given["plausible_values"]) - 1e-9).astype(np.int16)
    vars(cohort)["imputations"] = imputed._replace(drawn=drawn)
    return case, PilotSample(cohort, slice(None), given["pilot_responses"], Stream(1), model=two_pl)


def estimate(sample, name):
    return ESTIMATORS[name](Dispatcher(name, ESTIMATORS[name]).view(sample, 10))


def test_scores_and_the_corrections_moments(replication):
    case, sample = replication
    scores, sample = case["scores"], sample._for("any", (10,))
    close = {"rtol": 0, "atol": 1e-10}
    ml = np.array([scores["ml_theta"], scores["ml_variance"]], float)
    tolerance = within(sample.model, 1e-10)
    np.testing.assert_allclose([sample.ml_ability, sample.ml_variance], ml, 0, tolerance)
    np.testing.assert_allclose(sample.total_moments.mean[0], scores["eap_averaged"], **close)
    variance = np.add(scores["var_within"], scores["var_between"])
    np.testing.assert_allclose(sample.total_moments.variance[0], variance, **close)
    found, expected = correction_moments(sample), case["plug_ins"]
    for name, value in found._asdict().items():
        np.testing.assert_allclose(value, expected[name], **close)
    attenuation = attenuation_by_plausible_values(sample.model, found)
    for name, value in zip(("rho", "c", "mu_sub"), attenuation, strict=True):
        np.testing.assert_allclose(value, expected[name], **close)


@pytest.mark.parametrize("name", ["method_a", "ffmle_individual", "ffmle_mean", "oem", "oem_mirt"])
def test_comparators(replication, name):
    case, sample = replication
    found, tolerance = (
        estimate(sample, name.removesuffix("_mirt")),
        within(sample.model, 1e-6 if "mirt" in name else 1e-8),
    )
    assert_estimate(found.values, case["results"][name]["estimate"], tolerance)
    assert_covariance(found.covariance, case["results"][name]["covariance"], tolerance)


@pytest.mark.parametrize("name", ["pelc", "mlc_rr", "mlc_mn"])
@pytest.mark.parametrize("penalty", ["unpenalized", "firth"])
def test_corrected_estimators(replication, name, penalty):
    case, sample = replication
    expected, label = (
        case["results"][penalty][name],
        f"{name}_firth" if penalty == "firth" else name,
    )
    raw, corrected = estimate(sample, label + "_uncorrected"), estimate(sample, label)
    for found, wanted in ((raw, expected["uncorrected"]), (corrected, expected["corrected"])):
        assert_estimate(found.values, wanted["estimate"], within(sample.model, 1e-8))
        assert_covariance(found.covariance, wanted["covariance"], within(sample.model, 1e-8))
    assert not raw.flags
    assert ("capped" in corrected.flags) == expected["capped"]
    moments = [case["plug_ins"][key] for key in ("mu_sub", "var_sub", "var_post")]
    effect = Attenuation.of_plausible_values(*moments)
    effect = Attenuation.of_posterior_means(moments[2]) if name == "pelc" else effect
    assert_estimate(disattenuate(raw.values, effect)[1], expected["jacobian"], 1e-7)
