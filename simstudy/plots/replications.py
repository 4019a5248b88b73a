"""Plots of single replications: zip plots and sampling distributions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.plots.panels import Facet, matching, panel_grid
from simstudy.plots.style import Look, looks
from simstudy.store.folder import Folder
from simstudy.summarise.measures import Scored
from simstudy.summarise.selection import KEYS, select_keys
from simstudy.summarise.summary import score_results

_MISSES_OR_COVERS = [Look("Misses the truth", "#8F2D00", ""), Look("Covers it", "#9DB8CC", "")]


def zip_plot(
    folder: Folder,
    table: pd.DataFrame,
    rows: list[Facet],
    columns: list[Facet],
    title: str,
    height: float,
) -> Figure:
    """Each interval, ranked by how far it is from covering (Morris, White & Crowther, 2019)."""

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        axes.set_ylim(0, 100)
        for _, level, scored in _single_estimates(folder, matching(table, where)):
            if (known := ~np.isnan(scored.covered)).any():
                _draw_zip(axes, scored.lower[known], scored.upper[known], scored.covered[known])
                axes.axhline(100 * level, color="black", lw=0.6, ls="--")

    return panel_grid(
        rows, columns, draw, "Interval less the truth", _MISSES_OR_COVERS, title, height
    )


def _draw_zip(axes: Axes, lower: Any, upper: Any, covered: Any) -> None:
    with np.errstate(all="ignore"):
        ranks = np.argsort(np.argsort(np.abs(lower + upper) / (upper - lower)))
    colours = [_MISSES_OR_COVERS[int(hit)].colour for hit in covered]
    axes.hlines(
        100 * (ranks + 0.5) / len(ranks), lower, upper, colours, lw=max(0.3, 110 / len(ranks))
    )
    axes.axvline(0, color="black", lw=0.6)
    place: Any = {"transform": axes.transAxes, "bbox": {"color": "white", "pad": 1}}
    axes.text(0.03, 0.04, f"{covered.mean():.1%} cover", size=7, **place)
    # A separated fit's interval would flatten the rest.
    if reach := 1.3 * np.quantile(np.maximum(-lower, upper).clip(max=1e6), 0.95):
        axes.set_xlim(-reach, reach)


def distributions(
    folder: Folder,
    table: pd.DataFrame,
    rows: list[Facet],
    columns: list[Facet],
    title: str,
    height: float,
) -> Figure:
    styles = looks(table["estimator"].unique())

    def draw(axes: Axes, where: dict[str, Any]) -> None:
        for estimator, _, scored in _single_estimates(folder, matching(table, where)):
            line = styles[estimator].keywords() | {"markevery": 0.12}
            sns.kdeplot(x=scored.errors[0], ax=axes, cut=0, warn_singular=False, **line)
        axes.axvline(0, color="0.45", lw=0.6, zorder=0)

    return panel_grid(
        rows, columns, draw, "Estimate less the truth", list(styles.values()), title, height
    )


def _single_estimates(folder: Folder, cell: pd.DataFrame) -> Iterator[tuple[str, float, Scored]]:
    """For each summary row: its estimator, its intervals' level, and its replications."""
    for row in cell.to_dict("records"):
        where = {key: row[key] for key in KEYS if key in row and pd.notna(row[key])}
        for scenario, slots in select_keys(folder, where):
            scored = score_results(folder.read(scenario, slots), scenario, row["parameter"])
            yield row["estimator"], scenario["level"], scored
