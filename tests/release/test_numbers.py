"""Today's results are those of release 0.1.0, which tests/data/release/make.py stored."""

import pandas as pd
import pytest
import release_cases as cases


@pytest.mark.parametrize("study", cases.STUDIES)
def test_a_study_gives_the_released_estimates(study):
    cases.assert_run_as_pinned(cases.study_tables(study), f"study-{study}")


@pytest.mark.parametrize("case", cases.CALIBRATIONS)
def test_calibrate_gives_the_released_table(case):
    table = cases.calibration_table(case)
    cases.assert_as_pinned(table, f"calibrate.{case}", ignore=["flags"])
    pinned = pd.read_csv(cases.PINS / f"calibrate.{case}.csv.gz")
    for found, released in zip(flag_sets(table), flag_sets(pinned), strict=True):
        assert found >= released


@pytest.mark.parametrize("case", cases.BANK_FITS)
def test_fit_bank_gives_the_released_tables(case):
    for name, table in cases.bank_tables(case).items():
        cases.assert_as_pinned(table, f"fit-bank-{case}.{name}")


def flag_sets(table):
    return table["flags"].astype("string").fillna("").str.findall(r"\w+").map(set)
