import numpy as np
import pytest
from numpy.testing import assert_allclose
from pilot_samples import respond, sample_of, simulate
from scipy.optimize import brentq
from scipy.special import expit

from estimators.catalogue import PAPER
from estimators.methods.biserial import biserial
from estimators.methods.mle_lbci import unbiased_abilities
from estimators.methods.oem_one_cycle import oem_one_cycle
from estimators.models.items import Items


def test_lords_correction_finds_the_nearest_root_over_the_items_taken():
    bank, table, y = simulate(1, 60, j_op=12, shares=0.5)
    ml, taken = sample_of(bank, table, y).ml_ability, ~np.isnan(table)
    found = unbiased_abilities(ml, taken, bank)
    assert np.isnan(ml).any()
    assert (np.isnan(found) == np.isnan(ml)).all()

    def excess(theta, examinee):
        a, d = bank.parameters[taken[examinee]].T
        p = expit(np.multiply.outer(theta, a) + d)
        return theta + (p * (1 - p) * (p - 0.5)) @ a**3 / ((p * (1 - p)) @ a**2) ** 2 - ml[examinee]

    grid = np.linspace(-8, 8, 2000)
    for i in np.flatnonzero(np.isfinite(ml)):
        cells = np.flatnonzero(np.diff(np.sign(excess(grid, i))))
        roots = [brentq(excess, grid[k], grid[k + 1], args=(i,)) for k in cells]
        assert found[i] == pytest.approx(min(roots, key=lambda r: abs(r - ml[i])), abs=1e-7)


def test_lords_correction_leaves_the_centre_of_a_symmetric_test_alone():
    items = Items(np.array([[1.0, -1], [1, 1]]))
    assert unbiased_abilities(np.zeros(1), np.ones((1, 2), bool), items) == pytest.approx(
        0, abs=1e-8
    )


def test_one_cycle_oem_is_uncorrected_mlc_with_many_draws():
    sample = sample_of(*simulate(2, 2000, j_op=12), s=400)
    expected = PAPER["mlc_rr_uncorrected"](sample).values
    assert_allclose(oem_one_cycle(sample).values, expected, atol=0.006)


def test_the_biserial_bootstrap_matches_the_spread_over_fresh_samples():
    bank, _, _ = simulate(3, 1)
    rng, items = np.random.default_rng(3), np.vstack([bank.parameters, [1.0, -0.5]])
    tables = (respond(rng, rng.normal(size=300), items) for _ in range(400))
    results = [biserial(sample_of(bank, t[:, :-1], t[:, -1], seed=k)) for k, t in enumerate(tables)]
    spread = np.std([one.values for one in results], axis=0)
    assert_allclose(np.mean([one.standard_errors for one in results], axis=0), spread, rtol=0.12)


@pytest.mark.parametrize(
    "answer", [lambda score: score >= 0, lambda score: score > np.median(score)]
)
def test_an_undefined_biserial_is_a_failure(answer):
    bank, table, _ = simulate(4, 200)
    with pytest.raises(ValueError, match="biserial"):
        biserial(sample_of(bank, table, 1.0 * answer(table.mean(1))))
