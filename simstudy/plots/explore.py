"""Plots that the user specifies: any measure against any factor, and single estimates."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.design.factors import FACTORS
from simstudy.errors import InputError, unknown
from simstudy.plots.labels import level_label, name_label
from simstudy.plots.panels import (
    Facet,
    by_measure,
    facets,
    levels,
    line_grid,
    matching,
    panel_grid,
    set_scale,
)
from simstudy.plots.style import Look, looks, plain
from simstudy.store.folder import Folder
from simstudy.summarise.measures import Scored
from simstudy.summarise.selection import (
    KEYS,
    Where,
    at_largest_s,
    normalised,
    select,
    select_slots,
    show,
    varying,
)
from simstudy.summarise.summary import MEASURES, score_results

KINDS = ("lines", "nested", "zip", "distribution")
_MOST_PANELS = 60
_ZIP = {1: Look("Covers the truth", "#9DB8CC", ""), 0: Look("Misses it", "#8F2D00", "")}


def explore(
    folder: Folder,
    summary: pd.DataFrame,
    kind: str,
    measure: str,
    x: str | None,
    row: str | None,
    col: str | None,
    where: Where,
) -> Figure:
    """Keys that vary and have no other place make further rows of panels: nothing is averaged."""
    if kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    if measure not in (measures := [*MEASURES, "n", "n_failed", "n_warned"]):
        raise unknown("measure", measure, measures)
    x, row, col = (name and name.removeprefix("design.") for name in (x, row, col))
    x = (x or "n_pilot") if kind == "lines" else None
    placed = [name for name in (x, row, col) if name]
    for name in set(placed) - set(summary.columns).intersection(KEYS):
        raise unknown("factor of this run", name, [key for key in KEYS if key in summary])
    if len(set(placed)) < len(placed):
        raise InputError("x, row and col must be different factors")
    where = normalised(where)
    table = select(summary, where)
    table = table if "s" in (*where, *placed) else at_largest_s(table)
    if table.empty or any(table[name].isna().all() for name in placed):
        raise InputError("the run has no results for this plot yet; see 'simstudy status'")

    inside = {"lines": [x, "estimator"], "nested": [*FACTORS, "estimator"], "zip": []}
    free = [k for k in varying(table) if k not in (row, col, *inside.get(kind, ["estimator"]))]
    col = col or (free.pop() if free and kind != "nested" else None)
    rows, columns = facets(table, *filter(None, [row, *free])), facets(table, *filter(None, [col]))
    if len(rows) * len(columns) > _MOST_PANELS:
        choice = " ".join(f"{name}={show(levels(table, name)[0])}" for name in free or [row or col])
        raise InputError(
            f"that takes {len(rows) * len(columns)} panels; add levels, as in: {choice}"
        )
    fixed = [k for k in KEYS if k in table and table[k].nunique() == 1 and k not in placed]
    title = ",  ".join(level_label(name, levels(table, name)[0]) for name in fixed)

    if kind == "lines":
        table = table.assign(series=name_label(measure) if x == "estimator" else table["estimator"])
        rows = _labelled(rows, name_label(measure))
        long = by_measure(table, measure)
        return line_grid(
            long, rows, columns, x=str(x), series="series", title=title, row_height=_height(rows)
        )
    if kind == "nested":
        loops = [name for name in varying(table) if name in FACTORS and name not in placed]
        return _nested_loops(table, measure, loops, rows, columns, title)
    plot = _zip if kind == "zip" else _distribution
    return plot(folder, table, rows, columns, title)


def _nested_loops(
    table: pd.DataFrame,
    measure: str,
    loops: list[str],
    rows: list[Facet],
    columns: list[Facet],
    title: str,
) -> Figure:
    """Every condition along one axis (Rücker & Schwarzer, 2014), the loops' levels beneath."""
    loops = sorted(loops, key=lambda name: name == "n_pilot") or ["n_pilot"]
    conditions = pd.DataFrame(product(*(levels(table, name) for name in loops)), columns=loops)
    styles, edges = looks(table["estimator"].unique()), np.arange(len(conditions) + 1)
    if len(conditions) > 20_000:
        raise InputError(f"that takes {len(conditions):,} steps; choose fewer levels of {loops[0]}")

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        if not where.get("measure"):
            return _draw_loops(axes, conditions)
        cell = matching(table, {key: where[key] for key in where if key != "measure"})
        for name, look in styles.items():
            line = cell[cell["estimator"] == name]
            keys = [key for key in loops if line[key].notna().any()]
            values = (
                conditions.merge(line[[*keys, measure]], how="left")[measure] if keys else np.nan
            )
            values = np.broadcast_to(np.asarray(values, float), len(conditions))
            marks = {"markevery": (2 * list(styles).index(name) + 1, max(3, len(values) // 4))}
            steps = (edges[:-1, None] + (0, 0.5, 1)).ravel()
            axes.plot(steps, values.repeat(3), **look.keywords(), **marks)
        set_scale(axes, measure, cell.assign(value=cell[measure]))
        axes.set(xticks=[], xlim=(0, len(conditions)))
        return None

    rows = [
        Facet(r.label, {**r.where, "measure": measure})
        for r in _labelled(rows, name_label(measure))
    ]
    rows.append(Facet("", {}))
    return panel_grid(rows, columns, draw, "Conditions", list(styles.values()), title, 1.9)


def _draw_loops(axes: Axes, conditions: pd.DataFrame) -> None:
    for depth, name in enumerate(conditions):
        codes, found = pd.factorize(conditions[name])
        heights = 0.4 * codes / max(len(found) - 1, 1) - depth
        axes.stairs(heights, baseline=None, color="0.3", lw=0.7)
        listed = plain(", ".join(map(show, found)))
        axes.text(
            0.005 * len(codes),
            0.48 - depth,
            f"{name_label(name)}: {listed}",
            size=7,
            in_layout=False,
        )
    axes.set(xticks=[], yticks=[], xlim=(0, len(conditions)), ylim=(0.8 - conditions.shape[1], 1))
    axes.spines[:].set_visible(False)


def _zip(
    folder: Folder, table: pd.DataFrame, rows: list[Facet], columns: list[Facet], title: str
) -> Figure:
    """Each interval, ranked by how far it is from covering (Morris, White & Crowther, 2019)."""

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        axes.set_ylim(0, 100)
        for _, level, scored in _single_estimates(folder, matching(table, where)):
            if not (known := ~np.isnan(scored.covered[0])).any():
                continue
            lower, upper, covered = (
                a[0, known] for a in (scored.lower, scored.upper, scored.covered)
            )
            with np.errstate(all="ignore"):
                order = np.argsort(np.abs(lower + upper) / (upper - lower))
            centiles = np.empty(len(order))
            centiles[order] = 100 * (np.arange(len(order)) + 0.5) / len(order)
            colours = [_ZIP[int(hit)].colour for hit in covered]
            axes.hlines(centiles, lower, upper, colours, lw=max(0.3, 110 / len(order)))
            axes.axhline(100 * level, color="black", lw=0.6, ls="--")
            axes.axvline(0, color="black", lw=0.6)
            ends = np.abs([lower, upper])
            if reach := 1.1 * np.quantile(np.nan_to_num(ends, posinf=1e6).max(0), 0.9):
                axes.set_xlim(-reach, reach)  # a separated fit's interval would flatten the rest
            axes.text(0.03, 0.03, f"{covered.mean():.1%} cover", transform=axes.transAxes, size=7)

    rows = _labelled(rows, "Centile")
    return panel_grid(
        rows, columns, draw, "Interval less the truth", list(_ZIP.values()), title, _height(rows)
    )


def _distribution(
    folder: Folder, table: pd.DataFrame, rows: list[Facet], columns: list[Facet], title: str
) -> Figure:
    styles = {k: look._replace(marker="") for k, look in looks(table["estimator"].unique()).items()}

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        for estimator, _, scored in _single_estimates(folder, matching(table, where)):
            look, errors = styles[estimator], scored.errors[0]
            sns.kdeplot(
                x=errors, ax=axes, color=look.colour, ls=look.line, cut=0, warn_singular=False
            )
        axes.axvline(0, color="0.45", lw=0.6, zorder=0)

    rows = _labelled(rows, "Density")
    return panel_grid(
        rows, columns, draw, "Estimate less the truth", list(styles.values()), title, _height(rows)
    )


def _single_estimates(folder: Folder, cell: pd.DataFrame) -> Iterator[tuple[str, float, Scored]]:
    """For each summary row: its estimator, its intervals' level, and its replications."""
    for row in cell.to_dict("records"):
        where = {key: row[key] for key in KEYS if key in row and pd.notna(row[key])}
        for scenario, slots in select_slots(folder, where):
            scored = score_results(folder.read(scenario, slots), scenario, row["parameter"])
            yield row["estimator"], scenario["level"], scored


def _labelled(rows: list[Facet], axis: str) -> list[Facet]:
    return [row._replace(label=f"{row.label}\n{axis}".strip()) for row in rows]


def _height(rows: list[Facet]) -> float:
    return 2.6 if len(rows) == 1 else 1.6
