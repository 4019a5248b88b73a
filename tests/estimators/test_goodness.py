"""The test of item fit, for the models beyond the 2PL."""

import numpy as np
import pytest
from pilot_samples import sample_of, simulate

from estimators.diagnostics.goodness import item_fit
from estimators.methods.oem import oem
from estimators.models.catalogue import MODELS

BANK, TABLE, _ = simulate(1, 400)
SCORED = sample_of(BANK, TABLE, np.zeros(400))
REPLICATIONS = 400


def draw_scores(rng, scores, curves):
    below = (SCORED.posterior @ curves.T).cumsum(1)[:, :-1] < rng.random((400, 1))
    return np.array(scores, float)[np.count_nonzero(below, axis=1)]


def fit_at_oem(model, y):
    values = oem(sample_of(BANK, TABLE, y, model=model)).values
    return item_fit(model, SCORED.posterior, y, SCORED.nodes, values)


@pytest.mark.parametrize(
    ("model", "df"),
    [(MODELS["graded"], 2), (MODELS["gpcm"].with_scores([0, 1, 3]), 2), (MODELS["pcm"], 3)],
    ids=["graded", "gpcm", "pcm"],
)
def test_it_has_its_size_when_the_model_is_right(model, df):
    rng, truth = np.random.default_rng(2), model.assemble([1.2], model.own_at(-0.3))
    curves, weights, nodes = (
        model.probabilities(truth, SCORED.nodes),
        SCORED.posterior,
        SCORED.nodes,
    )
    samples = [draw_scores(rng, model.scores, curves) for _ in range(REPLICATIONS)]
    fits = [item_fit(model, weights, y, nodes, truth) for y in samples]
    assert {fit.df for fit in fits} == {df}
    statistics = np.array([fit.chi_square for fit in fits])
    assert statistics.mean() == pytest.approx(df, abs=4 * np.sqrt(2 * df / REPLICATIONS))
    assert np.mean([fit.p < 0.05 for fit in fits]) == pytest.approx(0.05, abs=0.033)  # three SEs
    # Estimated values, which real items have, give nearly the same statistics.
    estimated = [fit_at_oem(model, y).chi_square for y in samples[:25]]
    assert np.median(abs(estimated - statistics[:25])) < 0.3


def test_it_finds_a_graded_item_whose_scores_fall_again():
    model = MODELS["graded"]
    curves = model.probabilities(np.array([1.5, 1, 0, -1]), 1 - (SCORED.nodes - 0.7) ** 2)
    assert fit_at_oem(model, draw_scores(np.random.default_rng(3), model.scores, curves)).p < 1e-3
