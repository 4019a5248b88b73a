"""The figures that suit any study: bias, RMSE and coverage against each factor that it varies."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from simstudy.design.factors import FACTORS
from simstudy.plots.captioned import CaptionedFigure
from simstudy.plots.explore import Look, Places, Words, default_axis, draw_measure
from simstudy.plots.line_grid import line_grid
from simstudy.plots.panels import by_measure, facets
from simstudy.plots.theme import Theme
from simstudy.report.figures import FigureJob, draw_figures
from simstudy.report.run_report import FigureSection
from simstudy.store.manifest import Manifest
from simstudy.summarise.queries.arranging import over_banks
from simstudy.summarise.queries.swept_options import options_of, with_options
from simstudy.summarise.queries.where import at_largest_s, varying
from simstudy.summarise.tables.labels import without_mathematics

PREFIX = "overview_"  # of the figures' files
_MEASURES = ("median_bias", "rmse", "coverage")
_MOST_FIGURES = _MOST_PARAMETERS = 6
_MOST_PANELS, _MOST_STEPS = 36, 500  # of a figure that shows every condition


def overview_section(summary: pd.DataFrame, manifest: Manifest, theme: Theme) -> FigureSection:
    """Draw a figure for each factor that varies, and others of the conditions that these omit."""
    if summary.empty:
        return FigureSection([])
    table, parameters = at_largest_s(summary), list(summary["parameter"].unique())
    table = table[table["parameter"].isin(parameters[:_MOST_PARAMETERS])]
    if "bank" in varying(table):
        table = over_banks(table, _MEASURES)
    varied = [name for name in varying(table) if name in FACTORS]
    axes = sorted(varied, key=lambda name: name != "n_pilot")[:_MOST_FIGURES]
    slices = {x: _widest_slice(table, x, varied) for x in axes}
    slices = {x: rows for x, rows in slices.items() if rows[x].nunique() > 1}
    first = _widest_slice(table, "estimator", varied)
    for option in options_of(manifest)[:_MOST_FIGURES]:
        if (rows := with_options(manifest, first, [option]))[option].notna().any():
            slices[option] = rows
    slices = slices or {"estimator": first}
    every = pd.concat(slices.values())
    jobs = [
        FigureJob(
            PREFIX + x, f"{_name(x, theme)}, on its own", partial(_draw, rows, x, every, theme)
        )
        for x, rows in slices.items()
    ]
    n_shown, n_conditions = (len(x.drop_duplicates(varied or "n_pilot")) for x in (every, table))
    if n_shown < n_conditions and (of_all := list(_of_every_condition(table, varied, theme))):
        jobs, n_shown = of_all + jobs, n_conditions
    about = f"These figures show {n_shown:,} of {n_conditions:,} conditions"
    about += ", pooled over banks." if "banks" in table else "."
    if omitted := parameters[_MOST_PARAMETERS:]:
        about += f" They leave out the parameters {', '.join(omitted)}."
    about += " The command 'simstudy plot' draws any other view."
    return FigureSection(draw_figures(jobs, n_workers=1), "Overview", about)


def _widest_slice(summary: pd.DataFrame, x: str, varied: list[str]) -> pd.DataFrame:
    """Hold the other factors at the levels that leave most of x, and then the largest N_pilot."""
    if not (held := [name for name in varied if name != x]):
        return summary
    slices = (rows for _, rows in summary.groupby(held, sort=False, dropna=False))
    return max(slices, key=lambda rows: (rows[x].nunique(), max(rows.get("n_pilot", [0]))))


def _of_every_condition(
    table: pd.DataFrame, varied: list[str], theme: Theme
) -> Iterator[FigureJob]:
    """Yield a grid of panels for each measure or, if that is too large, a nested-loop plot."""
    sizes = {name: table[name].nunique() for name in varied}
    x = default_axis(table)
    if (n := math.prod(sizes.values())) <= _MOST_STEPS:
        fits = n / sizes[x] * table["parameter"].nunique() <= _MOST_PANELS
        for measure in _MEASURES:
            draw = partial(_draw_all, table.infer_objects(), measure, x if fits else None, theme)
            title = f"{_name(measure, theme)} in every condition"
            yield FigureJob(f"{PREFIX}all_{measure}", title, draw)


def _name(key: str, theme: Theme) -> str:
    return replace(theme, escape=str, mathematics=without_mathematics).name_label(key)


def _draw(table: pd.DataFrame, x: str, every: pd.DataFrame, theme: Theme) -> CaptionedFigure:
    """Draw the measures against one key, on scales that hold ``every`` row of all such figures."""
    table = table.infer_objects()
    stacked, share = by_measure(table, *_MEASURES), by_measure(every, *_MEASURES)
    rows, columns = (facets(stacked, name, theme=theme) for name in ("measure", "parameter"))
    frame = Words(table, [x, "parameter"], _MEASURES, has_bars=True).frame(theme, Look(), 1.3)
    figure = line_grid(stacked, rows, columns, theme=theme, x=x, share=share, **frame._asdict())
    return CaptionedFigure(figure, "The title gives the other factors' levels.")


def _draw_all(table: pd.DataFrame, measure: str, x: str | None, theme: Theme) -> CaptionedFigure:
    if x:
        figure = draw_measure(table, "lines", measure, Places(x), theme)
        return CaptionedFigure(figure, "The panels of a parameter have one scale.")
    figure = draw_measure(table, "nested", measure, Places(), theme)
    return CaptionedFigure(figure, "The steps at the bottom give each condition's levels.")
