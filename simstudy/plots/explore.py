"""Plots that the user specifies: checking the request, and laying out the panels."""

import pandas as pd
from matplotlib.figure import Figure

from simstudy.design.factors import FACTORS
from simstudy.errors import InputError, unknown
from simstudy.plots.nested import nested_loops
from simstudy.plots.panels import Facet, by_measure, facets, levels, line_grid
from simstudy.plots.replications import distributions, zip_plot
from simstudy.plots.theme import Theme
from simstudy.summarise.counts import with_truncation_count
from simstudy.summarise.scoring import Scoring
from simstudy.summarise.selection import (
    KEYS,
    Where,
    at_largest_s,
    normalised,
    select,
    show,
    varying,
)
from simstudy.summarise.summary import measures_in

KINDS = ("lines", "nested", "zip", "distribution")
_MOST_PANELS = 60
_LOOPS = (*FACTORS, "item")


def explore(
    scoring: Scoring,
    summary: pd.DataFrame,
    kind: str,
    measure: str,
    x: str | None,
    row: str | None,
    col: str | None,
    where: Where,
    theme: Theme,
) -> Figure:
    """Draw the plot that is asked for. ``Run.plot`` describes the arguments."""
    if kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    summary = with_truncation_count(summary)
    if measure not in (measures := measures_in(summary)):
        raise unknown("measure", measure, measures)
    x = (x or "n_pilot") if kind == "lines" else ""
    x, row, col = ((name or "").removeprefix("design.") for name in (x, row, col))
    placed = [name for name in (x, row, col) if name]
    table = _chosen(summary, placed, normalised(where))

    within_a_panel = {"nested": [*_LOOPS, "estimator"], "zip": []}.get(kind, ["estimator"])
    free = [name for name in varying(table) if name not in (*placed, *within_a_panel)]
    col = col or (free.pop() if free and kind != "nested" else "")
    y_label = {"zip": "Centile", "distribution": "Density"}.get(kind, theme.name_label(measure))
    rows, columns = _panels(table, [row, *free], col, y_label, theme)
    title = fixed_levels(table, placed, theme)
    height = 2.6 if len(rows) == 1 else 1.6

    if kind == "lines":
        long = by_measure(table, measure)
        return line_grid(long, rows, columns, theme=theme, x=x, title=title, row_height=height)
    if kind == "nested":
        loops = [name for name in varying(table) if name in _LOOPS and name not in placed]
        return nested_loops(table, measure, loops, rows, columns, title, theme)
    plot = zip_plot if kind == "zip" else distributions
    return plot(scoring, table, rows, columns, title, height, theme)


def fixed_levels(table: pd.DataFrame, placed: list[str], theme: Theme) -> str:
    """Return a figure's title, which lists the keys that have one level and no other place."""
    fixed = (
        key for key in KEYS if key in table and key not in placed and table[key].nunique() == 1
    )
    return ",  ".join(theme.level_label(name, levels(table, name)[0]) for name in fixed)


def _chosen(summary: pd.DataFrame, placed: list[str], where: Where) -> pd.DataFrame:
    keys = [key for key in KEYS if key in summary]
    for name in set(placed) - set(keys):
        raise unknown("factor of this run", name, keys)
    if len(set(placed)) < len(placed):
        raise InputError("x, row and col must be different factors")
    table = select(summary, where)
    table = table.infer_objects()  # a factor's remaining levels may all be numbers
    table = table if "s" in (*where, *placed) else at_largest_s(table)
    if table.empty or any(table[name].isna().all() for name in placed):
        raise InputError("the run has no results for this plot; see 'simstudy status'")
    return table


def _panels(
    table: pd.DataFrame, down: list[str], across: str, y_label: str, theme: Theme
) -> tuple[list[Facet], list[Facet]]:
    """Make panels of every key that varies and has no other place, so that nothing is averaged."""
    down = [name for name in down if name]
    columns = facets(table, across, theme=theme) if across else [Facet("", {})]
    rows = [
        Facet(f"{row.label}\n{y_label}".strip(), row.where)
        for row in facets(table, *down, theme=theme)
    ]
    if (n := len(rows) * len(columns)) > _MOST_PANELS:
        choice = " ".join(f"{name}={show(levels(table, name)[0])}" for name in down or [across])
        raise InputError(f"that takes {n} panels; add levels, as in: {choice}")
    return rows, columns
