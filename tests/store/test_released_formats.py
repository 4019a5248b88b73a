"""A run that an earlier release stored. Never write these files again."""

import shlex
import shutil

import pandas as pd
import pytest
from support import ROOT

import simstudy
from simstudy.store.manifest import NUMBERS


@pytest.fixture
def stored(here):
    return shutil.copytree(ROOT / "tests" / "data" / "store_format_1", here / "runs" / "headline")


def test_it_opens_whole(stored):
    then = pd.read_csv(stored / "summary.csv", dtype={"s": "Int64"})
    (stored / "summary.csv").unlink()
    run = simstudy.open_run(stored)
    pd.testing.assert_frame_equal(run.summary()[list(then)], then, check_dtype=False, rtol=1e-7)
    assert (len(run.estimates()), len(run.plug_ins())) == (20, 8)
    assert run.estimates(estimator="bayes_eiv")["lower_a"].notna().all()


def test_it_can_be_extended_while_the_numbers_are_the_same(stored, capsys):
    manifest = simstudy.open_run(stored)._folder.manifest
    if manifest.numbers != NUMBERS:
        pytest.skip("this release gives other numbers")
    study = simstudy.load_study("paper", *shlex.split(manifest.commands[0])[2:], "replications=3")
    assert set(simstudy.run_study(study).summary()["n"]) == {3}
    assert "Computing 1 replications" in capsys.readouterr().out
