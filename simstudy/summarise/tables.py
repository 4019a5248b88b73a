"""Summary tables for a manuscript, in Markdown or LaTeX."""

import re
from collections.abc import Sequence

import pandas as pd

from simstudy.errors import unknown
from simstudy.summarise.selection import describe_fixed, show, varying
from simstudy.summarise.summary import MEASURES

STYLES = ("markdown", "latex")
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
    """A column for each key that varies and each measure, with Monte Carlo SEs in brackets."""
    if style not in STYLES:
        raise unknown("table format", style, STYLES)
    for measure in set(measures) - set(MEASURES):
        raise unknown("measure", measure, MEASURES)
    escape = _latex if style == "latex" else _markdown
    keys = list(dict.fromkeys([*varying(summary), "estimator", "parameter"]))
    header = [escape(name) for name in (*keys, *measures)]
    rows = [
        [escape(show(row[key])) for key in keys]
        + [with_error(row[m], row.get(f"{m}_mcse"), digits) for m in measures]
        for row in summary.to_dict("records")
    ]
    note = "Monte Carlo standard errors are in brackets."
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
    if pd.isna(value):
        return ""
    return f"{value:z.{digits}f}" + ("" if pd.isna(error) else f" ({error:.{digits}f})")


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
