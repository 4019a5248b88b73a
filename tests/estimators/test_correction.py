import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from estimators.estimate import EstimateArray
from estimators.fitting.correction import Attenuation, D, attenuate, disattenuate
from estimators.fitting.pooling import pool

items = st.tuples(st.floats(-4, 4), st.floats(-4, 4)).map(np.array)
plausible_values = st.builds(
    lambda mu, var_sub, share: Attenuation.of_plausible_values(mu, var_sub, share * var_sub),
    *(st.floats(-2, 2), st.floats(0.1, 2), st.floats(0, 0.9)),
)
attenuations = plausible_values | st.floats(0, 1).map(Attenuation.of_posterior_means)


@given(items, attenuations)
def test_the_correction_inverts_the_attenuation(item, effect):
    """Proposition 3."""
    values, _, capped = disattenuate(attenuate(item, effect), effect, cap=1e6)
    assert not capped
    np.testing.assert_allclose(values, item, atol=1e-9)


@given(items, attenuations)
def test_the_jacobian_is_the_derivative(values, effect):
    assume(abs(effect.rho**2 - effect.c * values[0] ** 2 - 1 / 9) > 1e-3)
    above, below = (disattenuate(values + sign * 1e-6 * np.eye(2), effect)[0] for sign in (1, -1))
    np.testing.assert_allclose(disattenuate(values, effect)[1], (above - below).T / 2e-6, atol=1e-6)


def test_the_cap():
    effect = Attenuation(rho=0.6, c=0.2, mu=0.5)
    values, jacobian, capped = disattenuate(np.array([2.0, -1.0]), effect)
    assert capped
    np.testing.assert_allclose(jacobian, [[3, 0], [-3 * 0.4 * 0.5, 0.6 * 3]])
    np.testing.assert_allclose(values, jacobian @ [2, -1])


def test_the_reliability_has_a_floor():
    effect = Attenuation.of_plausible_values(mu_sub=0, var_sub=0.2, var_post=0.3)
    assert effect.rho == 0.001
    assert effect.c == pytest.approx(0.2 * (1 - 1e-6) / D**2)


def test_the_empirical_cut_approaches_the_mixture():
    rng, s = np.random.default_rng(1), 40_000
    within = np.broadcast_to([[0.5, -0.3], [-0.3, 0.4]], (1, s, 2, 2))
    fits = EstimateArray(rng.normal([1, -1], [0.6, 0.2], (1, s, 2)), within)
    _, mixture, cut = pool(fits, np.array([s]), rng.normal(size=(s, 2))).covariance[:, 0, 0]
    np.testing.assert_allclose(mixture, [[0.86, -0.3], [-0.3, 0.44]], atol=0.01)
    np.testing.assert_allclose(cut, mixture, atol=0.02)


def test_a_bad_draw_affects_only_the_levels_that_include_it():
    values, flagged = np.ones((1, 6, 2)), np.arange(6) == 4
    values[0, 4] = np.nan
    fits = EstimateArray(values, np.broadcast_to(np.eye(2), (1, 6, 2, 2)), {"separated": flagged})
    pooled = pool(fits, np.array([4, 5]), np.zeros((6, 2)))
    assert np.isnan(pooled.values).any(axis=(0, 1, 3)).tolist() == [False, True]
    assert pooled.flags["separated"].tolist() == [False, True]
