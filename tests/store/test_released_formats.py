"""Runs that release 0.1.0 stored open whole, and can be grown. Never write their files again."""

import json
import shlex
import shutil

import pytest
import release_cases as cases
from support import ROOT

import simstudy


@pytest.fixture(params=["store_format_1", "store_format_1_user_files"])
def name(request):
    return request.param


@pytest.fixture
def stored(name, here):
    shutil.copytree(cases.PINS / "inputs", here, dirs_exist_ok=True)
    return shutil.copytree(ROOT / "tests" / "data" / name, here / "runs" / "headline")


@pytest.mark.parametrize("keep_summary", [True, False])
def test_it_opens_whole(name, stored, keep_summary, capsys):
    if not keep_summary:
        (stored / "summary.csv").unlink()
    cases.assert_run_as_pinned(cases.run_tables(simstudy.open_run(stored)), name)
    assert "changed" not in capsys.readouterr().err


def test_it_grows_into_what_a_fresh_run_gives(name, stored):
    command = json.loads((stored / "manifest.json").read_text(encoding="utf-8"))["commands"][0]
    overrides = [*shlex.split(command)[2:], "replications=3"]
    study = simstudy.load_study("paper", *overrides)
    scenarios = simstudy.open_run(stored).summary()["routing"].nunique()
    assert simstudy.plan_study(study).replications == scenarios  # the third alone

    grown = cases.run_tables(simstudy.run_study(study))
    fresh = cases.run_tables(
        simstudy.run_study(simstudy.load_study("paper", *overrides, "out=fresh"))
    )
    assert set(grown["estimates"]["replication"]) == {1, 2, 3}
    for table in fresh:
        cases.assert_close(grown[table], fresh[table], table)
    released = grown["estimates"].query("replication < 3")
    cases.assert_as_pinned(released, f"{name}.estimates")
