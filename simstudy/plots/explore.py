"""Plots that the user specifies: checking the request, and laying out the panels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from simstudy.plots.line_grid import line_grid
from simstudy.plots.nested_loops import nested_loops
from simstudy.plots.panels import BARS, Facet, Frame, by_measure, facets
from simstudy.plots.replications import distributions, zip_plot
from simstudy.plots.style import PAGE_WIDTH, JournalFigure
from simstudy.plots.theme import Theme
from simstudy.plots.wrapping import wrapped
from simstudy.summarise.measures.against_truth import Scoring
from simstudy.summarise.queries.counts import describe_counts, with_truncation_count
from simstudy.summarise.queries.summary import measures_in
from simstudy.summarise.queries.where import OPTION, held_fixed, keys_in, levels, show, varying
from simstudy.summarise.tables.formats import FORMATS
from simstudy.summarise.tables.labels import Labels, capitalised, within_a_sentence
from simstudy.support.errors import InputError, unknown
from simstudy.support.text import joined

OF_A_MEASURE = ("lines", "nested")
_MOST_PANELS = 60
_ROWS_ON_A_PAGE = 4
_NARROWEST_PANEL = 1.1  # inches, unless the user asks for more columns
_OVER_BANKS = "Bars are ±1.96 standard errors, which include the variation between banks."


class _OfEstimates(NamedTuple):
    subject: str
    y_label: str
    in_a_panel: list[str]
    concerns: str  # the measure whose cautions apply


_OF_ESTIMATES = {
    "zip": _OfEstimates(
        "Intervals, ranked by their distance from the truth", "Centile", [], "coverage"
    ),
    "distribution": _OfEstimates("Distributions of the errors", "Density", ["estimator"], "rmse"),
}


class Places(NamedTuple):
    """The keys on the horizontal axis, and in the rows and the columns of panels."""

    x: str = ""
    row: str = ""
    col: str = ""

    def named(self) -> list[str]:
        return [key for key in self if key]


class Look(NamedTuple):
    """What the user asked of a figure's title, size and note."""

    title: str | None = None  # by default, the levels that are held fixed
    size: Sequence[float] = ()
    note: bool = True


def default_axis(table: pd.DataFrame, placed: Sequence[str] = ()) -> str:
    """Return N_pilot if it varies, or else the factor with most levels, or else the estimator."""
    keys = [x for x in varying(table) if x not in (*placed, "estimator", "parameter")]
    if keys:
        return max(keys, key=lambda x: (x == "n_pilot", x != "bank", table[x].nunique()))
    return "n_pilot" if "estimator" in placed else "estimator"


def draw_measure(
    table: pd.DataFrame,
    kind: str,
    measure: str,
    places: Places,
    theme: Theme,
    look: Look = Look(),  # noqa: B008, as it cannot change
) -> JournalFigure:
    """Draw a measure as lines against a key, or as nested loops."""
    table = with_truncation_count(table)
    if measure not in (measures := measures_in(table)):
        raise unknown("measure", measure, measures)
    if kind == "lines" and not places.x:
        places = places._replace(x=default_axis(table, places))
    in_a_panel = (
        [key for key in keys_in(table) if key != "parameter"] if kind == "nested" else ["estimator"]
    )
    rows, columns = _panels(table, places, in_a_panel, theme.name_label(measure), theme, look)
    words = Words(table, places.named(), [measure], has_bars=kind == "lines")
    frame = words.frame(theme, look, _row_height(rows, columns, look))
    if kind == "nested":
        loops = [key for key in varying(table) if key not in (*places, "estimator", "parameter")]
        return words.captioned(
            nested_loops(table, measure, loops, rows, columns, frame, theme), theme
        )
    long = by_measure(table, measure)
    figure = line_grid(long, rows, columns, theme=theme, x=places.x, share=long, **frame._asdict())
    return words.captioned(figure, theme)


def draw_estimates(
    scoring: Scoring, table: pd.DataFrame, kind: str, places: Places, theme: Theme, look: Look
) -> JournalFigure:
    """Draw the single estimates behind these rows of the summary."""
    subject, y_label, in_a_panel, concerns = _OF_ESTIMATES[kind]
    rows, columns = _panels(table, places, in_a_panel, y_label, theme, look)
    words = Words(table, places.named(), [concerns], subject=subject)
    frame = words.frame(theme, look, _row_height(rows, columns, look))
    draw = zip_plot if kind == "zip" else distributions
    return words.captioned(draw(scoring, table, rows, columns, frame, theme), theme)


class Words(NamedTuple):
    """What a figure's title, note and caption say of the rows that it shows."""

    table: pd.DataFrame
    placed: list[str]
    measures: Sequence[str]
    has_bars: bool = False
    subject: str = ""  # by default, the measures

    def frame(self, theme: Theme, look: Look, row_height: float) -> Frame:
        fixed, note = theme.fixed_levels(self.table, self.placed), self._cautions(theme)
        if look.title is None:
            title = capitalised(",  ".join(fixed))
        else:
            title = theme.escape(look.title)
            note = f"{theme.describe_fixed(self.table, self.placed)} {note}".strip()
        return Frame(title, note if look.note else "", row_height, look.size)

    def captioned(self, figure: JournalFigure, theme: Theme) -> JournalFigure:
        for name, format in (("caption", FORMATS["csv"]), ("latex_caption", FORMATS["latex"])):
            labels = replace(theme, escape=format.escape, mathematics=format.mathematics)
            setattr(figure, name, self._caption(labels))
        return figure

    def _caption(self, theme: Theme) -> str:
        subject = self.subject or theme.name_label(self.measures[0])
        if names_parameter := "parameter" in set(held_fixed(self.table)) - set(self.placed):
            parameter = theme.level_text("parameter", self.table["parameter"].iloc[0])
            subject += f" for the {within_a_sentence(parameter)}"
        if not self.subject and theme.is_logarithmic(self.measures[0]):
            subject += ", on a log scale"
        keys = dict.fromkeys([*self.placed, *varying(self.table)])
        by = joined([within_a_sentence(theme.name_label(key)) for key in keys])
        first = f"{subject}, by {by}." if by else f"{subject}."
        fixed = theme.describe_fixed(self.table, self.placed + ["parameter"] * names_parameter)
        return " ".join(filter(None, [first, fixed, self._cautions(theme)]))

    def _cautions(self, labels: Labels) -> str:
        errors = self.table.filter([f"{name}_mcse" for name in self.measures])
        bars = _OVER_BANKS if "banks" in self.table else BARS
        sentences = (
            bars if self.has_bars and errors.notna().any(axis=None) else "",
            labels.remark,
            describe_counts(self.table, labels.estimator_text, measures=self.measures),
        )
        return labels.escape(" ".join(filter(None, sentences)))


def _row_height(rows: list[Facet], columns: list[Facet], look: Look) -> float:
    widest = look.size[0] / len(columns) if look.size else math.inf
    return min(2.6 if len(rows) == 1 else 1.6, max(1.25, 0.55 * widest))


def _check(table: pd.DataFrame, placed: list[str]) -> None:
    for name in set(placed) - set(keys_in(table)):
        raise unknown("factor of this run", name, keys_in(table))
    if len(set(placed)) < len(placed):
        raise InputError("x, row and col must be different factors")
    if table.empty or any(table[name].isna().all() for name in placed):
        raise InputError("the run has no results for this plot; see 'simstudy status'")


def _panels(
    table: pd.DataFrame,
    places: Places,
    in_a_panel: list[str],
    y_label: str,
    theme: Theme,
    look: Look,
) -> tuple[list[Facet], list[Facet]]:
    """Make panels of every key that varies and has no other place, so that nothing is averaged."""
    _check(table, places.named())

    def size(*keys: str) -> int:
        return math.prod(table[key].nunique() for key in keys if key)

    width = look.size[0] if look.size else PAGE_WIDTH
    most_across = int(width / _NARROWEST_PANEL + 0.1)
    free = [key for key in varying(table) if key not in (*places, *in_a_panel)]
    across = [places.col] if places.col else []
    if not places.col and "n_pilot" not in in_a_panel:  # nested loops need the whole width
        across = [free.pop()] if free and (size(free[-1]) <= most_across or not look.size) else []
        while (
            free
            and size(places.row, *free) > _ROWS_ON_A_PAGE
            and size(free[-1], *across) <= most_across
        ):
            across.append(free.pop())
    down = [key for key in (places.row, *free) if key]
    if (n := size(*down, *across)) > _MOST_PANELS:
        choice = " ".join(
            f"{key.removeprefix(OPTION)}={show(levels(table, key)[0])}" for key in down or across
        )
        raise InputError(f"that takes {n} panels; add levels, as in: {choice}")
    rows, columns = facets(table, *down, theme=theme), facets(table, *across, theme=theme)
    height = _row_height(rows, columns, look)
    if len(look.size) == 2:
        height = min(height, look.size[1] / (len(rows) + 1))
    room = max(width / len(columns), 0 if look.size else 1.4) - 0.2
    return (
        [Facet(wrapped(f"{row.label}\n{y_label}".strip(), height), row.where) for row in rows],
        [Facet(wrapped(column.label, room), column.where) for column in columns],
    )
