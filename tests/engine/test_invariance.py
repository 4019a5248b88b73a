"""A condition's numbers depend on the seed, the scenario and the replication alone."""

import pytest
from support import assert_same_rows, assert_same_summary, blocks, run, snapshot, study

from simstudy import InputError, merge_runs, plan_study
from simstudy.engine import worker
from simstudy.store.folder import Folder
from simstudy.store.gaps import count, missing

WIDE = {"j_op": [8, 10], "routing": ["mcar", "adaptive"], "n_pilot": [30, 60, 203], "s": [2, 5, 11]}
ALL = {"estimators": None, "replications": 7}


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    return run(tmp_path_factory.mktemp("wide"), WIDE, **ALL)


def test_workers_make_no_difference(here, wide):
    assert_same_summary(run("r", WIDE, jobs=2, **ALL), wide)


@pytest.mark.parametrize("estimator", ["method_a", "ffmle_mean", "oem", "pelc", "mlc_ec_firth"])
def test_the_rest_of_the_run_makes_no_difference(here, wide, estimator):
    alone = run("r", estimators=[estimator], replications=7).estimates()
    where = {"j_op": 10, "routing": "adaptive", "n_pilot": 60, "s": 5, "estimator": estimator}
    assert_same_rows(alone, wide.estimates(**where))


def test_the_seed_does(here):
    assert not run("one").estimates()["a"].isin(run("two", seed=2).estimates()["a"]).any()


def test_a_grown_run_equals_a_fresh_one_and_computes_nothing_twice(here, wide, monkeypatch):
    computed, analyse = [], worker.analyse

    def counting(inputs, scenario, keys, replications, seconds):
        results = analyse(inputs, scenario, keys, replications, seconds)
        computed.extend((scenario, key, r) for key in keys for r in results.replications)
        return results

    monkeypatch.setattr(worker, "analyse", counting)
    run("r", replications=3)
    run("r", estimators=["oem", "mlc_ec"], replications=5)
    before = {path: path.stat().st_mtime_ns for path in blocks("r")}
    run("r", {"s": [2, 5], "n_pilot": [30, 60]}, estimators=["mlc_ec", "pelc"], replications=4)
    assert_same_summary(run("r", WIDE, **ALL), wide)
    assert len(computed) == len(set(computed)) == 4 * 3 * (4 + 17 * 3) * 7
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_adding_a_factor_keeps_what_is_stored(here):
    run("r")
    first = blocks("r")
    grown = run("r", {"cap": [3, 2]})
    assert set(first) < set(blocks("r"))
    assert len(blocks("r")) == 2 * len(first)
    assert_same_summary(grown, run("fresh", {"cap": [2, 3]}))


def test_asking_for_less_deletes_nothing(here, capsys):
    more = run("r", {"n_pilot": [30, 60]}, estimators=["oem", "pelc"]).summary()
    stored = snapshot(here / "r" / "blocks")
    assert_same_rows(run("r", replications=2).summary(), more)
    assert snapshot(here / "r" / "blocks") == stored
    assert "Nothing to compute" in capsys.readouterr().out


def test_slow_blocks_come_back_in_parts(here, wide, monkeypatch):
    monkeypatch.setattr("simstudy.engine.execute.Job", lambda *given: worker.Job(*given, seconds=0))
    assert_same_summary(run("r", WIDE, **ALL), wide)
    assert len(blocks("r")) == 4 * 7


def test_merged_shards_equal_one_run_in_any_order(here, wide):
    for k in (1, 2, 3):
        run(f"s{k}", WIDE, shard=f"{k}/3", **ALL)
    shares = [28 - count(missing(f := Folder(here / f"s{k}"), f.requested)) for k in (1, 2, 3)]
    assert sorted(shares) == [9, 9, 10]
    assert_same_summary(merge_runs("m", ["s3", "s1", "s2", "s1"], report=False), wide)
    assert_same_summary(merge_runs("m", ["s2", wide.path], report=False), wide)


def test_a_missing_shard_is_reported_and_resuming_fills_it(here, wide, capsys):
    run("s1", WIDE, shard="1/2", **ALL)
    assert set(merge_runs("m", ["s1"], report=False).summary()["n"]) == {3, 4}
    assert "14 replications of 4 scenario(s) are missing" in capsys.readouterr().out
    plan = plan_study(study("m", WIDE, **ALL))
    assert (plan.replications, plan.conditions["stored"].sum()) == (14, 14 * 3)
    assert min(plan.seconds, plan.disk_bytes) > 0
    assert_same_summary(run("m", WIDE, **ALL), wide)


def test_runs_that_do_not_belong_together_are_not_merged(here):
    run("one"), run("two", seed=2)
    with pytest.raises(InputError, match="seed=2, not seed=1"):
        merge_runs("m", ["one", "two"])
    assert not (here / "m").exists()
