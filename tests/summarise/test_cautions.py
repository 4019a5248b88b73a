"""Outputs do not make a result look surer, or more comparable, than it is."""

import numpy as np
import pytest
from support import cli, run

pytestmark = pytest.mark.usefixtures("here")


def test_a_bar_that_passes_zero_runs_off_a_log_axis():
    found = run("r", replications=2)
    assert (found.summary().eval("mse - 1.96 * mse_mcse") < 0).any()
    for axes in found.plot("mse").axes:
        ((low, high),) = axes.collections[0].get_segments()
        assert np.isfinite(axes.transData.transform([low, high])).all()


def test_a_table_says_if_its_entries_pool_different_banks():
    caution = "Values over different banks differ"
    found = run("r", {"bank": [0, 1]}, estimators=["oem", "pelc"], replications=2)
    assert caution not in found.table(["rmse"], columns="estimator")
    assert caution in run("r", {"bank": 2}, replications=2).table(["rmse"], columns="estimator")


def test_a_comparison_of_two_pools_counts_estimates(capsys):
    run("r", {"pilot_items": [2, 3], "n_op": "inf", "routing": "mcar"}, replications=2)
    _, out, _ = cli(capsys, "compare", "r", "pilot_items=3", "pilot_items=2")
    assert "n counts the estimates of the level that has fewer" in " ".join(out.split())
