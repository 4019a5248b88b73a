import numpy as np
from numpy.testing import assert_allclose
from pilot_samples import fitted_bank, sample_of, scaled_difference, simulate

from estimators.methods.bank_aware import bank_aware
from estimators.methods.pelc_hetero import pelc_hetero
from estimators.scoring.bank import Bank


def at_bank(items, table, y, cap=3.0):
    return pelc_hetero(sample_of(Bank(items), table, y, s=2, cap=cap))


def test_with_an_exact_bank_it_is_pelc_hetero():
    sample = sample_of(*simulate(1, 200))
    ours, plain = bank_aware(sample), pelc_hetero(sample)
    assert_allclose(ours.values, plain.values, atol=1e-9)
    assert_allclose(ours.covariance, plain.covariance, atol=1e-9)
    assert_allclose(list(ours.extras.values()), 0, atol=1e-9)


def test_follows_its_definition_with_some_draws_capped():
    bank, table, y = simulate(2, 200, n_op=250)
    free = at_bank(bank.parameters, table, y)
    cap = 1.001 * free.values[0] / at_bank(bank.parameters, table, y, cap=1).values[0]
    sample = sample_of(bank, table, y, s=5, cap=cap)
    banks = [*sample.bank_draws, *(2 * bank.parameters - sample.bank_draws)]
    at_draws = np.array([at_bank(items, table, y, cap).values for items in banks])

    result = bank_aware(sample)
    assert result.flags == {"capped_draws"}
    assert_allclose(result.values, 2 * free.values - at_draws.mean(0), atol=1e-6)
    assert_allclose(result.covariance, free.covariance + np.cov(at_draws.T, ddof=0), atol=1e-6)


def test_agrees_with_a_parametric_bootstrap_that_fits_the_bank_again():
    bank, table, y = simulate(3, 400, j_op=50, n_op=250)
    rng, centre = np.random.default_rng(3), at_bank(bank.parameters, table, y)
    refits = [fitted_bank(rng, bank.parameters, 250).parameters for _ in range(400)]
    again = np.array([at_bank(items, table, y).values for items in refits])
    mirrored = np.array([at_bank(2 * bank.parameters - items, table, y).values for items in refits])

    result = bank_aware(sample_of(bank, table, y, s=1000))
    curvature = (again + mirrored)[:, 0].mean() / 2 - centre.values[0]
    assert curvature > 0.01
    assert_allclose(result.extras["curvature_a"], curvature, rtol=0.2)
    # These variances, from 400 and 1,000 banks, differ with a relative SE of 0.08.
    assert scaled_difference(result.covariance - centre.covariance, np.cov(again.T)) < 0.25
