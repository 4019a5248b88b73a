"""Which figures a run gets, and drawing them into its folder."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import joblib
import pandas as pd

from simstudy.output import write_atomically, write_csv
from simstudy.paper.figures import main as paper
from simstudy.paper.figures import supplement, theory
from simstudy.paper.figures.choosing import HEADLINE, NotApplicable, Sheet
from simstudy.plots.style import fix_layout, render
from simstudy.store.folder import Folder

_MOST_OTHER_ITEMS = 3
_FROM_THE_SUMMARY = {
    "s3.1_plausible_values": ("S3.1. Sensitivity to S", supplement.sensitivity_to_s),
    "s3.2_pooling_rules": ("S3.2. Pooling rules", supplement.pooling_rules),
    "s4.1_cap_rates": ("S4.1. Cap rates", supplement.cap_rates),
    "s4.2_truncation_rates": ("S4.2. Truncation rates", supplement.truncation_rates),
    "s5.1_mean_and_median_se": ("S5.1. Mean and median SE", supplement.mean_against_median_se),
    "s5.2_ffmle_mean": ("S5.2. FFMLE's Mean scheme", supplement.ffmle_schemes),
    "s8_crossover": ("S8. Where Method A loses its lead", supplement.crossover),
}
_FROM_THE_STORE = {
    "s2.2_ml_error": ("S2.2. The ML ability's error", theory.ml_error),
    "s6_variance_terms": ("S6. Sources of variance", theory.variance_terms),
    "s7_information_loss": ("S7. Information given up", theory.information_loss),
    "s9_attenuation": ("Not in the paper: predicted attenuation", theory.attenuation),
}


class Order(NamedTuple):
    name: str  # of its files, within the figures' folder
    title: str
    draw: Callable[[], Sheet]


class Drawn(NamedTuple):
    name: str
    title: str
    caption: str  # or why there is no figure
    png: bytes = b""
    pdf: bytes = b""
    table: pd.DataFrame | None = None


def draw_figures(
    folder: Folder, summary: pd.DataFrame, with_supplement: bool, jobs: int
) -> list[Drawn]:
    """Write each figure as PNG and PDF, and its table if it has one."""
    orders = [Order(name, title, partial(f, summary)) for name, (title, f) in paper.FIGURES.items()]
    if with_supplement:
        orders += _supplement(folder, summary)
    # Starting workers pays only for the supplement's many figures.
    parallel = joblib.Parallel(min(jobs, 4) if with_supplement else 1)
    drawn = parallel(joblib.delayed(_draw)(order) for order in orders)
    for one in drawn:
        if one.png:
            stem = folder.path / "figures" / one.name
            stem.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(Path(f"{stem}.png"), one.png)
            write_atomically(Path(f"{stem}.pdf"), one.pdf)
            if one.table is not None:
                write_csv(Path(f"{stem}.csv"), one.table, digits=5)
    return drawn


def _supplement(folder: Folder, summary: pd.DataFrame) -> Iterator[Order]:
    summary = summary[summary["bank"] == summary["bank"].min()]
    for number, (name, (title, f)) in enumerate(list(paper.FIGURES.items())[1:], 1):
        name = f"supplement/s{number}_{name.partition('_')[2]}_mcar"
        yield Order(name, f"S{number}. {title}, under MCAR", partial(f, summary, routing="mcar"))

    analyses = [(name, t, partial(f, summary)) for name, (t, f) in _FROM_THE_SUMMARY.items()]
    analyses += [(name, t, partial(f, folder)) for name, (t, f) in _FROM_THE_STORE.items()]
    for name, title, draw in sorted(analyses, key=lambda analysis: analysis[0]):
        yield Order(f"supplement/{name}", title, draw)

    items = set(zip(summary["a_true"], summary["d_true"], strict=True))
    for a, d in sorted(items - {(HEADLINE["a_true"], HEADLINE["d_true"])})[:_MOST_OTHER_ITEMS]:
        for name, (title, f) in paper.FIGURES.items():
            draw = partial(f, summary, a_true=a, d_true=d)
            yield Order(
                f"supplement/{name}_a{a:g}_d{d:g}", f"{title}, at a = {a:g}, d = {d:g}", draw
            )


def _draw(order: Order) -> Drawn:
    try:
        figure, caption, table = order.draw()
    except NotApplicable as reason:
        return Drawn(order.name, order.title, f"This figure does not apply: {reason}.")
    if order.name.startswith("supplement/"):
        figure.suptitle(f"{figure.get_suptitle()}\n(simstudy's reconstruction)".strip(), size=8)
    fix_layout(figure)
    png, pdf = render(figure, "png"), render(figure, "pdf")
    return Drawn(order.name, order.title, caption, png, pdf, table)
