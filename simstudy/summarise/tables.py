"""Summary tables for a manuscript, in Markdown or LaTeX."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.errors import unknown
from simstudy.summarise.counts import COUNTS, describe_counts, with_truncation_count
from simstudy.summarise.selection import describe_fixed, show, varying
from simstudy.summarise.summary import measures_in

STYLES = ("markdown", "latex")
STYLE_OF_ENDING = {
    **dict.fromkeys((".md", ".markdown", ".rmd", ".qmd"), "markdown"),
    ".tex": "latex",
}
DEFAULT_MEASURES = ("median_bias", "mse", "coverage")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
} | {character: "\\" + character for character in "&%$#_{}"}


def format_table(summary: pd.DataFrame, measures: Sequence[str], style: str, digits: int) -> str:
    """Return a table with a column for each key that varies, each measure and each count.

    Monte Carlo SEs are in brackets. The number of estimates is always shown, and so are failures,
    missing intervals and truncated estimates if any row has them.
    """
    if style not in STYLES:
        raise unknown("table format", style, STYLES)
    summary = with_truncation_count(summary)
    for measure in measures:
        if measure not in measures_in(summary):
            raise unknown("measure", measure, measures_in(summary))
    measures = list(dict.fromkeys([*measures, *_counts_to_state(summary)]))
    escape = _latex if style == "latex" else _markdown
    keys = list(dict.fromkeys([*varying(summary), "estimator", "parameter"]))
    header = [escape(name) for name in (*keys, *measures)]
    rows = [
        [escape(show(row[key])) for key in keys]
        + [_cell(row, measure, digits) for measure in measures]
        for row in summary.to_dict("records")
    ]
    note = f"Monte Carlo standard errors are in brackets. {escape(describe_counts(summary))}"
    if fixed := describe_fixed(summary):
        note += f" Held fixed: {escape(fixed)}."
    if style == "markdown":
        rule = [":--"] * len(keys) + ["--:"] * len(measures)
        return "\n".join([*(f"| {' | '.join(row)} |" for row in (header, rule, *rows)), "", note])
    rows = [row[: len(keys)] + [c.replace("-", "$-$") for c in row[len(keys) :]] for row in rows]
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    begin = r"\begin{tabular}{" + "l" * len(keys) + "r" * len(measures) + "}"
    lines = [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([f"% Needs \\usepackage{{booktabs}}. {note}", *lines])


def with_error(value: float, error: float | None, digits: int = 3) -> str:
    """Return a value with its standard error, if it has one, as in ``0.120 (0.004)``."""
    if pd.isna(value):
        return ""
    return f"{value:z.{digits}f}" + ("" if pd.isna(error) else f" ({error:.{digits}f})")


def _counts_to_state(summary: pd.DataFrame) -> list[str]:
    needed = {
        "n": True,
        "n_failed": summary["n_failed"].any(),
        "n_interval": summary["n_interval"].ne(summary["n"]).any(),
        "n_truncated": summary["n_truncated"].any(),
    }
    return [name for name in needed if needed[name]]


def _cell(row: Mapping[str, Any], measure: str, digits: int) -> str:
    if measure in COUNTS:
        return show(row[measure])
    return with_error(row[measure], row.get(f"{measure}_mcse"), digits)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
