"""A grid of line panels, which is what nearly every figure is."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.design.factors import FACTORS
from simstudy.plots.labels import LOG_MEASURES, ZERO_IS_MARKED, level_label, name_label
from simstudy.plots.style import PAGE_WIDTH, Look, journal_style, looks
from simstudy.summarise.selection import show

Z = 1.96
BARS = "Bars are ±1.96 Monte Carlo standard errors."


class Facet(NamedTuple):
    """A row or column of panels: its heading, and the levels that it keeps."""

    label: str
    where: Mapping[str, Any]


def facets(table: pd.DataFrame, *names: str) -> list[Facet]:
    """A facet for each combination of levels, the first name varying slowest."""
    return [
        Facet("\n".join(map(level_label, names, chosen)), dict(zip(names, chosen, strict=True)))
        for chosen in product(*(levels(table, name) for name in names))
    ]


def levels(table: pd.DataFrame, name: str) -> list[Any]:
    """Numbers in rising order, and anything else as it comes, with MCAR first."""
    found = table[name].dropna().unique().tolist()
    if pd.api.types.is_numeric_dtype(table[name]):
        return sorted(found)
    return sorted(found, key=lambda level: level != "mcar")


def by_measure(summary: pd.DataFrame, *measures: str) -> pd.DataFrame:
    """Stack measures as ``measure`` and ``value``, with bars from ``low`` to ``high``."""
    tables = []
    for measure in measures:
        value, margin = summary[measure], Z * summary.get(f"{measure}_mcse", np.nan)
        limits = (0, 1) if measure == "coverage" or measure.endswith("_rate") else (None, None)
        low, high = (value - margin).clip(*limits), (value + margin).clip(*limits)
        tables.append(summary.assign(measure=measure, value=value, low=low, high=high))
    return pd.concat(tables, ignore_index=True)


def matching(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    for name, level in where.items():
        table = table[table[name].eq(level).fillna(True)]
    return table


def panel_grid(
    rows: Sequence[Facet],
    columns: Sequence[Facet],
    draw: Callable[[Axes, dict[str, Any]], None],
    x_label: str,
    legend: Sequence[Look] = (),
    title: str = "",
    row_height: float = 1.3,
) -> Figure:
    """Call ``draw(axes, levels)`` for each panel, and add the headings and the legend."""
    width = max(PAGE_WIDTH, 1.4 * len(columns))
    n_across = min(
        len(legend), int(width * 15 / (8 + max((len(k.label) for k in legend), default=0)))
    )
    n_across = -(-len(legend) // -(-len(legend) // max(n_across, 1))) if legend else 1
    title = _wrapped(title, int(width * 15))
    height = 0.7 + row_height * len(rows) + 0.16 * (len(legend) / n_across + title.count("\n"))
    with journal_style():
        figure = Figure((width, height), layout="constrained")
        grid = figure.subplots(len(rows), len(columns), squeeze=False)
        for (i, row), (j, column) in product(enumerate(rows), enumerate(columns)):
            axes = grid[i, j]
            draw(axes, {**row.where, **column.where})
            axes.set_title(column.label if i == 0 else "")
            axes.set_ylabel(row.label if j == 0 else "")
            axes.set_xlabel(x_label if i == len(rows) - 1 else "")
        figure.align_ylabels()
        if title:
            figure.suptitle(title)
        if legend:
            handles = [Line2D([], [], **look.keywords()) for look in legend]
            labels = [look.label for look in legend]
            place: Any = "outside lower center"
            figure.legend(
                handles, labels, loc=place, ncols=n_across, handlelength=2.6, columnspacing=1.2
            )
    return figure


def _wrapped(title: str, width: int) -> str:
    """Break a title between its levels."""
    lines, used = [], width
    for part in title.split(",  "):
        length = 3 + len(re.sub(r"\\mathrm|[${}_]", "", part))
        if (used := used + length) > width:
            lines.append(part)
            used = length
        else:
            lines[-1] += f",  {part}"
    return ",\n".join(lines)


def line_grid(
    table: pd.DataFrame,
    rows: Sequence[Facet],
    columns: Sequence[Facet],
    *,
    x: str = "n_pilot",
    series: str = "estimator",
    styles: Mapping[str, Look] | None = None,
    bands: Sequence[str] = (),
    share: bool = True,
    title: str = "",
    row_height: float = 1.3,
) -> Figure:
    """Draw ``value`` against ``x``, a line for each series, from a table made by ``by_measure``.

    ``low`` and ``high`` are bars or, for the series in ``bands``, a ribbon. A missing cell is a
    gap. With ``share``, panels in a row have one scale for each measure and parameter.
    """
    styles = styles or looks(table[series].unique())
    styles = {name: look for name, look in styles.items() if (table[series] == name).any()}
    axis, shared = _Axis(x, levels(table, x), len(columns)), {}  # type: ignore[var-annotated]

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        cell = matching(table, where)
        measure = where.get("measure", table["measure"].iloc[0])
        for position, (name, look) in enumerate(styles.items()):
            if len(line := cell[cell[series] == name]):
                dodge = (
                    0
                    if bands or x == series
                    else (position - (len(styles) - 1) / 2) / max(len(styles), 4)
                )
                _draw_line(axes, axis.positions(dodge), axis.align(line), look, name in bands)
        if cell["value"].isna().all():
            axes.text(0.5, 0.5, "no results", transform=axes.transAxes, ha="center", color="0.4")
        axis.apply(axes)
        set_scale(axes, measure, cell)
        key = (axes.get_subplotspec().rowspan.start, measure, where.get("parameter"))  # type: ignore[union-attr]
        first = shared.setdefault((*key, axes.get_yscale()), axes)
        if share and first is not axes:
            axes.sharey(first)
            axes.autoscale(axis="y")

    return panel_grid(rows, columns, draw, name_label(x), list(styles.values()), title, row_height)


def set_scale(axes: Axes, measure: str, cell: pd.DataFrame) -> None:
    """A log scale for what spans orders of magnitude, and a line at the value to aim for."""
    if measure in LOG_MEASURES and (cell["value"] > 0).any():
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_locator(_LogTicks())
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    targets = [0.0] if measure in ZERO_IS_MARKED else []
    if measure == "coverage":
        targets = levels(cell, "level") if "level" in cell else [FACTORS["level"].default]
    for target in targets:
        axes.axhline(target, color="0.45", lw=0.6, zorder=0)


class _LogTicks(ticker.Locator):
    """The finest round ticks that leave room for their labels."""

    def __call__(self) -> Sequence[float]:
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        if high < 3 * low:
            return ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high).clip(low / 2)  # type: ignore[attr-defined]
        for steps in ((1, 2, 5), (1, 3), (1,)):
            ticks = [t for e in range(-15, 40) for k in steps if low <= (t := k * 10.0**e) <= high]
            if len(ticks) <= 5:
                break
        return ticks[:: -(-len(ticks) // 5) or 1]


class _Axis:
    """Sizes on a log scale, other numbers on a linear one, and names evenly spaced."""

    def __init__(self, name: str, levels: list[Any], n_columns: int) -> None:
        self.name, self.levels = name, levels
        self.room = 88 / min(n_columns, 4)  # characters across a panel
        if not all(type(level) in (int, float) for level in levels):
            self.places = np.arange(len(levels), dtype=float)
        elif levels[0] > 0 and levels[-1] >= 8 * levels[0]:
            self.places = np.log(levels)
        else:
            self.places = np.array(levels, float)
        self.gap = np.diff(self.places).min() if len(levels) > 1 else 1.0

    def positions(self, dodge: float) -> Any:
        return self.places + 0.22 * self.gap * dodge

    def align(self, line: pd.DataFrame) -> pd.DataFrame:
        """A row for each level. What does not depend on S is level across it."""
        values = line[["value", "low", "high"]].astype(float)
        if line[self.name].isna().all():
            return values.iloc[[0] * len(self.levels)]
        return values.set_axis(line[self.name].tolist()).reindex(self.levels)

    def apply(self, axes: Axes) -> None:
        margin = max(0.07 * np.ptp(self.places), 0.2 * self.gap)
        axes.set_xlim(self.places[0] - margin, self.places[-1] + margin)
        if isinstance(self.levels[0], str):
            labels = [level_label(self.name, level).split(" = ")[-1] for level in self.levels]
            slanted = sum(map(len, labels)) > 0.7 * self.room
            axes.set_xticks(
                self.places, labels, rotation=30 * slanted, ha="right" if slanted else "center"
            )
            return
        labels = [show(level).replace("-", "−") for level in self.levels]
        half = (
            np.array([len(x) + 0.2 for x in labels])
            * (np.ptp(self.places) + 2 * margin)
            / self.room
            / 2
        )
        stride = 1  # label every level, or every second, and so on, until no two labels touch
        while ((self.places + half)[:-stride:stride] > (self.places - half)[stride::stride]).any():
            stride += 1
        axes.set_xticks(self.places, [x * (i % stride == 0) for i, x in enumerate(labels)])


def _draw_line(axes: Axes, x: Any, line: pd.DataFrame, look: Look, band: bool) -> None:
    if band:
        axes.fill_between(x, line["low"], line["high"], color=look.colour, alpha=0.2, lw=0)
    elif line["low"].notna().any():
        axes.vlines(x, line["low"], line["high"], color=look.colour, lw=0.6)
    axes.plot(x, line["value"].to_numpy(), **look.keywords())
