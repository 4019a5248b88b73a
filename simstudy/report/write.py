"""A run's report: one HTML file that opens offline."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.design.factors import FACTORS
from simstudy.design.grid import count_conditions
from simstudy.engine.tasks import count, missing
from simstudy.output import write_atomically
from simstudy.paper.claims.show import printable
from simstudy.paper.claims.verdicts import Verdicts
from simstudy.plots.style import compact
from simstudy.report.figures import Drawn
from simstudy.report.page import png_address, render_page
from simstudy.store.folder import Folder
from simstudy.summarise.selection import at_largest_s, show, varying

NAME = "report.html"
_MOST_SUMMARY_ROWS = 60_000
_MOST_OTHER_ROWS = 300
_SHOWN = (
    *("n", "n_failed", "mean_bias", "mean_bias_mcse", "median_bias", "median_bias_mcse"),
    *("mse", "mse_mcse", "coverage", "coverage_mcse", "empirical_se", "analytic_se_median"),
)


def write_report(
    folder: Folder,
    summary: pd.DataFrame,
    figures: Sequence[Drawn],
    problems: pd.DataFrame,
    verdicts: Verdicts,
    outdated: Sequence[str],
) -> Path:
    faults, flags = problems[problems["kind"] != "flag"], problems[problems["kind"] == "flag"]
    flag_counts = flags.pivot_table("count", "estimator", "message", "sum", 0).reset_index()
    shown = summary if len(summary) <= _MOST_SUMMARY_ROWS else at_largest_s(summary)
    page = render_page(
        "run.html",
        title=f"Study {folder.manifest.name}",
        manifest=folder.manifest,
        n_conditions=count_conditions(folder.requested),
        n_missing=count(missing(folder, folder.requested)),
        outdated=outdated,
        design=_design(folder),
        figures=[
            one._asdict()
            | {"image": one.png and png_address(compact(one.png))}
            | {"table": None if one.table is None else _cells(one.table)}
            for one in figures
        ],
        faults=_cells(faults),
        flags=_cells(flag_counts),
        claims={
            title: _cells(table) for title, table in printable(verdicts, run_only=True).items()
        },
        summary=_for_the_script(shown.head(_MOST_SUMMARY_ROWS)),
        n_rows=len(summary),
    )
    write_atomically(folder.path / NAME, page)
    return folder.path / NAME


def _design(folder: Folder) -> dict[str, str]:
    grids = folder.manifest.grids
    levels = {name: [x for grid in grids for x in grid.levels.get(name, [])] for name in FACTORS}
    levels["estimators"] = list(folder.manifest.estimators)
    levels["replications"] = [grid.replications for grid in grids]
    levels["left out"] = [
        " with ".join(f"{name} = {'/'.join(map(show, rule[name]))}" for name in rule)
        for grid in grids
        for rule in grid.exclude
        if len(grids) == 1
    ]
    return {name: ", ".join(dict.fromkeys(map(show, x))) for name, x in levels.items() if x}


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    def text(cell: Any) -> str:
        return f"{cell:.4g}" if isinstance(cell, float) and pd.notna(cell) else show(cell)

    rows = table.head(_MOST_OTHER_ROWS).astype(object).itertuples(index=False)
    cells = [[text(cell) for cell in row] for row in rows]
    return {"header": list(table), "rows": cells, "more": len(table) - len(cells)}


def _for_the_script(summary: pd.DataFrame) -> dict[str, Any]:
    """Column by column. A key is its distinct levels and a number for each row, which is short."""
    keys, measures = [], []
    for name in dict.fromkeys([*varying(summary), "estimator", "parameter"]):
        codes, found = pd.factorize(summary[name], sort=True, use_na_sentinel=False)
        keys.append({"name": name, "levels": [show(x) for x in found], "codes": codes.tolist()})
    for name in _SHOWN:
        values = (
            summary[name].round(4).astype(object).where(summary[name].abs() < float("inf"), None)
        )
        measures.append(
            {"name": name, "values": values.tolist(), "digits": 0 if name[0] == "n" else 4}
        )
    return {"keys": keys, "measures": measures, "length": len(summary)}
