"""A finished or unfinished run, opened for questions."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.design.factors import as_list
from simstudy.design.grid import count_conditions
from simstudy.errors import InputError
from simstudy.output import write_atomically, write_csv
from simstudy.paper.claims.verdicts import Verdicts, judge
from simstudy.store import manifest
from simstudy.store.folder import Folder
from simstudy.summarise import rows, summary, tables
from simstudy.summarise.compare import compare
from simstudy.summarise.selection import at_largest_s, select
from simstudy.terminal import say, warn
from simstudy.user_code.changes import file_digest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECKSUM = ".summary-checksum"


class Run:
    """The results in a run's folder. ``run_study`` and ``open_run`` return one.

    Methods choose rows by keywords: a factor, ``estimator`` or ``parameter``, with one level or a
    list, as in ``run.summary(n_pilot=[50, 100], estimator="oem")``.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._folder = Folder(path)
        self._outdated, self._outdated_rules = self._folder.manifest.outdated(path)
        for label in self._outdated_rules:
            warn(f"the source of the routing rule {label} changed after its rows were stored")
        for label in self._outdated:
            warn(f"the source of {label} changed after its rows were stored; run with redo={label}")

    def __repr__(self) -> str:
        return f"Run at {self.path}: {count_conditions(self._folder.requested):,} conditions"

    def summary(self, **where: Any) -> pd.DataFrame:
        """The rows of ``summary.csv``: one for each condition, S, estimator and parameter."""
        return select(self._summary, where).reset_index(drop=True)

    def estimates(self, **where: Any) -> pd.DataFrame:
        """A row for each single estimate, untruncated, with its SEs, flags and messages."""
        return rows.estimates(self._folder, where)

    def plug_ins(self, **where: Any) -> pd.DataFrame:
        """The correction's ``mu_sub``, ``var_sub`` and ``var_post`` in each replication."""
        return rows.plug_ins(self._folder, where)

    def problems(self) -> pd.DataFrame:
        """Each estimator's errors, warnings and flags: how many, and one to replay."""
        return self._problems.copy()

    def compare(self, first: str, second: str, **where: Any) -> pd.DataFrame:
        """Differences in bias, MSE and coverage: ``first`` less ``second``, paired by replication.

        Banks are pooled with equal weight. ``mcse`` is the Monte Carlo error alone. ``se``, and
        the 95% interval from ``low`` to ``high``, include the variation between banks.
        """
        return compare(self._folder, first, second, where)

    def table(
        self,
        measures: str | Sequence[str] = tables.DEFAULT_MEASURES,
        *,
        format: str = "markdown",
        digits: int = 3,
        **where: Any,
    ) -> str:
        """Summary rows as ``markdown`` or ``latex``, at the largest S unless ``s`` is given."""
        chosen = self.summary(**where)
        chosen = chosen if {"s", "design.s"} & where.keys() else at_largest_s(chosen)
        return tables.format_table(chosen, as_list(measures), format, digits)

    def plot(
        self,
        measure: str = "rmse",
        *,
        kind: str = "lines",
        x: str | None = None,
        row: str | None = None,
        col: str | None = None,
        **where: Any,
    ) -> "Figure":
        """Draw a figure, at the largest S unless ``s`` is given or is on an axis.

        ``kind`` is ``lines`` (``measure`` against the factor ``x``), ``nested`` (``measure`` in
        every condition), ``zip`` (each replication's interval) or ``distribution`` (of the
        estimates). ``row`` and ``col`` name the factors that make panels.
        """
        from simstudy.plots.explore import explore

        return explore(self._folder, self._summary, kind, measure, x, row, col, where)

    def replay(
        self,
        replication: int,
        *,
        export: str | os.PathLike[str] | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        **where: Any,
    ) -> pd.DataFrame:
        """Compute one replication of one condition again, here, and let exceptions through.

        ``export`` is a new folder for its data as CSV files. ``functions`` gives, by label, the
        estimators and routing rules that the run got as objects, and could not record.
        """
        from simstudy.replay import replay

        return replay(self._folder, replication, where, functions or {}, export)

    def report(self, *, supplement: bool = False, jobs: int = 1) -> Path:
        """Write the summary, the figures and ``report.html`` again, and return the last's path."""
        from simstudy.report.figures import draw_figures
        from simstudy.report.write import write_report

        self._write_summary()
        folder, table = self._folder, self._summary
        figures = draw_figures(folder, table, supplement or folder.manifest.supplement, jobs)
        for figure in figures:
            if not figure.png:
                say(f"{figure.title}. {figure.caption}")
        return write_report(folder, table, figures, self._problems, self._verdicts, self._outdated)

    @cached_property
    def _verdicts(self) -> Verdicts:
        return judge([(self._folder, self._summary)])

    @cached_property
    def _problems(self) -> pd.DataFrame:
        return rows.problems(self._folder)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        """From the file, unless the store has changed since it was written."""
        file = self.path / summary.NAME
        store = [self.path / manifest.NAME, *self.path.glob("blocks/*")]
        if file.exists() and all(p.stat().st_mtime_ns < file.stat().st_mtime_ns for p in store):
            try:
                table = self._marked(summary.read_summary(file))
                checksum = self.path / _CHECKSUM
                if checksum.exists() and checksum.read_text() != file_digest(file):
                    warn(f"{file} was edited, and is used as it is; 'simstudy report' restores it")
                return table
            except InputError:
                pass  # edited or saved by a spreadsheet; the store still has everything
        return self._summarise()

    def _summarise(self) -> pd.DataFrame:
        table = self._marked(summary.summarise(self._folder))
        for path in self._folder.damaged:
            warn(f"block {path.relative_to(self.path)} is damaged and left out; resume the run")
        return table

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.drop(columns="source_changed", errors="ignore")
        changed = table["estimator"].isin(self._outdated) | table["routing"].isin(
            self._outdated_rules
        )
        return table.assign(source_changed=changed) if changed.any() else table

    def _write_summary(self) -> Path:
        vars(self)["_summary"] = self._summarise()
        write_csv(self.path / summary.NAME, self._summary)
        write_atomically(self.path / _CHECKSUM, file_digest(self.path / summary.NAME))
        return self.path / summary.NAME


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run's folder. It may be unfinished, or still being written."""
    return Run(Path(path).expanduser().absolute())


def check_runs(*runs: str | os.PathLike[str]) -> Verdicts:
    """Judge the paper's numbers, their differences, and its findings in words against runs.

    Returns the tables ``numbers``, ``differences`` and ``findings``.
    """
    if not runs:
        raise InputError("name at least one run to check")
    return judge([(run._folder, run._summary) for run in map(open_run, runs)])
