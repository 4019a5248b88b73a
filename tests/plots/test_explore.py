import numpy as np
import pytest
from support import run

from simstudy import InputError
from simstudy.paper.estimator_names import ESTIMATORS
from simstudy.paper.figures.line_styles import THEME
from simstudy.plots.style import fix_layout


def lines(axes, estimator):
    colour = THEME.estimators[estimator].colour
    return [line.get_ydata() for line in axes.lines if line.get_color() == colour]


@pytest.mark.parametrize("estimators", [["oem"], list(ESTIMATORS)])
def test_the_panels_the_legend_and_the_note_do_not_overlap(small_run, estimators):
    figure = small_run.plot(j_op=10, n_op=250, routing="mcar", estimator=estimators)
    fix_layout(figure)
    (note,) = (text.get_window_extent() for text in figure.texts if text.get_gid() == "note")
    key, panel = figure.legends[0].get_window_extent(), figure.axes[-1].get_tightbbox()
    assert 0 < note.y0 < note.y1 < key.y0 < key.y1 < panel.y0
    assert 0 < note.x0 < note.x1 < figure.bbox.width


def test_a_missing_cell_is_a_gap(here):
    found = run(
        "r", {"n_pilot": [30, 60, 120], "j_op": [8, 10]}, exclude=[{"j_op": 8, "n_pilot": 60}]
    )
    figure = found.plot("coverage", col="j_op", parameter="a")
    assert [np.isnan(lines(axes, "oem")[0]).tolist() for axes in figure.axes] == [
        [False, True, False],
        [False] * 3,
    ]
    steps = lines(found.plot("mse", kind="nested", parameter="a").axes[0], "oem")[0]
    assert np.isnan(steps[::3]).tolist() == [False, True, False, False, False, False]


@pytest.mark.parametrize("x", ["s", "routing", "j_op", "estimator"])
def test_any_factor_can_be_the_axis(small_run, x):
    where = {"j_op": 10, "n_op": 250, "n_pilot": 50, "routing": "mcar", "parameter": "a", "s": 5}
    where = {key: level for key, level in where.items() if key != x} | {
        "estimator": ["oem", "pelc"]
    }
    (axes,) = small_run.plot("mse", x=x, **where).axes
    drawn = {value for line in axes.lines for value in line.get_ydata() if np.isfinite(value)}
    assert drawn == set(small_run.summary(**where)["mse"])


def test_zip_and_distribution_plots_show_single_estimates(small_run):
    where = {"j_op": 25, "n_op": 250, "n_pilot": 200, "routing": "mcar", "parameter": "a", "s": 20}
    (axes,) = small_run.plot(kind="zip", estimator="method_a", **where).axes
    intervals = np.array(axes.collections[0].get_segments())[:, :, 0]
    coverage = small_run.summary(estimator="method_a", **where)["coverage"].item()
    assert len(intervals) == 30
    assert ((intervals[:, 0] <= 0) & (intervals[:, 1] >= 0)).mean() == pytest.approx(coverage)
    (axes,) = small_run.plot(kind="distribution", estimator=["oem", "pelc"], **where).axes
    errors = small_run.estimates(estimator="oem", **where)["a"] - 1.5
    assert axes.lines[0].get_xdata()[[0, -1]] == pytest.approx(
        [errors.min(), errors.max()], abs=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measure": "coverge"}, "did you mean 'coverage'"),
        ({"x": "npilot"}, "did you mean 'n_pilot'"),
        ({"kind": "zip"}, "panels; add levels"),
        ({"j_op": 7}, "the levels there are: 10, 25"),
        ({"row": "j_op", "col": "j_op"}, "different factors"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(small_run, arguments, message):
    with pytest.raises(InputError, match=message):
        small_run.plot(**arguments)


def test_panels_with_one_scale_have_its_labels_once(small_run):
    where = {"n_op": 250, "routing": "mcar", "estimator": "oem", "parameter": "a"}
    first, *others = small_run.plot("mse", col="j_op", **where).axes
    assert others
    assert first.get_yticklabels()
    for axes in others:
        assert axes.get_ylim() == first.get_ylim()
        assert not axes.get_yticklabels()
