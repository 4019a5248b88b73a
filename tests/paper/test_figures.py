"""The paper's figures and its supplement's show the summary, and adapt to the run."""

import numpy as np
import pytest
from support import run

from simstudy import load_study
from simstudy.paper.estimator_names import ATTENUATED, CORRECTED, ESTIMATORS, FIVE
from simstudy.paper.figures import main as paper
from simstudy.paper.figures.jobs import main_figures, supplement_figures
from simstudy.paper.figures.line_styles import THEME
from simstudy.paper.supplement_tables import variance_terms
from simstudy.plots.captioned import NotApplicable
from simstudy.plots.style import fix_layout, render
from simstudy.report.figures import draw_figures
from simstudy.store.folder import Folder


def lines(axes, estimator):
    style = THEME.estimators[estimator]
    same = (
        line
        for line in axes.lines
        if (line.get_color(), line.get_ls()) == (style.colour, style.line)
    )
    return [line.get_ydata() for line in same]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_headline_figure_shows_the_summary(small_run):
    figure = paper.headline(small_run.summary()).figure
    assert len(figure.axes) == 16
    assert legend(figure) == [THEME.estimators[name].label for name in FIVE]
    where = {"j_op": 25, "n_op": 1000, "s": 20, "routing": "adaptive", "parameter": "d"}
    for estimator in FIVE:
        (drawn,) = lines(figure.axes[15], estimator)
        np.testing.assert_array_equal(
            drawn, small_run.summary(estimator=estimator, **where)["coverage"]
        )
    assert [figure.axes[i].lines[-1].get_ydata()[0] for i in (0, 15)] == [0, 0.95]
    assert render(figure, "pdf") == render(paper.headline(small_run.summary()).figure, "pdf")


@pytest.mark.parametrize(
    ("draw", "panels"), [(paper.design_grid, 16), (paper.firth, 16), (paper.standard_errors, 8)]
)
def test_the_grids_adapt_to_the_levels_that_were_run(small_run, draw, panels):
    assert len(draw(small_run.summary()).figure.axes) == panels
    assert (
        len(draw(small_run.summary(j_op=10, n_op=250, routing="mcar")).figure.axes) == panels // 4
    )


def test_the_papers_figures_pass_over_scenarios_of_another_model(small_run, monkeypatch):
    def title_of_figure_1():
        return main_figures(small_run._folder, summary)[0].draw().figure.get_suptitle()

    def with_guessing_on_the_longer_test(folder, scenario):
        (item,) = pool(folder, scenario)
        guessing = {"g": 0.2} if scenario["j_op"] == 25 else {}
        return [item._replace(parameters=item.parameters | guessing)]

    summary, pool = small_run.summary(), Folder.pool
    assert r"$J_\mathrm{op}$ = 25" in title_of_figure_1()
    monkeypatch.setattr(Folder, "pool", with_guessing_on_the_longer_test)
    assert r"$J_\mathrm{op}$ = 10" in title_of_figure_1()
    assert set(variance_terms(small_run._folder)["j_op"]) == {10}


def test_the_papers_tables_name_estimators_that_exist():
    assert list(ESTIMATORS) == list(load_study("paper").inputs.estimators)
    assert {*FIVE, *CORRECTED, *ATTENUATED} <= set(ESTIMATORS) <= set(THEME.estimators)


def test_a_figure_says_why_it_does_not_apply(small_run):
    with pytest.raises(NotApplicable, match="needs the estimator mlc_rr_firth"):
        paper.standard_errors(small_run.summary(estimator="oem"))
    with pytest.raises(NotApplicable, match="routing=mcar"):
        paper.firth(small_run.summary(routing="adaptive"), routing="mcar")


def test_every_part_of_the_supplement_is_drawn(small_run):
    jobs = supplement_figures(small_run._folder, small_run.summary())
    assert len(jobs) == 14
    for job in jobs:
        figure = job.draw().figure
        assert any(
            np.isfinite(line.get_xydata()).all(1).sum() > 1 for line in figure.axes[0].lines
        ), job.name


def test_the_supplement_copes_with_a_run_that_has_almost_nothing(here):
    found = run(
        "r",
        {"cohort_mean": 1, "n_op": 12, "intercepts": "constant(3)"},
        estimators=["method_a", "pelc"],
    )
    drawn = draw_figures(supplement_figures(found._folder, found.summary()), n_workers=1)
    reasons = [figure.caption for figure in drawn if not figure.png]
    assert len(drawn) == 14 > len(reasons)
    assert any("does not apply: it needs the estimator" in reason for reason in reasons)


def test_a_scale_is_labelled_once_where_panels_share_it(small_run):
    figure = paper.headline(small_run.summary()).figure
    fix_layout(figure)
    for axes in figure.axes:
        place = axes.get_subplotspec()
        assert bool(axes.get_xticklabels()) == place.is_last_row()
        left = figure.axes[figure.axes.index(axes) - 1]
        shares = not place.is_first_col() and axes.get_shared_y_axes().joined(axes, left)
        assert bool(axes.get_yticklabels()) != shares
