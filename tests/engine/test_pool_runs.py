"""Runs with a pool of pilot items, from the store to every question."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import blocks, cli, run, study

import simstudy
from simstudy import InputError, open_run
from simstudy.engine import limits, warm_up
from simstudy.paper.claims.evidence import Evidence
from simstudy.store import block, folder
from simstudy.store.gaps import missing

POOL = {"routing": "mcar", "n_pilot": 60, "s": 3, "pilot_items": 5, "pilots_per_examinee": 2}
WITH_BAD = POOL | {"bad_pilots": 0.4, "n_pilot": [40, 60]}
CAT = POOL | {"test": "cat", "j_op": 20, "test_length": 6, "n_op": "inf"}
SETTINGS = {"estimators": ["oem", "mlc_rr", "mem"], "replications": 6}
SOUND, BAD = ["1", "2", "3"], ["4", "5"]
FILES = ("summary.csv", "summary_items.csv")
USER_FILE = """
import numpy as np, simstudy

def of_the_responses(sample):
    if sample.responses.mean() > 0.55:
        raise ValueError("too easy")
    return simstudy.Estimate([len(sample.responses), sample.responses.mean()], np.eye(2))

@simstudy.joint
def broken(data):
    raise ZeroDivisionError("on purpose")
"""


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    return run(tmp_path_factory.mktemp("pool"), WITH_BAD, **SETTINGS)


@pytest.fixture(scope="module")
def adaptive(tmp_path_factory):
    design = CAT | {"n_op": [300, "inf"], "pilot_guessing": [0.1, "beta(5,17)"]}
    return run(tmp_path_factory.mktemp("cat"), design, replications=3, report=True)


def same_files(one, other, names=FILES):
    return all((one.path / name).read_bytes() == (other.path / name).read_bytes() for name in names)


def assert_same_rows(one, other):
    """To the nine digits that a summary's file keeps."""
    assert len(one)
    tables = (table.reset_index(drop=True) for table in (one, other))
    pd.testing.assert_frame_equal(*tables, rtol=1e-8, atol=0, check_like=True)


def with_errors(pool, estimator):
    """The slopes at the larger N_pilot, as (items, replications), less their true values."""
    where = {"estimator": estimator, "n_pilot": 60}
    slopes = pool.estimates(**where).pivot(index="item", columns="replication", values="a")
    truths = pool.summary(item="each", parameter="a", **where).set_index("item")["truth"]
    return slopes.astype(float).clip(-5, 5).sub(truths, axis=0)


@pytest.mark.parametrize(("item", "names"), [(None, SOUND), ("bad", BAD), (2, ["2"])])
def test_measures_equal_those_computed_by_hand(pool, item, names):
    errors, where = with_errors(pool, "mem").loc[names], {"item": item} if item else {}
    (row,) = pool.summary(estimator="mem", n_pilot=60, parameter="a", **where).to_dict("records")
    expected = {
        "n": errors.size,
        "mean_bias": errors.mean().mean(),
        "mean_bias_mcse": errors.mean().sem(),
        "median_bias": np.median(errors),
        "mse_mcse": (errors**2).mean().sem(),
        "empirical_se": np.sqrt(errors.var(axis=1).mean()),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_files_hold_the_pooled_rows_and_each_items(pool):
    single = run(pool.path.with_name("single"), replications=2).summary()
    added = {"pilot_items", "pilots_per_examinee", "bad_pilots"}
    assert [name for name in pool.summary() if name not in added] == list(single)
    assert_same_rows(
        open_run(pool.path).summary(), pool.summary(item="sound")[list(pool.summary())]
    )

    items = pd.read_csv(pool.path / "summary_items.csv", dtype={"item": str, "s": "Int64"})
    pd.testing.assert_frame_equal(items, pool.summary(item="each"), check_dtype=False)
    assert len(items) == 5 * len(pool.summary())
    assert set(items.loc[items["sound"], "item"]) == set(SOUND)
    assert set(items.query("item == '1'")["truth"]) == {1.5, -1}
    assert not (pool.path.with_name("single") / "summary_items.csv").exists()


def test_a_block_says_what_it_holds_to_any_reader(pool):
    path = blocks(pool.path)[0]
    table, items = pd.read_parquet(path), json.loads(pq.read_metadata(path).metadata[b"items"])
    assert items[0] == {
        "name": "1",
        "sound": True,
        "parameters": {"a": 1.5, "d": -1},
        "model": "2pl",
    }
    keys = ["n_pilot", "estimator", "item", "replication"]
    both = table.astype({"item": str, "estimator": str}).merge(pool.estimates(), on=keys)
    assert len(both) == len(table.query("estimator != '(plug-ins)'"))
    assert both["a_x"].equals(both["a_y"])


def test_compare_pairs_the_items_and_clusters_by_replication(pool):
    differences = with_errors(pool, "mem") - with_errors(pool, "oem")
    found = pool.compare("mem", "oem", n_pilot=60, parameter="a", item=["sound", "4"])
    found = found.query("measure == 'mean_bias'").set_index("item")
    for label, names in (("sound", SOUND), ("4", ["4"])):
        by_replication = differences.loc[names].mean()
        mean, se = by_replication.mean(), by_replication.sem()
        expected = [mean, se, mean + 2.570582 * se]  # t on 5 degrees of freedom
        assert found.loc[label, ["difference", "mcse", "high"]].tolist() == pytest.approx(expected)


def test_growing_sharding_and_workers_change_nothing(pool, here):
    run("grown", WITH_BAD | {"n_pilot": 40}, estimators=["mem"], replications=2)
    run("grown", WITH_BAD | {"n_pilot": 60}, estimators=["mlc_rr", "oem"], replications=4)
    blocks("grown")[0].write_bytes(b"cut short by a kill")
    assert same_files(run("grown", WITH_BAD, **SETTINGS), pool)
    run("one", WITH_BAD, **SETTINGS, shard="1/2")
    run("two", WITH_BAD, **SETTINGS, shard="2/2", jobs=2)
    assert same_files(simstudy.merge_runs("merged", ["two", "one"], report=False), pool)


def test_reading_in_small_pieces_changes_nothing(pool, here, monkeypatch):
    whole = pool.compare("mlc_rr", "oem")
    monkeypatch.setattr(block, "_ROWS_IN_A_GROUP", 12)
    monkeypatch.setattr(folder, "_CELLS_AT_ONCE", 2 * 5 * 6)
    pieces = run("r", WITH_BAD, **SETTINGS)
    assert pq.read_metadata(blocks("r")[0]).num_row_groups == 3
    assert same_files(pieces, pool)
    keys = ["n_pilot", "parameter", "measure"]
    assert_same_rows(pieces.compare("mlc_rr", "oem").sort_values(keys), whole.sort_values(keys))


def test_an_unanswered_or_failing_item_spoils_no_other(here, capsys):
    (here / "mine.py").write_text(USER_FILE)
    design = POOL | {
        "pilot_items": 12,
        "n_pilot": 2,
        "pilots_per_examinee": 1,
        "routing": "adaptive",
    }
    found = run("r", design, estimators=["mine.py:of_the_responses", "mine.py:broken"])
    rows = found.estimates(estimator="of_the_responses")
    assert len(rows) == 12 * 6
    assert set(rows.groupby("replication")["n_responses"].sum()) == {24}
    empty, fitted = rows[rows["n_responses"] == 0], rows[rows["error"].isna()]
    assert set(empty["error"]) == {"ValueError: nobody responded to this item"}
    assert set(rows.drop([*empty.index, *fitted.index])["error"]) == {"ValueError: too easy"}
    assert fitted["a"].tolist() == fitted["n_responses"].tolist()
    summary = found.summary(estimator="of_the_responses", parameter="a", item="each")
    assert (summary["n"].sum(), set(summary["n"] + summary["n_failed"])) == (len(fitted), {6})
    by_item = rows.groupby("item", sort=False)["n_responses"].mean()
    assert summary["mean_responses"].tolist() == pytest.approx(by_item.tolist())

    examples = found.problems().query("kind == 'error'").groupby("message")["example"].first()
    status, out, _ = cli(capsys, "replay", "r", *examples[empty["error"].iloc[0]].split())
    assert (status, "nobody responded" in " ".join(out.split())) == (0, True)
    with pytest.raises(ValueError, match="too easy"):
        cli(capsys, "replay", "r", *examples["ValueError: too easy"].split())
    with pytest.raises(ZeroDivisionError):
        found.replay(1, estimator="broken")


def test_items_of_a_file_keep_their_names_and_models(here):
    (here / "pool.csv").write_text(
        "item,model,a,d,d1,d2\n=sum,2pl,1.2,0.3,,\nessay,graded,1,,1,-1\nbad,2pl,0.8,-0.5,,\n"
    )
    design = {"routing": "mcar", "pilot_file": "pool.csv", "n_pilot": 80}
    found = run("r", design, estimators=["oem"], replications=3)
    pooled = found.summary().set_index("parameter")["n"]
    assert pooled.to_dict() == {"a": 9, "d": 6, "d1": 3, "d2": 3}
    essay = found.summary(item="essay")
    assert essay[["parameter", "truth"]].to_numpy().tolist() == [["a", 1], ["d1", 1], ["d2", -1]]
    assert (set(essay["model"]), set(essay["n_failed"])) == ({"graded"}, {0})
    assert found.summary(item="bad")["truth"].tolist() == [0.8, -0.5]
    assert ",'=sum," in (found.path / "summary_items.csv").read_text()
    assert not found.estimates()["flags"].str.contains("unused").any()
    replayed = found.replay(2, export="data")
    assert_same_rows(replayed, found.estimates().query("replication == 2"))
    files = {"bank": "data/bank.csv", "responses": "data/responses.csv"}
    calibrated = simstudy.calibrate(
        **files, pilot_model="data/pilot_models.csv", estimators="oem", prior=(0, 1)
    )
    slopes = [table.set_index("item")["a"].to_dict() for table in (calibrated, replayed)]
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-4)


def test_replay_repeats_the_chosen_items(pool):
    stored = pool.estimates(n_pilot=40, item="bad").query("replication == 3")
    assert set(stored["item"]) == set(BAD)
    assert_same_rows(pool.replay(3, n_pilot=40, item="bad"), stored)


@pytest.mark.parametrize("most_cells", [10**6, 1])
def test_calibrate_reads_an_adaptive_tests_export(adaptive, here, monkeypatch, most_cells):
    monkeypatch.setattr("simstudy.simulate.data_tables._MOST_CELLS", most_cells)
    replayed = adaptive.replay(1, n_op="inf", pilot_guessing=0.1, export="data")
    assert not (here / "data" / "covariance.csv").exists()
    assert ("score" in pd.read_csv("data/responses.csv")) == (most_cells == 1)
    files = {"bank": "data/bank.csv", "responses": "data/responses.csv"}
    found = simstudy.calibrate(**files, estimators="oem", prior=(0, 1)).sort_values("item")
    assert found["n"].tolist() == replayed["n_responses"].tolist()
    assert found["a"].tolist() == pytest.approx(replayed["a"].tolist(), abs=1e-4)


def test_the_adaptive_tests_measures_count_each_replication_once(adaptive, here):
    run("r", CAT | {"pilot_guessing": 0.1}, estimators=["method_a"], replications=2)
    grown = run("r", CAT | {"pilot_guessing": 0.1}, estimators=["method_a", "oem"], replications=3)
    (row,) = grown.adaptive_tests().to_dict("records")
    assert row == adaptive.adaptive_tests(n_op="inf", pilot_guessing=0.1).iloc[0].to_dict()
    exposures = []
    for number in (1, 2, 3):
        grown.replay(number, estimator="oem", export=f"data{number}")
        exposures.append(pd.read_csv(f"data{number}/responses.csv").filter(like="op").count() > 0)
    unused = 1 - pd.DataFrame(exposures).mean(axis=1)
    expected = {
        "n": 3,
        "mean_test_length": 6,
        "unused_items": unused.mean(),
        "unused_items_mcse": unused.sem(),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert len(pd.read_csv(adaptive.path / "summary_tests.csv")) == 4
    page = (adaptive.path / "report.html").read_text("utf-8")
    assert f"{unused.mean():.3f} ({unused.sem():.3f})" in page
    assert "<th>fewest responses</th>" in page


def test_levels_may_mix_numbers_and_text(adaptive, capsys):
    reopened = open_run(adaptive.path)
    assert_same_rows(reopened.summary(), adaptive._summaries._of_the_study())
    assert reopened.summary()["pilot_guessing"].unique().tolist() == [0.1, "beta(5,17)"]
    assert len(reopened.summary(pilot_guessing="beta(5, 17)", n_op=np.inf)) == 2
    assert len(reopened.summary(pilot_guessing=0.1, n_op=300, pilot_fit="2pl")) == 2
    status, out, _ = cli(capsys, "table", adaptive.path, "pilot_guessing=beta(5,17)", "parameter=a")
    assert (status, "| 300 |" in out, "| inf |" in out) == (0, True, True)
    for x, labels in (("n_op", ["300", "∞"]), ("pilot_guessing", ["0.1", "beta(5,17)"])):
        axes = reopened.plot(x=x, parameter="a").axes[0]
        assert [label.get_text() for label in axes.get_xticklabels()] == labels
        assert np.isfinite(axes.lines[0].get_xydata()).all()
    assert "pilot_guessing=0.1" in cli(capsys, "replay", adaptive.path, "--replication", 1)[2]


def test_the_papers_figures_and_claims_take_only_its_own_design(here):
    design = {"j_op": 25, "n_op": [1000, "inf"], "n_pilot": 50, "pilot_items": [1, 2]}
    found = run("r", design, replications=20)
    evidence = Evidence([(found._folder, found.summary())])
    own = found.summary(n_op=1000, pilot_items=1)
    assert evidence.summary["mse"].tolist() == own["mse"].tolist()
    from_the_store = evidence.paired(lambda one: one.errors.mean(-1), ["oem"], "a", {})
    assert from_the_store.table["value"].tolist() == pytest.approx([own["mean_bias"][0]])


@pytest.mark.parametrize("kind", ["lines", "nested", "zip", "distribution"])
def test_every_kind_of_plot_draws_groups_and_single_items(pool, kind):
    figure = pool.plot(
        kind=kind, col="item", item=["bad", 1], estimator="oem", n_pilot=60, parameter="a"
    )
    assert [axes.get_title() for axes in figure.axes[:2]] == ["Bad items", "Item 1"]
    assert all(axes.lines for axes in figure.axes[:2])
    assert any("The bad pilot items are pooled" in text.get_text() for text in figure.texts)
    if kind == "zip":
        assert [len(axes.collections[0].get_segments()) for axes in figure.axes] == [12, 6]


def test_tables_say_what_they_pool_and_a_wrong_item_is_explained(pool, capsys):
    assert "The sound pilot items are pooled. Estimates in each condition: 18." in pool.table()
    assert "Replications in each condition: 6. " in pool.table(item=4)
    assert "item=4" in pool.table(item=4)
    status, _, err = cli(capsys, "table", pool.path, "item=6")
    assert (status, "such as item=5" in err) == (2, True)
    assert cli(capsys, "table", pool.path, "--out", pool.path / "summary_items.csv")[0] == 2


def test_solve_gives_the_size_at_which_a_proportion_of_the_items_meet_the_target(here):
    design = POOL | {"j_op": 10, "n_op": "inf"}
    settings = {"estimator": "oem", "parameter": "d", "target": 0.3, "between": (30, 300)}
    settings |= {"design": design, "out": "r", "replications": 5, "jobs": 1}
    (row,) = simstudy.solve_n_pilot("headline", proportion=0.8, **settings).to_dict("records")
    items = open_run("r").summary(item="each", parameter="d")
    meeting = (items["rmse"] <= 0.3).groupby(items["n_pilot"]).mean()
    assert row["n_pilot"] == meeting.index[meeting >= 0.8].min() > 30
    assert row["low"] < row["n_pilot"] < (row["high"] or np.inf)
    assert row["examinees"] == np.ceil(row["n_pilot"] * 5 / 2)
    with pytest.raises(InputError, match="proportion must be"):
        simstudy.solve_n_pilot("headline", proportion=80, **settings)


def test_the_check_of_memory_allows_for_the_pool(here, monkeypatch):
    monkeypatch.setattr(limits, "shared_memory_limit", lambda: 2e9)
    design = CAT | {"j_op": 2000, "pilot_items": 1000, "pilots_per_examinee": 5, "s": 100}
    limits.check_memory(study("r", design | {"n_pilot": 500}, estimators=["mlc_rr"]))
    with pytest.raises(InputError, match=r"lower design\.s or design\.n_pilot"):
        limits.check_memory(study("r", design | {"n_pilot": 5000}, estimators=["mlc_rr"]))
    with pytest.raises(InputError, match=r"lower design\.pilot_items or replications"):
        limits.check_memory(study("r", design, replications=100_000))


def test_the_check_of_memory_allows_for_a_table_of_all_nodes(here, monkeypatch):
    monkeypatch.setattr(limits, "shared_memory_limit", lambda: 2e9)
    design = {"traits": 3, "j_op": 12, "cohort_size": 20_000}
    limits.check_memory(study("r", design, estimators=["owu_mem"]))
    with pytest.raises(InputError, match="or leave out mwu_mem"):
        limits.check_memory(study("r", design, estimators=["owu_mem", "mwu_mem"]))


def test_the_warm_up_runs_the_studys_own_kind_of_design_and_no_user_function(here, monkeypatch):
    (here / "mine.py").write_text(USER_FILE)
    design = CAT | {"j_op": 500, "pilot_items": 200, "op_model": "3pl", "bank": [0, 1]}
    large, warmed, analyse = (
        study("r", design, estimators=["mem", "mine.py:broken"]),
        [],
        warm_up.analyse,
    )
    monkeypatch.setattr(
        warm_up, "analyse", lambda *given: warmed.append((given[1], analyse(*given)))
    )
    warm_up.warm_up(large.inputs, missing(None, large.requested))
    ((scenario, results),) = warmed
    assert (scenario["op_model"], scenario["test"], len(results.items)) == ("3pl", "cat", 3)
    assert {key.estimator for key in results.keys} == {"mem", "(plug-ins)"}
    assert not results.has_message("error").any()
