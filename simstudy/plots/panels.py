"""A grid of line panels, which is what nearly every figure is."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from estimators.arrays import Array
from simstudy.design.factors import FACTORS
from simstudy.plots.fonts import add_fallback_fonts
from simstudy.plots.style import PAGE_WIDTH, JournalFigure, LineStyle, journal_style
from simstudy.plots.theme import Theme
from simstudy.summarise.queries.where import levels
from simstudy.support.errors import InputError

Z = 1.96
_NOTE_SIZE = 6.5  # points
_NOTE_LINE_HEIGHT = 0.115  # inches
_SMALLEST_PANEL = 0.75  # inches, with its labels
BARS = "Bars are ±1.96 Monte Carlo standard errors."


class Facet(NamedTuple):
    """A row or column of panels: its heading, and the levels that it keeps."""

    label: str
    where: Mapping[str, Any]


class Frame(NamedTuple):
    """What surrounds the panels, and how large they are."""

    title: str
    note: str
    row_height: float
    size: Sequence[float] = ()  # in inches: the width, and maybe the height


def facets(table: pd.DataFrame, *names: str, theme: Theme) -> list[Facet]:
    """Return a facet for each combination of levels. The first name varies slowest."""
    return [
        Facet(
            "\n".join(map(theme.level_label, names, chosen)), dict(zip(names, chosen, strict=True))
        )
        for chosen in product(*(levels(table, name, theme.order) for name in names))
    ]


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
    """Return the rows at these levels. A row without S, or an option, matches all its levels."""
    kept = np.ones(len(table), bool)
    for name, level in where.items():
        kept &= (table[name].eq(level) | table[name].isna()).to_numpy(bool)
    return table[kept]


def panel_grid(
    rows: Sequence[Facet],
    columns: Sequence[Facet],
    draw: Callable[[Axes, dict[str, Any]], None],
    x_label: str,
    legend: Sequence[LineStyle],
    title: str,
    note: str,
    row_height: float,
    size: Sequence[float] = (),
) -> JournalFigure:
    """Call ``draw(axes, levels)`` for each panel, and add the headings, legend and note."""
    width = _width(size, columns)
    characters = int(width * 15)  # that fit across the figure
    legend = [style._replace(label=wrapped(style.label, width - 0.5)) for style in legend]
    n_across = _legend_columns(legend, characters)
    title = "\n".join(wrapped(x, 1.05 * width) for x in _by_levels(title, characters).split("\n"))
    note_lines = _lines(note, int(width * 19))
    note_height = _NOTE_LINE_HEIGHT * len(note_lines) + 0.05
    around = 0.16 * (len(legend) / n_across + title.count("\n"))
    height = 0.7 + row_height * len(rows) + around + note_height
    if size:
        height = size[1] if len(size) == 2 else height
        _require_room(width, height, len(rows), len(columns), around + note_height)
    with journal_style():
        figure = JournalFigure((width, height))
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
        text = "\n".join(note_lines)
        figure.text(0.5, 0.04 / height, text, ha="center", va="bottom", size=_NOTE_SIZE, gid="note")
        add_fallback_fonts(figure)
        bottom = note_height / height
        if legend:
            bottom = _add_legend(figure, legend, n_across, bottom)
        figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))
    return figure


def _width(size: Sequence[float], columns: Sequence[Facet]) -> float:
    return size[0] if size else max(PAGE_WIDTH, 1.4 * len(columns))


def _require_room(width: float, height: float, n_rows: int, n_columns: int, around: float) -> None:
    least = (0.3 + _SMALLEST_PANEL * n_columns, 0.3 + around + _SMALLEST_PANEL * n_rows)
    if width < least[0] or height < least[1]:
        enough = (math.ceil(10 * max(x)) / 10 for x in zip((width, height), least, strict=True))
        raise InputError(
            f"{n_rows} row(s) and {n_columns} column(s) of panels, with their legend and note, "
            "need a size of {:g},{:g}; give that, or choose fewer levels".format(*enough)
        )


def _add_legend(figure: Figure, styles: Sequence[LineStyle], n_across: int, bottom: float) -> float:
    """Put the legend above ``bottom`` and return its top, both as fractions of the height."""
    legend = figure.legend(
        [Line2D([], [], **style.keywords()) for style in styles],
        [style.label for style in styles],
        loc="lower center",
        bbox_to_anchor=(0.5, bottom),
        borderaxespad=0,
        ncols=n_across,
        handlelength=2.6,
        columnspacing=1.2,
    )
    add_fallback_fonts(legend)
    return legend.get_window_extent().y1 / figure.bbox.height


def _legend_columns(legend: Sequence[LineStyle], characters: int) -> int:
    """Return the number of columns that fills the fewest rows of the legend evenly."""
    if not legend:
        return 1
    lengths = np.array([max(map(len, style.label.split("\n"))) for style in legend])
    most = max(1, characters // (8 + lengths.max()))
    if (
        most == 1
        and sum(7 + x.max(initial=0) for x in np.array_split(lengths, 2)) < 1.1 * characters
    ):
        most = 2  # in a narrow figure, where one column of the two has short labels
    return math.ceil(len(legend) / math.ceil(len(legend) / most))


def wrapped(text: str, inches: float) -> str:
    """Break each line of a label that is longer than this."""
    return "\n".join(
        x for line in text.split("\n") for x in _lines(line, max(12, int(16 * inches)))
    )


def _lines(text: str, width: int) -> list[str]:
    """Break text at its spaces, of which our mathematics has none."""
    if _length(text) <= width:
        return [text] if text else []
    lines: list[str] = []
    for word in text.split():
        if lines and _length(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _length(text: str) -> int:
    return len(re.sub(r"\$.*?\$", lambda x: re.sub(r"\\mathrm|[${}_]", "", x[0]), text))


def _by_levels(title: str, width: int) -> str:
    """Break a title between its levels."""
    lines, used = [], width
    for part in title.split(",  "):
        if (used := used + (length := 3 + _length(part))) > width:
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
        * min(1, _width(size, columns) / PAGE_WIDTH)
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


def hold_values(axes: Axes, table: pd.DataFrame, where: Mapping[str, Any]) -> None:
    """Widen a panel's scale to all the values and bars that the table has of its parameter."""
    table = matching(table, {key: where[key] for key in where.keys() & {"parameter"}})
    values = table.filter(["value", "low", "high"]).to_numpy(float).ravel()
    values = values[np.isfinite(values) & ((values > 0) | (axes.get_yscale() != "log"))]
    axes.update_datalim(np.column_stack([np.zeros_like(values), values]), updatex=False)
    axes.autoscale(axis="y")


def mark_as_empty(axes: Axes, reason: str = "no results") -> None:
    """Say in the middle of a panel why it shows nothing."""
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", color="0.4")


def set_scale(axes: Axes, measure: str, cell: pd.DataFrame, theme: Theme) -> None:
    """Use a log scale for what spans orders of magnitude, and mark the value to aim for."""
    if theme.is_logarithmic(measure) and (cell["value"] > 0).any():
        axes.set_yscale("log", nonpositive="clip")  # a bar that passes 0 runs off the panel
        axes.yaxis.set_major_locator(_LogTicks())
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    targets = [0.0] if theme.aims_at_zero(measure) else [1.0] * (measure in theme.aim_at_one)
    if measure == "coverage":
        targets = levels(cell, "level") if "level" in cell else [FACTORS["level"].default]
    for target in targets:
        axes.axhline(target, color="0.45", lw=0.6, zorder=0)


class _LogTicks(ticker.Locator):
    """The finest round ticks that leave room for their labels."""

    def __call__(self) -> Sequence[float]:
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        for steps in ((1, 2, 5), (1, 3), (1,)):
            ticks = [t for e in range(-15, 40) for k in steps if low <= (t := k * 10.0**e) <= high]
            if len(ticks) <= 5:
                break
        if high < 3 * low or len(ticks) < 2:
            return ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high).clip(low / 2)  # type: ignore[attr-defined]
        return ticks[:: math.ceil(len(ticks) / 5) or 1]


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
            broken = [_lines(label, each) for label in labels]
            if sum(map(len, labels)) <= 0.7 * self.room:
                axes.set_xticks(self.places, labels)
            elif all(len(lines) < 3 and max(map(_length, lines)) <= each for lines in broken):
                axes.set_xticks(self.places, list(map("\n".join, broken)))
            else:
                slant = 30 if self.room > 7 * len(labels) else 55
                axes.set_xticks(
                    self.places, labels, rotation=slant, ha="right", rotation_mode="anchor"
                )
            return
        character_width = (np.ptp(self.places) + 2 * margin) / self.room
        half = np.array([_length(label) + 0.2 for label in labels]) * character_width / 2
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
