import numpy as np
import pytest
from numpy.testing import assert_allclose
from pilot_samples import sample_of, scaled_difference, simulate
from scipy.special import expit

from estimators.catalogue import PAPER
from estimators.fitting.correction import Attenuation, CorrectionMoments, disattenuate
from estimators.fitting.regression import fit_binomial
from estimators.kernels.influence import mean_contributions
from estimators.methods.mlc_rr_sandwich import bank_covariance, mlc_rr_sandwich, moment_jacobian
from estimators.scoring.bank import Bank


@pytest.mark.parametrize("cap", [3.0, 1.1])
def test_the_values_and_flags_are_those_of_mlc_rr_firth(cap):
    sample = sample_of(*simulate(1, 200, n_op=300), cap=cap)
    ours, papers = mlc_rr_sandwich(sample), PAPER["mlc_rr_firth"](sample)
    assert_allclose(ours.values, papers.values, rtol=1e-12)
    assert ours.flags == papers.flags == ({"capped"} if cap < 3 else set())


def corrected(pooled, moments, cap=3.0):
    return disattenuate(pooled, Attenuation.of_plausible_values(*moments), cap)[0]


@pytest.mark.parametrize("routed_above", [-np.inf, -0.2])
def test_agrees_with_a_bootstrap_over_examinees_when_the_bank_is_exact(routed_above):
    bank, table, y = simulate(2, 3000)
    y[sample_of(bank, table, y).eap < routed_above] = np.nan  # moves mu_sub, and lowers rho
    sample = sample_of(bank, table, y, s=10)
    x, y, n = sample.plausible_values, sample.responses, len(sample)

    def estimate(counts):
        pooled = fit_binomial(x, counts * (1 - y), counts * y, firth=True).firth.values.mean(0)
        means = x @ counts / n
        var_sub = ((x - means[:, None]) ** 2 @ counts).mean() / (n - 1)
        return corrected(pooled, (means.mean(), var_sub, sample.posterior_variance @ counts / n))

    resamples = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), 2000)
    bootstrap = np.cov(np.array([estimate(counts) for counts in resamples]).T)
    # A variance from 2,000 resamples has a relative SE of 0.032.
    assert scaled_difference(mlc_rr_sandwich(sample).covariance, bootstrap) < 0.1
    assert scaled_difference(PAPER["mlc_rr_firth"](sample).covariance, bootstrap) > 0.3

    # The bootstrap's limit has no such noise: the derivatives in each examinee's weight.
    if routed_above > -np.inf:
        nudges = 1 + 1e-3 * (np.eye(n) - 1 / n)
        derivatives = np.array([estimate(counts) for counts in nudges]) / 1e-3
        limit = np.cov(derivatives.T, ddof=0) * n
        assert scaled_difference(mlc_rr_sandwich(sample).covariance, limit) < 0.01


@pytest.mark.parametrize(
    ("pooled", "moments"),
    [
        pytest.param((1.1, -0.8), (0.4, 0.8, 0.17), id="smooth"),
        pytest.param((-0.5, 0.3), (-1.0, 1.2, 0.4), id="negative slope"),
        pytest.param((3.0, -0.8), (0.4, 0.8, 0.17), id="capped"),
        pytest.param((0.2, -0.8), (0.4, 0.2, 0.3), id="floored"),
    ],
)
def test_the_jacobian_in_the_moments_matches_finite_differences(pooled, moments):
    pooled, moments = np.array(pooled), np.array(moments)
    numerical = [
        (corrected(pooled, moments + h) - corrected(pooled, moments - h)) / 2e-6
        for h in 1e-6 * np.eye(3)
    ]
    assert_allclose(
        moment_jacobian(pooled, CorrectionMoments(*moments), 3.0).T, numerical, atol=1e-7
    )


def test_the_banks_part_is_the_covariance_of_pelc_at_each_drawn_bank():
    bank, table, y = simulate(3, 200, n_op=250)
    sample = sample_of(bank, table, y, s=6)
    at_draws = [PAPER["pelc_firth"](sample_of(Bank(b), table, y, s=2)) for b in sample.bank_draws]
    assert_allclose(bank_covariance(sample), np.cov([one.values for one in at_draws], rowvar=False))


def test_the_kernel_matches_numpy():
    rng = np.random.default_rng(4)
    x, y, beta = rng.normal(size=(3, 21)), rng.integers(2, size=21) * 1.0, rng.normal(size=(3, 2))
    covariances = np.array([np.cov(rng.normal(size=(2, 5))) for _ in x])
    scores = np.stack([x, np.ones_like(x)], 1) * (y - expit(beta[:, :1] * x + beta[:, 1:]))[:, None]
    squares = (x - x.mean(1, keepdims=True)) ** 2
    expected = [*(covariances @ scores).mean(0), x.mean(0), squares.mean(0)]
    assert_allclose(mean_contributions(x, y, beta, covariances), expected, atol=1e-12)
