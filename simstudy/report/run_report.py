"""A run's report: one HTML file that opens offline."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy.design.grid import count_conditions
from simstudy.report.design import describe_design
from simstudy.report.figures import DrawnFigure
from simstudy.store.folder import Folder
from simstudy.store.manifest import Manifest
from simstudy.summarise.queries.arranging import in_users_order, users_order
from simstudy.summarise.queries.counts import COUNTS, describe_counts, with_truncation_count
from simstudy.summarise.queries.where import at_largest_s, show, varying
from simstudy.support.page import png_address, render_page

NAME = "report.html"
FIGURES = "figures"
_MOST_SUMMARY_ROWS = 60_000
_MOST_OTHER_ROWS = 300
_SHOWN = (
    *("n", "n_failed", "n_truncated", "mean_bias", "mean_bias_mcse"),
    *("median_bias", "median_bias_mcse", "mse", "mse_mcse", "coverage", "coverage_mcse"),
    *("empirical_se", "analytic_se_median"),
)


class FigureSection(NamedTuple):
    """Figures that the report shows together."""

    figures: Sequence[DrawnFigure]
    heading: str = ""
    introduction: str = ""
    folded: bool = False  # each figure opens on a click


class TableSection(NamedTuple):
    """A further section of the report, which holds tables by their headings."""

    anchor: str
    heading: str
    tables: Mapping[str, pd.DataFrame]
    note: str
    alarming: Collection[str] = ()  # cells with these texts are highlighted


def report_files(
    folder: Folder,
    summary: pd.DataFrame,
    *,
    figures: Sequence[FigureSection],
    tables: Sequence[TableSection],
    problems: pd.DataFrame,
    n_missing: int,
    outdated: Sequence[str],
) -> dict[Path, bytes | str]:
    """Return the content of the report and of its figures' files, by path. Nothing is written.

    ``n_missing`` counts the replications that are not stored yet, and ``outdated`` names the
    estimators whose source has changed since their rows were stored.
    """
    faults, flags = problems[problems["kind"] != "flag"], problems[problems["kind"] == "flag"]
    flag_counts = flags.pivot_table("count", "estimator", "message", "sum", 0).reset_index()
    shown = summary if len(summary) <= _MOST_SUMMARY_ROWS else at_largest_s(summary)
    page = render_page(
        "report/run_report.html",
        title=f"Study {folder.manifest.name}",
        manifest=folder.manifest,
        n_conditions=count_conditions(folder.requested),
        n_missing=n_missing,
        outdated=outdated,
        design=describe_design(folder),
        figure_sections=[
            section._asdict() | {"figures": list(map(_figure, section.figures))}
            for section in figures
        ],
        table_sections=[
            section._asdict() | {"tables": {k: _cells(v) for k, v in section.tables.items()}}
            for section in tables
        ],
        faults=_cells(faults),
        flags=_cells(flag_counts),
        summary=_for_the_script(
            with_truncation_count(shown.head(_MOST_SUMMARY_ROWS)), folder.manifest
        ),
        counts=describe_counts(summary),
        n_rows=len(summary),
    )
    files = {
        folder.path / FIGURES / name: content
        for section in figures
        for figure in section.figures
        for name, content in figure.files().items()
    }
    return files | {folder.path / NAME: page}


def _figure(figure: DrawnFigure) -> dict[str, Any]:
    return {
        "title": figure.title,
        "caption": figure.caption,
        "image": png_address(figure.png) if figure.png and figure.is_on_the_page else None,
        "table": None if figure.table is None else _cells(figure.table),
    }


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    def text(cell: Any) -> str:
        return f"{cell:.4g}" if isinstance(cell, float) and pd.notna(cell) else show(cell)

    rows = table.head(_MOST_OTHER_ROWS).astype(object).itertuples(index=False)
    cells = [[text(cell) for cell in row] for row in rows]
    return {"header": list(table), "rows": cells, "more": len(table) - len(cells)}


def _for_the_script(summary: pd.DataFrame, manifest: Manifest) -> dict[str, Any]:
    """Return the summary by columns. To keep it short, a key is its levels and a code each row."""
    keys, measures = [], []
    summary = in_users_order(summary, users_order(manifest, {}))
    added = (name + suffix for name in manifest.measures for suffix in ("", "_mcse"))
    for name in dict.fromkeys([*varying(summary), "estimator", "parameter"]):
        codes, found = pd.factorize(summary[name], sort=True, use_na_sentinel=False)
        keys.append({"name": name, "levels": [show(x) for x in found], "codes": codes.tolist()})
    for name in dict.fromkeys([*_SHOWN, *(name for name in added if name in summary)]):
        values = (
            summary[name].round(4).astype(object).where(summary[name].abs() < float("inf"), None)
        )
        measures.append(
            {"name": name, "values": values.tolist(), "digits": 0 if name in COUNTS else 4}
        )
    return {"keys": keys, "measures": measures, "length": len(summary)}
