"""The two posterior methods against sums over a fine fixed grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pilot_samples import sample_of, scaled_difference, simulate
from scipy.special import expit, log_expit, softmax
from scipy.stats import norm

from estimators.catalogue import PAPER
from estimators.fitting.correction import Attenuation, disattenuate
from estimators.fitting.lattice import mixture_quantiles, tabulate
from estimators.methods.bayes_eiv import bayes_eiv
from estimators.methods.mlc import correction_moments
from estimators.methods.mlc_ec_exact import draw_local_posteriors, mlc_ec_exact


def grid(a, d, size=240):
    return np.stack(np.meshgrid(np.linspace(*a, size), np.linspace(*d, size), indexing="ij"), -1)


def moments(points, mass):
    points, mass = points.reshape(-1, 2), mass.ravel()
    return mass @ points, np.cov(points.T, aweights=mass, ddof=0)


def quantiles(points, mass, shares):
    axes, margins = (points[:, 0, 0], points[0, :, 1]), (mass.sum(1), mass.sum(0))
    return np.array(
        [np.interp(shares, m.cumsum() - m / 2, x) for x, m in zip(axes, margins, strict=True)]
    )


def eiv_mass(points, items, table, y, nodes):
    logits = np.outer(items[:, 0], nodes) + items[:, 1:]
    log_weights = table @ log_expit(logits) + (1 - table) @ log_expit(-logits) + norm.logpdf(nodes)
    p = expit(points[..., :1] * nodes + points[..., 1:]) @ softmax(log_weights, axis=1).T
    chances = np.maximum(np.where(y == 1, p, 1 - p), 1e-300)
    return softmax(np.log(chances).sum(-1) + norm.logpdf(points, scale=2.5).sum(-1))


@pytest.mark.parametrize(
    ("n", "n_op", "answer", "a", "d"),
    [
        pytest.param(150, None, lambda y, eap: y, (0, 6), (-4, 1), id="exact bank"),
        pytest.param(40, 250, lambda y, eap: y, (-2, 12), (-9, 3), id="bank draws"),
        pytest.param(20, None, lambda y, eap: eap > 0, (-2, 15), (-8, 8), id="separated"),
        pytest.param(20, None, lambda y, eap: y * 0, (-7, 7), (-15, 0), id="all wrong"),
    ],
)
def test_bayes_eiv_agrees_with_brute_force(n, n_op, answer, a, d):
    bank, table, y = simulate(1, n, n_op=n_op)
    y = 1.0 * answer(y, sample_of(bank, table, y).eap)
    sample, points = sample_of(bank, table, y, s=3, level=0.9), grid(a, d)
    banks = sample.bank_draws if n_op else [bank.parameters]
    mass = np.mean([eiv_mass(points, items, table, y, sample.nodes) for items in banks], axis=0)

    result, covariance = bayes_eiv(sample), moments(points, mass)[1]
    found = np.column_stack([result.values, result.interval])
    errors = found - quantiles(points, mass, [0.5, 0.05, 0.95])
    assert np.abs(errors / np.sqrt(covariance.diagonal())[:, None]).max() < 0.01
    assert scaled_difference(result.covariance, covariance) < 0.005


@pytest.mark.parametrize("correlation", [0, -0.99])
@pytest.mark.parametrize(("offset", "width"), [(0, 1), (8, 0.3), (1, 5)])
def test_the_lattice_recovers_a_normal_from_a_poor_guess(correlation, offset, width):
    mean, covariance = (
        np.array([1.0, -2]),
        np.array([[1, correlation / 2], [correlation / 2, 0.25]]),
    )

    def log_density(points):
        return -((points - mean) @ np.linalg.inv(covariance) * (points - mean)).sum(1) / 2

    lattice = tabulate(log_density, mean + offset, covariance * width**2)
    assert_allclose(lattice.moments()[0], mean, atol=1e-3)
    assert scaled_difference(lattice.moments()[1], covariance) < 1e-3
    assert_allclose(mixture_quantiles([lattice], 0, [0.025]), norm.ppf(0.025, 1), atol=0.01)


def jeffreys_mass(points, x, wrong, right):
    logits = points[..., :1] * x + points[..., 1:]
    w = (wrong + right) * expit(logits) * expit(-logits)
    determinant = np.maximum(w.sum(-1) * (w @ x**2) - (w @ x) ** 2, 1e-300)
    return softmax(log_expit(logits) @ right + log_expit(-logits) @ wrong + np.log(determinant) / 2)


@pytest.mark.parametrize(
    ("wrong", "right", "a", "d"),
    [
        pytest.param([5, 6, 4, 2, 0], [0, 1, 2, 3, 3], (-2, 10), (-6, 4), id="skewed"),
        pytest.param([4, 6, 5, 0, 0], [0, 0, 0, 4, 3], (-2, 45), (-35, 8), id="separated"),
    ],
)
def test_local_draws_follow_the_exact_posterior(wrong, right, a, d):
    x, counts, points = np.linspace(-2, 2, 5), np.array([wrong, right], float), grid(a, d, 500)
    many = np.repeat(counts[:, None], 10_000, axis=1)
    draws = draw_local_posteriors(x, *many, np.random.default_rng(2))
    shares = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    exact = quantiles(points, jeffreys_mass(points, x, *counts), shares)
    below = (draws.T[:, None] < exact[..., None]).mean(-1)
    assert (np.abs(below - shares) < 4 * np.sqrt(shares * (1 - shares) / len(draws))).all()


def test_mlc_ec_exact_agrees_with_brute_force_where_the_normal_approximation_does_not():
    sample = sample_of(*simulate(3, 30, j_op=60), s=4000)
    points, counts = grid((-2, 12), (-9, 3), 36), sample.node_counts
    used = counts.sum((0, 1)) > 0
    x, counts = sample.nodes[used], counts[..., used]
    logits = points.reshape(-1, 2) @ [x, x**0]
    w, n = expit(logits) * expit(-logits), counts.sum(0)
    determinant = np.maximum((n @ w.T) * (n * x**2 @ w.T) - (n * x @ w.T) ** 2, 1e-300)
    heights = counts[1] @ log_expit(logits).T + counts[0] @ log_expit(-logits).T
    mean, covariance = moments(points, softmax(heights + np.log(determinant) / 2, axis=1).mean(0))
    attenuation = Attenuation.of_plausible_values(*np.ravel(correction_moments(sample)))
    values, jacobian, _ = disattenuate(mean, attenuation)
    covariance = jacobian @ covariance @ jacobian.T

    result, noise = mlc_ec_exact(sample), np.sqrt(covariance.diagonal() / sample.s)
    assert (np.abs(result.values - values) < 4 * noise).all()
    assert scaled_difference(result.covariance, covariance) < 0.15
    assert abs(PAPER["mlc_ec_firth"](sample).values[0] - values[0]) > 8 * noise[0]
