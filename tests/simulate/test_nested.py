"""Shortcuts for a lone 2PL item give what the plain calls at each N_pilot give."""

import numpy as np
import pytest
from scenarios import generator_of
from support import study

from estimators.catalogue import PAPER
from estimators.scoring import cohort
from simstudy.simulate import analyse


def with_and_without_shortcut(monkeypatch, design, skipped=lambda key: False):
    loaded = study("unused", {"s": [3, 8], **design}, estimators=[*PAPER, "pelc_hetero"])
    ((scenario, keys),) = loaded.requested.items()
    arguments = loaded.inputs, scenario, [key for key in keys if not skipped(key)], range(1, 4)
    found = analyse.analyse(*arguments)
    monkeypatch.setattr(analyse, "join_sizes", lambda calls: ([], calls))
    return found, analyse.analyse(*arguments)


def assert_same(found, plain):
    for name in {*found.columns, *plain.columns}:
        if found.column(name).dtype == np.float32:
            np.testing.assert_allclose(found.column(name), plain.column(name), 1e-6, 1e-9)
        else:
            np.testing.assert_array_equal(found.column(name), plain.column(name), name)


@pytest.mark.parametrize(
    "design",
    [
        {"n_pilot": [40, 41, 150]},
        {"n_pilot": [30, 90], "j_op": 4, "n_op": "inf", "cap": 1.2},  # many lack an ML ability
        {"n_pilot": [30, 90], "op_share": 0.6, "prior": "estimated", "cohort_size": 300},
    ],
)
def test_all_sizes_at_once(monkeypatch, design):
    found, plain = with_and_without_shortcut(monkeypatch, design)
    assert np.isfinite(found.column("a")).mean() > 0.9
    assert_same(found, plain)


def test_sizes_may_lack_different_results(monkeypatch):
    def skipped(key):
        return key.s == 3 if key.n_pilot == 40 else key.s == 8 or key.estimator == "oem"

    assert_same(*with_and_without_shortcut(monkeypatch, {"n_pilot": [40, 80]}, skipped))


def test_a_failure_stays_with_its_size(monkeypatch):
    found, plain = with_and_without_shortcut(monkeypatch, {"n_pilot": [2, 80], "j_op": 5})
    failed = found.has_message("error").any((1, 2))
    assert {key.n_pilot for key, fails in zip(found.keys, failed, strict=True) if fails} == {2}
    np.testing.assert_array_equal(found.column("error"), plain.column("error"))


def test_a_warning_from_shared_work_is_kept(monkeypatch):
    ml_abilities = cohort.ml_abilities
    monkeypatch.setattr(cohort, "ml_abilities", lambda *x: (np.log(0), ml_abilities(*x))[1])
    found, plain = with_and_without_shortcut(monkeypatch, {"n_pilot": [40, 80]})
    assert found.has_message("warning").sum() == 3
    assert_same(found, plain)


@pytest.mark.parametrize("a_true", [0.8, 1.5, 4])
def test_the_start_of_the_queue_is_that_of_the_whole(a_true):
    where, shortened = generator_of(a_true=a_true, cohort_size=1500, n_op="inf"), 0
    for replication in range(1, 31):
        examinees = where.pilot_cohort(replication, 60)
        whole, start = where.router.queue(examinees), where.router.queue(examinees, 60)
        np.testing.assert_array_equal(start.examinees.numbers[:60], whole.examinees.numbers[:60])
        assert start.n_admitted >= 60
        shortened += len(start.examinees.numbers) == 60
    assert shortened > 20 or a_true == 4


def test_the_others_are_the_rest_of_the_cohort():
    replication = generator_of(cohort_size=600).replication(1, 60, 2)
    everyone = replication.pilot_cohort.test.administer(replication.pilot_cohort.examinees).table()
    found = replication.pilot_data(60)[0].cohort_responses
    assert sorted(found.tolist()) == sorted(everyone.tolist())
