"""Drawing a report's figures, in this process or in the workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import pandas as pd

from simstudy.plots.captioned import CaptionedFigure, NotApplicable
from simstudy.plots.style import compact_png, fix_layout, render
from simstudy.support.garbage import rare_collections
from simstudy.support.output import csv_text
from simstudy.support.workers import in_workers

_MOST_WORKERS = 8


class FigureJob(NamedTuple):
    """A figure that is yet to be drawn. It can be sent to a worker."""

    name: str  # of its files, within the figures' folder
    title: str
    draw: Callable[[], CaptionedFigure]


class DrawnFigure(NamedTuple):
    """A finished job. Where the figure does not apply, it has no image and the caption says why."""

    name: str
    title: str
    caption: str
    png: bytes = b""
    pdf: bytes = b""
    table: pd.DataFrame | None = None
    is_on_the_page: bool = True

    def files(self) -> dict[str, bytes | str]:
        """Return the content of each of its files, by name."""
        files: dict[str, bytes | str] = {}
        if self.png:
            files |= {f"{self.name}.png": self.png, f"{self.name}.pdf": self.pdf}
        if self.table is not None:
            files[f"{self.name}.csv"] = csv_text(self.table, digits=5)
        return files


def draw_figures(jobs: Sequence[FigureJob], n_workers: int) -> list[DrawnFigure]:
    """Draw each figure as PNG and PDF, in memory."""
    with drawing(jobs, n_workers) as drawn:
        return list(drawn)


def drawing(
    jobs: Sequence[FigureJob], n_workers: int
) -> AbstractContextManager[Iterator[DrawnFigure]]:
    """Like ``draw_figures``, but this process can do something else until it needs them."""
    return in_workers(
        min(n_workers, len(jobs), _MOST_WORKERS) or 1, [partial(_draw, job) for job in jobs]
    )


@rare_collections()
def _draw(job: FigureJob) -> DrawnFigure:
    try:
        figure, caption, table = job.draw()
    except NotApplicable as reason:
        return DrawnFigure(job.name, job.title, f"This figure does not apply: {reason}.")
    fix_layout(figure)
    png, pdf = compact_png(figure), render(figure, "pdf")
    return DrawnFigure(job.name, job.title, caption, png, pdf, table)
