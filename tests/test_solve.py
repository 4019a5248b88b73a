"""Solving for N_pilot, with estimators whose answer is known."""

import numpy as np

from simstudy import Estimate, solve_n_pilot


def test_solve_finds_a_size_that_is_known(here):
    def root_n(sample):
        return Estimate(np.array([1.5, -1]) + 2 * sample.rng.normal(size=2) / np.sqrt(len(sample)))

    design = {"j_op": 10, "routing": "mcar"}
    settings = {
        "estimator": root_n,
        "between": (20, 400),
        "design": design,
        "replications": 150,
        "jobs": 1,
    }
    answer = solve_n_pilot("headline", target=0.2, **settings).iloc[0]  # 2 / sqrt(100)
    assert answer["low"] <= answer["n_pilot"] <= answer["high"]
    assert 60 < answer["low"] <= 100 <= answer["high"] < 160
    assert solve_n_pilot("headline", target=0.01, **settings)["n_pilot"].isna().all()


def test_solve_trusts_no_size_at_which_most_estimates_fail(here):
    def rare(sample):
        return Estimate([1.5, -1] if sample.rng.random() < 0.2 else [np.nan] * 2)

    settings = {"design": {"j_op": 10, "routing": "mcar"}, "replications": 40, "jobs": 1}
    answer = solve_n_pilot("headline", estimator=rare, target=1, between=(20, 22), **settings)
    assert answer["n_pilot"].isna().all()
    assert answer["failure_rate"].item() > 0.5


def test_solve_takes_the_place_of_a_table_of_conditions_own_sizes(here):
    rows = [{"j_op": 10, "n_pilot": 100}, {"j_op": 12, "n_pilot": 200}]
    settings = {"conditions": rows, "design": {"routing": "mcar"}, "replications": 3, "jobs": 1}
    answers = solve_n_pilot("headline", estimator="oem", target=50, between=(60, 62), **settings)
    assert answers[["j_op", "n_pilot"]].to_numpy().tolist() == [[10, 60], [12, 60]]
