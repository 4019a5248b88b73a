"""The figures that suit any study: bias, RMSE and coverage against each factor that it varies."""

from functools import partial

import pandas as pd

from simstudy.design.factors import FACTORS
from simstudy.plots.captioned import CaptionedFigure
from simstudy.plots.explore import fixed_levels
from simstudy.plots.panels import BARS, by_measure, facets, line_grid
from simstudy.plots.theme import Theme
from simstudy.report.figures import FigureJob, draw_figures
from simstudy.report.write import FigureSection
from simstudy.summarise.selection import at_largest_s, varying

PREFIX = "overview_"  # of the figures' files
_MEASURES = ("median_bias", "rmse", "coverage")
_MOST_FIGURES = _MOST_PARAMETERS = 6
_ABOUT = (
    "Each figure varies one factor, and holds the others at the levels in its title. "
    "The command 'simstudy plot' draws any other view."
)


def overview_section(summary: pd.DataFrame, theme: Theme) -> FigureSection:
    """Draw a figure for each factor that varies on its own, or else one against N_pilot."""
    summary = at_largest_s(summary)
    varied = [name for name in varying(summary) if name in FACTORS]
    slices = {x: _widest_slice(summary, x, varied) for x in dict.fromkeys(["n_pilot", *varied])}
    shown = [x for x in slices if slices[x][x].nunique() > 1] or ["n_pilot"]
    jobs = [
        FigureJob(PREFIX + x, f"Performance by {x}", partial(_draw, slices[x], x, theme))
        for x in shown[:_MOST_FIGURES]
        if len(summary)
    ]
    return FigureSection(draw_figures(jobs, n_workers=1), "Overview", _ABOUT)


def _widest_slice(summary: pd.DataFrame, x: str, varied: list[str]) -> pd.DataFrame:
    """Hold the other factors at the levels that leave most of x, and then the largest N_pilot."""
    if not (held := [name for name in varied if name != x]):
        return summary
    slices = (rows for _, rows in summary.groupby(held, sort=False, dropna=False))
    return max(slices, key=lambda rows: (rows[x].nunique(), rows["n_pilot"].max()))


def _draw(table: pd.DataFrame, x: str, theme: Theme) -> CaptionedFigure:
    parameters = table["parameter"].unique()[:_MOST_PARAMETERS]
    table = table[table["parameter"].isin(parameters)].infer_objects()
    stacked, title = by_measure(table, *_MEASURES), fixed_levels(table, [x, "parameter"], theme)
    rows, columns = (facets(stacked, name, theme=theme) for name in ("measure", "parameter"))
    return CaptionedFigure(line_grid(stacked, rows, columns, theme=theme, x=x, title=title), BARS)
