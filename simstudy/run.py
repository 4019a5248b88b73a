"""A run, opened for questions."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.design.grid import count_conditions
from simstudy.design.study import Study
from simstudy.errors import InputError
from simstudy.paper.claims.verdicts import Verdicts, judge
from simstudy.paper.estimator_names import ESTIMATORS
from simstudy.store.folder import Folder
from simstudy.summaries import Summaries
from simstudy.summarise import adaptive_tests, rows, tables
from simstudy.summarise.compare import compare
from simstudy.summarise.scoring import Scoring
from simstudy.summarise.selection import EACH, Where, at_largest_s, normalised
from simstudy.user_code.entry import Entry, load_measures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """The results in a run's folder. ``run_study`` and ``open_run`` return one.

    Methods choose rows by keywords, which their docstrings call ``where``. A keyword is a factor,
    ``estimator`` or ``parameter``, with one level or a list of them, as in
    ``run.summary(n_pilot=[50, 100], estimator="oem")``. A level that the run lacks raises
    ``InputError``.

    In a run with several pilot items, measures pool the sound ones unless the keyword ``item`` is
    given. Its levels are the items' names, ``"sound"`` and ``"bad"`` for those items pooled, and
    ``"each"`` for every item apart.

    ``parameter`` may name a difficulty, such as ``b`` or ``b1``. A *measure* is a column of the
    summary, ``"icc_rmse"``, ``"extra_NAME"`` for the mean of an estimator's extra, or your own
    function of the estimates and the truth, as an object or as ``"file.py:function"``. What the
    summary lacks is computed from the stored estimates.

    Attributes
    ----------
    path : Path
        The run's folder.
    """

    def __init__(self, path: Path, study: Study | None = None, trust_code: bool = False) -> None:
        self.path = path
        self._folder = Folder(path)
        self._summaries = Summaries(self._folder, study, trust_code)

    def __repr__(self) -> str:
        return f"Run at {self.path}: {count_conditions(self._folder.requested):,} conditions"

    def summary(self, measures: Any = (), **where: Any) -> pd.DataFrame:
        """Return the performance measures, as ``summary.csv`` holds them.

        Parameters
        ----------
        measures : measure or list of them, optional
            Further columns to compute.
        **where
            The levels to keep.

        Returns
        -------
        DataFrame
            A row for each condition, S, estimator and parameter. It has the counts ``n`` and
            ``n_failed``, and each measure with its Monte Carlo SE in a column ``*_mcse``. Bias,
            MSE and coverage are empty for a parameter that the generating model lacks.

            With ``item``, the rows are those of ``summary_items.csv``. They also have ``item``,
            ``sound``, ``model``, ``truth`` and ``mean_responses``.
        """
        return self._summaries.select(where, load_measures(measures)).reset_index(drop=True)

    def adaptive_tests(self, **where: Any) -> pd.DataFrame:
        """Return the adaptive test's exposure and ability recovery, as in ``summary_tests.csv``.

        Parameters
        ----------
        **where
            The levels to keep.

        Returns
        -------
        DataFrame
            A row for each condition that has an adaptive test. It has the number of replications
            ``n``, and the mean of each measure with its Monte Carlo SE in a column ``*_mcse``.
        """
        return adaptive_tests.summarise_tests(self._folder, where)

    def estimates(self, **where: Any) -> pd.DataFrame:
        """Return the single estimates, untruncated.

        Parameters
        ----------
        **where
            The levels to keep. All the chosen rows are held in memory.

        Returns
        -------
        DataFrame
            A row for each condition, S, estimator and replication. Each parameter has a column,
            such as ``a``, and one for its SE, such as ``se_a``. Covariances, the estimator's
            extras, ``flags``, ``error`` and ``warning`` follow. A failure has empty estimates.
            A run with a pool has a row for each ``item`` too, with its ``n_responses``.
        """
        return rows.estimates(self._folder, where, listed_first=ESTIMATORS)

    def plug_ins(self, **where: Any) -> pd.DataFrame:
        """Return the plug-in moments from which the attenuation correction is computed.

        Parameters
        ----------
        **where
            The levels to keep.

        Returns
        -------
        DataFrame
            A row for each condition, S and replication. ``mu_sub`` and ``var_sub`` are the mean
            and variance of ability among the routed examinees, and ``var_post`` is their mean
            posterior variance.
        """
        return rows.plug_ins(self._folder, where)

    def problems(self) -> pd.DataFrame:
        """Count each estimator's errors, warnings and flags.

        Returns
        -------
        DataFrame
            A row for each ``kind``, ``estimator`` and ``message``, with its ``count``. The column
            ``example`` holds the arguments with which ``simstudy replay`` repeats one case.
        """
        return self._summaries.problems.copy()

    def compare(self, first: str, second: str, **where: Any) -> pd.DataFrame:
        """Return the differences between two estimators in mean bias, MSE and coverage.

        Differences are taken within each replication in which both estimators succeeded, and
        banks are pooled with equal weight.

        Parameters
        ----------
        first, second : str
            The estimators' labels. A difference is ``first`` less ``second``.
        **where
            The levels to keep.

        Returns
        -------
        DataFrame
            A row for each condition, S, parameter and ``measure``, with these columns:

            - ``banks`` and ``n``, the numbers of banks and of paired replications;
            - ``first``, ``second`` and their ``difference``;
            - ``mcse``, the Monte Carlo error alone;
            - ``se``, and the 95% interval from ``low`` to ``high``, which include the variation
              between banks;
            - ``first_failed`` and ``second_failed``, the failures that were left out;
            - ``first_truncated`` and ``second_truncated``, the paired estimates that were
              truncated.
        """
        return compare(self._folder, first, second, where)

    def table(
        self,
        measures: Any = tables.DEFAULT_MEASURES,
        *,
        format: str = "markdown",
        digits: int = 3,
        **where: Any,
    ) -> str:
        """Return rows of the summary as a table for a manuscript.

        Parameters
        ----------
        measures : str or sequence of str
            Columns of the summary, or ``n_truncated``. The number of estimates is always added,
            and so are failures, missing intervals and truncated estimates if there are any.
        format : {"markdown", "latex"}
            The LaTeX table needs the package booktabs.
        digits : int
            The number of decimals.
        **where
            The levels to keep. Without ``s``, the table shows the largest S.

        Returns
        -------
        str
            The table, with Monte Carlo SEs in brackets, and a note on its replications.
        """
        entries = load_measures(measures)
        return tables.format_table(self._shown(where, entries), list(entries), format, digits)

    def plot(
        self,
        measure: Any = "rmse",
        *,
        kind: str = "lines",
        x: str | None = None,
        row: str | None = None,
        col: str | None = None,
        **where: Any,
    ) -> "Figure":
        """Draw a measure, or the single estimates.

        Parameters
        ----------
        measure : str
            A column of the summary, or ``n_truncated``.
        kind : {"lines", "nested", "zip", "distribution"}
            ``lines`` draws the measure against ``x``, and ``nested`` draws it in every condition.
            ``zip`` draws each replication's interval, and ``distribution`` the errors' density.
        x : str, optional
            The factor on the horizontal axis of ``lines``, which is ``n_pilot`` by default.
        row, col : str, optional
            The factors that make rows and columns of panels. Any other factor that varies makes
            further panels, up to 60, so that nothing is averaged.
        **where
            The levels to keep. The figure shows the largest S, unless ``s`` is given or placed.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, with a note on its replications, failures and truncated estimates.
        """
        from simstudy.paper.figures.theme import THEME
        from simstudy.plots.explore import explore

        if "item" in (x, row, col):
            where.setdefault("item", EACH)
        (label,) = entries = load_measures([measure])
        table = self._shown(where, entries, every_s="s" in (x, row, col))
        scoring = (
            self._summaries.additions.asked(where, {})
            if kind in ("zip", "distribution")
            else Scoring(self._folder)
        )
        return explore(scoring, table, kind, label, x, row, col, where, THEME)

    def _shown(
        self, where: Where, measures: Mapping[str, Entry], every_s: bool = False
    ) -> pd.DataFrame:
        table = self._summaries.select(where, measures)
        return table if every_s or "s" in normalised(where) else at_largest_s(table)

    def replay(
        self,
        replication: int,
        *,
        export: str | os.PathLike[str] | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        **where: Any,
    ) -> pd.DataFrame:
        """Compute one replication again in this process, and let any exception through.

        This runs the user functions that the run's folder names, from their source as it is now.

        Parameters
        ----------
        replication : int
            Its number, counted from 1.
        export : path, optional
            A folder into which the replication's data are written as CSV files.
        functions : mapping, optional
            By label, the estimators and routing rules that the run was given as objects, and so
            could not record.
        **where
            Levels that leave one condition. They may also choose among its estimators, S and
            pilot items.

        Returns
        -------
        DataFrame
            The replication's rows, as ``estimates`` gives them.
        """
        from simstudy.replay import replay

        found = replay(self._folder, replication, where, functions or {}, export)
        return rows.with_listed_first(found, ESTIMATORS)

    def report(self, *, supplement: bool = False, jobs: int = 1) -> Path:
        """Write the summary, the figures and ``report.html`` again, without simulating.

        The files change together or not at all.

        Parameters
        ----------
        supplement : bool
            Whether to add the reconstruction of the paper's supplement. It is always drawn if the
            study asks for it or the folder already has it, so that no figure is left out of date.
        jobs : int
            The number of processes that draw the supplement.

        Returns
        -------
        Path
            The path of ``report.html``.
        """
        return self._summaries.write_with_report(supplement, jobs)


def open_run(path: str | os.PathLike[str], *, trust_code: bool = False) -> Run:
    """Open a run's folder for questions.

    Parameters
    ----------
    path : path
        A folder that ``run_study`` or ``merge_runs`` wrote. The run may be unfinished, or still
        being written.
    trust_code : bool, default False
        Whether code that the folder names may be run, such as a measure or an item model.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        If the folder is not a run, or a newer simstudy wrote it.
    """
    return Run(Path(path).expanduser().absolute(), trust_code=trust_code)


def check_runs(*runs: str | os.PathLike[str]) -> Verdicts:
    """Judge the paper's numbers, their differences and its findings in words against runs.

    Only conditions with the paper's model and settings count as evidence. The banks of all the
    runs are pooled, and a number gets a verdict once there are five of them. Two claims that the
    paper does not simulate are judged on the studies ``contamination`` and ``pilot_driven``.

    Parameters
    ----------
    *runs : path
        The folders of one or more runs.

    Returns
    -------
    Verdicts
        A named tuple of the tables ``numbers``, ``differences`` and ``findings``, each with a
        column ``verdict``. Its method ``write(folder)`` saves them as CSV files.

    Raises
    ------
    InputError
        If no run is named, or a folder is not a run.
    """
    if not runs:
        raise InputError("name at least one run to check")
    return judge([(run._folder, run._summaries.pooled) for run in map(open_run, runs)])
