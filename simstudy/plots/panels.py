"""A grid of panels, with its headings, scales, legend and note."""

import math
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
from simstudy.plots.fonts import add_fallback_fonts
from simstudy.plots.style import PAGE_WIDTH, JournalFigure, LineStyle, journal_style
from simstudy.plots.theme import Theme
from simstudy.plots.wrapping import broken_at_levels, lines_of, wrapped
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
    width = figure_width(size, columns)
    characters = int(width * 15)  # that fit across the figure
    legend = [style._replace(label=wrapped(style.label, width - 0.5)) for style in legend]
    n_across = _legend_columns(legend, characters)
    title = "\n".join(
        wrapped(x, 1.05 * width) for x in broken_at_levels(title, characters).split("\n")
    )
    note_lines = lines_of(note, int(width * 19))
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


def figure_width(size: Sequence[float], columns: Sequence[Facet]) -> float:
    """Return the width that was asked for, or else one that suits the columns, in inches."""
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
