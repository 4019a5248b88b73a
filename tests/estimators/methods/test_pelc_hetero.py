import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pilot_samples import PILOT_ITEM, sample_of, scaled_difference, simulate
from scipy.optimize import approx_fprime, root
from scipy.special import expit

from estimators.catalogue import PAPER
from estimators.fitting.correction import Attenuation, D, correct
from estimators.fitting.regression import Penalty, fit_binomial
from estimators.kernels.heteroscedastic import fit_rescaled
from estimators.methods.pelc_hetero import fit_heteroscedastic, pelc_hetero


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(5, 80), st.floats(0, 1), st.floats(1, 5))
def test_with_equal_variances_it_is_the_papers_correction(seed, n, variance, cap):
    rng = np.random.default_rng(seed)
    means = rng.normal(size=(1, n))
    y = 1.0 * (rng.random(n) < expit(2 * means[0] - 1))
    ours = fit_heteroscedastic(means, np.full((1, n), variance), y, cap).at(0)
    fits = fit_binomial(means, 1 - y, y, firth=True)
    papers = correct(fits, Attenuation.of_posterior_means(variance), cap).at(Penalty.FIRTH, 0)
    assert_allclose(ours.values, papers.values, rtol=1e-5, atol=1e-7)
    assert scaled_difference(ours.covariance, papers.covariance) < 1e-4
    assert ours.flags == papers.flags


@pytest.mark.parametrize("limit", [4.0, 0.5])
def test_the_kernel_matches_numpy(limit):
    rng = np.random.default_rng(1)
    m, excess = rng.normal(size=61), rng.uniform(-0.15, 0.15, 61)
    y = 1.0 * (rng.random(61) < expit(1.3 * m - 0.5))

    def model(beta):
        x = (
            np.column_stack([m, m * 0 + 1])
            / np.sqrt(1 + min(beta[0] ** 2, limit) * excess)[:, None]
        )
        p = expit(x @ beta)
        return x, p, (x.T * p * (1 - p)) @ x

    def firth_score(beta):
        x, p, information = model(beta)
        leverage = p * (1 - p) * (x @ np.linalg.inv(information) * x).sum(1)
        return (y - p + leverage * (0.5 - p)) @ x

    beta = root(firth_score, [1, 0], tol=1e-12).x
    x, _, information = model(beta)
    bread = np.linalg.inv(approx_fprime(beta, lambda b: model(b)[1] @ x, 1e-7))
    values, covariance, converged = fit_rescaled(
        m[None], excess[None], y, np.zeros(2), np.array([limit])
    )
    assert converged[0]
    assert_allclose(values[0], beta, atol=1e-7)
    assert_allclose(covariance[0], bread @ information @ bread.T, rtol=1e-5)


def test_recovers_the_item_and_its_covariance_where_its_model_holds():
    rng = np.random.default_rng(2)
    v = rng.choice([0.05, 0.9], 2000)
    m = rng.normal(size=2000) * np.sqrt(1 - v)
    p = expit((1.5 * m - 1) / np.sqrt(1 + 1.5**2 * v / D**2))
    fits = [
        fit_heteroscedastic(m[None], v[None], 1.0 * (rng.random(2000) < p), 3) for _ in range(2000)
    ]
    values = np.array([fit.values[0] for fit in fits])
    assert_allclose(values.mean(0), PILOT_ITEM, atol=0.008)  # four Monte Carlo SEs
    mean_covariance = np.mean([fit.covariance[0] for fit in fits], axis=0)
    assert scaled_difference(mean_covariance, np.cov(values.T)) < 0.1


def test_stays_with_the_modular_likelihood_where_pelc_overcorrects():
    sample = sample_of(*simulate(3, 20_000, j_op=40, shares=[0.02, 0.02, 0.02, 1]), s=2)
    target = PAPER["oem"](sample).values[0]
    assert abs(pelc_hetero(sample).values[0] - target) < 0.04  # D = 1.702 costs about 0.02
    assert PAPER["pelc_firth"](sample).values[0] - target > 0.1


def test_examinees_who_cannot_be_told_apart_give_no_estimate():
    fit = fit_heteroscedastic(np.ones((1, 4)), np.ones((1, 4)), np.array([0.0, 1, 0, 1]), 3).at(0)
    assert np.isnan(fit.values).all()
    assert "not_converged" in fit.flags
