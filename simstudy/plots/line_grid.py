"""A grid of line panels, which is what nearly every figure is."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from estimators.arrays import Array
from simstudy.plots.panels import (
    Facet,
    figure_width,
    hold_values,
    mark_as_empty,
    matching,
    panel_grid,
    set_scale,
)
from simstudy.plots.style import PAGE_WIDTH, JournalFigure, LineStyle
from simstudy.plots.theme import Theme
from simstudy.plots.wrapping import lines_of, printed_length
from simstudy.summarise.queries.where import levels


def line_grid(
    table: pd.DataFrame,
    rows: Sequence[Facet],
    columns: Sequence[Facet],
    *,
    theme: Theme,
    x: str = "n_pilot",
    series: str = "estimator",
    styles: Mapping[str, LineStyle] | None = None,
    bands: Sequence[str] = (),
    share: bool | pd.DataFrame = True,
    title: str = "",
    note: str | None = None,
    row_height: float = 1.3,
    size: Sequence[float] = (),
) -> JournalFigure:
    """Draw ``value`` against ``x``, a line for each series, from a table made by ``by_measure``.

    ``low`` and ``high`` are bars or, for the series in ``bands``, a ribbon. A missing cell is a
    gap. With ``share``, panels in a row have one scale for each measure and parameter. If it is
    a table, all panels have, and that scale holds all of its values. The note under the figure
    states the table's replications, failures and truncation, unless one is given.
    """
    styles = styles or theme.line_styles(levels(table, series, theme.order))
    styles = {name: style for name, style in styles.items() if (table[series] == name).any()}
    room = (
        88
        * min(1, figure_width(size, columns) / PAGE_WIDTH)
        / (len(columns) if size else min(len(columns), 4))
    )
    axis = _Axis(x, levels(table, x, theme.order), room, theme)
    if len(styles) == 1 and all(isinstance(level, str) for level in axis.levels):
        styles = {name: style._replace(line="none") for name, style in styles.items()}  # no trend
    first_with_scale: dict[object, Axes] = {}
    keys: list[object] = []  # a panel with the scale of its left neighbour needs no labels

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        cell = matching(table, where)
        measure = where.get("measure", table["measure"].iloc[0])
        points = _Points(cell[x].tolist(), cell[["value", "low", "high"]].to_numpy(float))
        for position, (name, style) in enumerate(styles.items()):
            if len(own := np.flatnonzero(cell[series] == name)):
                offset = (position - (len(styles) - 1) / 2) / max(len(styles), 4)
                dodge = 0 if bands or x == series else offset  # so that bars do not overlap
                _draw_line(
                    axes, axis.positions(dodge), axis.align(points, own), style, name in bands
                )
        if cell["value"].isna().all():
            mark_as_empty(axes)
        place: Any = axes.get_subplotspec()
        axis.apply(axes)
        axes.tick_params(labelbottom=place.is_last_row())
        set_scale(axes, measure, cell, theme)
        if isinstance(share, pd.DataFrame):
            hold_values(axes, matching(share, {"measure": measure}), where)
        key = (place.rowspan.start, measure, where.get("parameter"), axes.get_yscale())
        if share is not False and (first := first_with_scale.setdefault(key, axes)) is not axes:
            axes.sharey(first)
            axes.autoscale(axis="y")
            axes.tick_params(labelleft=key != keys[-1])
        keys.append(key)

    note = theme.note(table) if note is None else note
    legend = [] if x == series else list(styles.values())
    x_label = "" if x == series else theme.name_label(x)
    return panel_grid(rows, columns, draw, x_label, legend, title, note, row_height, size)


class _Points(NamedTuple):
    """A panel's rows, outside pandas, which is slow to take each line from them."""

    x: list[Any]
    y: Array  # (rows, 3): value, low and high


class _Axis:
    """The x axis. Sizes are on a log scale, other numbers linear, and names or inf evenly."""

    def __init__(self, name: str, levels: list[Any], room: float, theme: Theme) -> None:
        are_numbers = all(type(level) in (int, float) and math.isfinite(level) for level in levels)
        levels = sorted(levels) if are_numbers else levels
        self.name, self.levels, self.theme = name, levels, theme
        self.room = room  # characters across a panel
        if not are_numbers:
            self.places = np.arange(len(levels), dtype=float)
        elif levels[0] > 0 and levels[-1] >= 8 * levels[0]:
            self.places = np.log(levels)
        else:
            self.places = np.array(levels, float)
        self.gap = np.diff(self.places).min() if len(levels) > 1 else 1.0

    def positions(self, dodge: float) -> Any:
        return self.places + 0.22 * self.gap * dodge

    def align(self, points: _Points, own: Array) -> Array:
        """Return a line's value, low and high at each level. Without S it is level across S."""
        placed = [row for row in own.tolist() if not pd.isna(points.x[row])]
        if len(rows := {points.x[row]: row for row in placed}) < len(placed):
            raise ValueError(f"a line has several values at one level of {self.name}")
        if not rows:
            return points.y[[own[0]] * len(self.levels)].T
        gap = np.full(3, np.nan)
        return np.array([points.y[rows[at]] if at in rows else gap for at in self.levels]).T

    def apply(self, axes: Axes) -> None:
        margin = max(0.07 * np.ptp(self.places), 0.2 * self.gap)
        axes.set_xlim(self.places[0] - margin, self.places[-1] + margin)
        labels = [self.theme.level_text(self.name, level) or "none" for level in self.levels]
        if any(isinstance(level, str) for level in self.levels) and self.name != "item":
            each = int(0.85 * self.room / len(labels))
            broken = [lines_of(label, each) for label in labels]
            if sum(map(len, labels)) <= 0.7 * self.room:
                axes.set_xticks(self.places, labels)
            elif all(
                len(lines) < 3 and max(map(printed_length, lines)) <= each for lines in broken
            ):
                axes.set_xticks(self.places, list(map("\n".join, broken)))
            else:
                slant = 30 if self.room > 7 * len(labels) else 55
                axes.set_xticks(
                    self.places, labels, rotation=slant, ha="right", rotation_mode="anchor"
                )
            return
        character_width = (np.ptp(self.places) + 2 * margin) / self.room
        half = np.array([printed_length(label) + 0.2 for label in labels]) * character_width / 2
        stride = 1  # label every level, or every second, and so on, until no two labels touch
        while ((self.places + half)[:-stride:stride] > (self.places - half)[stride::stride]).any():
            stride += 1
        axes.set_xticks(self.places, ["" if i % stride else x for i, x in enumerate(labels)])


def _draw_line(axes: Axes, x: Array, line: Array, style: LineStyle, band: bool) -> None:
    value, low, high = line
    if band:
        axes.fill_between(x, low, high, color=style.colour, alpha=0.2, lw=0)
    elif not np.isnan(low).all():
        ends = np.column_stack([x, low, x, high]).reshape(-1, 2, 2)  # vlines takes twice as long
        axes.add_collection(LineCollection(list(ends), color=style.colour, lw=0.6), autolim=False)
        axes.update_datalim(ends.reshape(-1, 2))
    axes.plot(x, value, **style.keywords())
