"""A run, opened for questions."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.design.grid import count_conditions
from simstudy.design.presentation import KINDS_OF_PLOT, checked_presentation, inches
from simstudy.design.study import Study, describe_grids
from simstudy.paper.claims.verdicts import Verdicts, judge
from simstudy.paper.estimator_names import ESTIMATORS
from simstudy.results import destinations
from simstudy.results.printing import GivenLabels, figure_theme, label_settings, printable_names
from simstudy.results.run_outputs import Summaries
from simstudy.store.folder import Folder
from simstudy.store.gaps import count, missing
from simstudy.summarise.queries import adaptive_tests, arranging, export, stored_rows
from simstudy.summarise.queries.compare import COMPARED, Contrast, compare
from simstudy.summarise.queries.counts import describe_missing
from simstudy.summarise.queries.swept_options import (
    as_key,
    by_label,
    label_without,
    options_of,
    with_options,
)
from simstudy.summarise.queries.where import EACH, OPTION, Where
from simstudy.summarise.tables.formats import FORMATS
from simstudy.summarise.tables.labels import Labels
from simstudy.summarise.tables.layout import DEFAULT_MEASURES, Layout, format_table
from simstudy.support.errors import InputError, unknown
from simstudy.support.notebook import html_table
from simstudy.support.terminal import say, warn
from simstudy.support.values import as_list, checked
from simstudy.user_code.entry import Entry
from simstudy.user_code.loading import load_measures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """The results in a run's folder. ``run_study`` and ``open_run`` return one.

    Methods choose rows by keywords, which their docstrings call ``where``. A keyword is a factor,
    an estimator's swept option, ``estimator`` or ``parameter``, with one level or a list, as in
    ``run.summary(n_pilot=[50, 100], estimator="oem")``. A level that the run lacks raises
    ``InputError``.

    In a run with several pilot items, measures pool the sound ones unless the keyword ``item`` is
    given. Its levels are the items' names, ``"sound"`` and ``"bad"`` for those items pooled, and
    ``"each"`` for every item apart.

    ``parameter`` may name a difficulty, such as ``b`` or ``b1``. A *measure* is a column of the
    summary, ``"icc_rmse"``, ``"relative_bias"``, ``"correlation"``, ``"se_ratio"``, ``"seconds"``,
    ``"extra_NAME"`` for the mean of an estimator's extra, or your own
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
        self._trusts_code = trust_code or study is not None
        self._summaries = Summaries(self._folder, study, trust_code)

    def __repr__(self) -> str:
        return f"Run at {self.path}: {count_conditions(self._folder.requested):,} conditions"

    def _repr_html_(self) -> str:
        folder = self._folder
        total, lacking = (count(missing(store, folder.requested)) for store in (None, folder))
        stored = {"stored": [f"{total - lacking:,} of {total:,} replications"]}
        return html_table(repr(self), describe_grids(folder.manifest.grids) | stored)

    def summary(self, measures: Any = (), **where: Any) -> pd.DataFrame:
        """Return the performance measures, as ``summary.csv`` holds them.

        Parameters
        ----------
        measures : measure or list of them, optional
            Further columns to compute.

        Returns
        -------
        DataFrame
            A row for each condition, S, estimator and parameter. It has the counts ``n`` and
            ``n_failed``, and each measure with its Monte Carlo SE in a column ``*_mcse``. Bias,
            MSE and coverage are empty for a parameter that the generating model lacks.

            With ``item``, the rows are those of ``summary_items.csv``. They also have ``item``,
            ``sound``, ``model``, ``truth`` and ``mean_responses``.
        """
        table = self._summaries.select(self._chosen(where), load_measures(measures))
        return table.reset_index(drop=True)

    def adaptive_tests(self, **where: Any) -> pd.DataFrame:
        """Return the adaptive test's exposure and ability recovery, as in ``summary_tests.csv``.

        Returns
        -------
        DataFrame
            A row for each condition that has an adaptive test. It has the number of replications
            ``n``, and the mean of each measure with its Monte Carlo SE in a column ``*_mcse``.
        """
        return adaptive_tests.summarise_tests(self._folder, self._chosen(where))

    def estimates(self, **where: Any) -> pd.DataFrame:
        """Return the single estimates, untruncated. All the chosen rows are held in memory.

        Returns
        -------
        DataFrame
            A row for each condition, S, estimator and replication. Each parameter has a column,
            such as ``a``, and one for its SE, such as ``se_a``. Covariances, the estimator's
            extras, ``flags``, ``error`` and ``warning`` follow. A failure has empty estimates.
            A run with a pool has a row for each ``item`` too, with its ``n_responses``.
        """
        return stored_rows.estimates(self._folder, self._chosen(where), listed_first=ESTIMATORS)

    def export(self, out: str | os.PathLike[str], **where: Any) -> int:
        """Write the single estimates with their conditions to a file, in bounded memory.

        Parameters
        ----------
        out : path
            A name that ends in ``.csv`` or ``.parquet``.
        **where
            The levels to keep. ``parameter`` chooses columns.

        Returns
        -------
        int
            The number of rows. They are those of ``estimates``, with the difficulties, each swept
            option as ``kwargs.NAME``, and each parameter's true value as ``true_NAME``.
        """
        path, chosen = self._destination(out), self._chosen(where)
        destinations.require_ending(path, export.ENDINGS)
        if "parameter" in chosen:
            scoring = self._summaries.additions.asked(chosen, {})
        else:
            scoring = self._summaries.additions.of_every_difficulty()
        estimates = export.Export(scoring, chosen, ESTIMATORS)
        destinations.write_answer(path, estimates.content(path.suffix.lower()))
        self._summaries.warn_of_damage()
        self._warn_if_unfinished(chosen)
        return estimates.n_rows

    def plug_ins(self, **where: Any) -> pd.DataFrame:
        """Return the plug-in moments from which the attenuation correction is computed.

        Returns
        -------
        DataFrame
            A row for each condition, S and replication. ``mu_sub`` and ``var_sub`` are the mean
            and variance of ability among the routed examinees, and ``var_post`` is their mean
            posterior variance.
        """
        return stored_rows.plug_ins(self._folder, where)

    def problems(self) -> pd.DataFrame:
        """Count each estimator's errors, warnings and flags.

        Returns
        -------
        DataFrame
            A row for each ``kind``, ``estimator`` and ``message``, with its ``count``. The column
            ``example`` holds the arguments with which ``simstudy replay`` repeats one case.
        """
        return self._summaries.problems.copy()

    def compare(
        self,
        first: Any,
        second: Any,
        *,
        factor: str = "estimator",
        measures: Any = COMPARED,
        **where: Any,
    ) -> pd.DataFrame:
        """Return the differences between two estimators, or between two levels of a factor.

        Where the two share their random numbers, differences are taken within each replication in
        which both succeeded. Banks are pooled with equal weight.

        Parameters
        ----------
        first, second
            Two estimators' labels, or two levels. A difference is ``first`` less ``second``.
        factor : str, default "estimator"
            The factor, or the swept option, whose levels these are.
        measures : measure or list of them
            Any that have a Monte Carlo SE. By default they are mean bias, MSE and coverage.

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
              truncated;
            - for a factor, ``estimator``, and whether the levels are ``paired``.
        """
        key = as_key(self._folder.manifest, factor)
        if key != "estimator" and key in (as_key(self._folder.manifest, name) for name in where):
            raise InputError(f"{factor} is what is compared; choose no further level of it")
        chosen = self._chosen(where)
        scoring = self._summaries.additions.asked(chosen, load_measures(measures), every=True)
        comparison = compare(scoring, Contrast(key, first, second), chosen)
        self._warn_if_unfinished(self._chosen({**where, key: [first, second]}))
        return comparison

    def table(
        self,
        measures: Any = DEFAULT_MEASURES,
        *,
        format: str | None = None,
        digits: int = 3,
        rows: str | Sequence[str] = (),
        columns: str | Sequence[str] = (),
        caption: str | None = None,
        notes: str | Sequence[str] = (),
        printed_labels: bool | None = None,
        labels: Mapping[str, str] | str | None = None,
        out: str | os.PathLike[str] | None = None,
        **where: Any,
    ) -> str:
        """Return rows of the summary as a table.

        It is a plain listing, unless ``rows``, ``columns`` or ``caption`` make it a table for a
        journal. That has printed labels, a caption and notes, and pools banks that are not placed.

        Parameters
        ----------
        measures : measure or list of them
            They may also be counts, such as ``n_failed`` and ``n_truncated``.
        format : {"markdown", "latex", "csv", "excel"}, optional
            By default it follows the ending of ``out``, or else is Markdown. The LaTeX table needs
            the package booktabs, and a workbook needs ``out``.
        digits : int
            The number of decimals that are shown. CSV files and workbooks keep them all.
        rows, columns : str or list of str
            The keys that make them, the outermost first. ``measure`` is a key too. Any other key
            that varies makes further rows.
        caption, notes : str
            Your own caption, and one note or a list of them to put before ours.
        printed_labels : bool, optional
            Whether to print "Method A" in place of ``method_a``, and so on.
        labels : mapping, optional
            Your own printed names, as for ``plot``.
        out : path, optional
            A file to write the table to.
        **where
            The levels to keep, in the order to show. The table has the largest S, unless ``s`` is
            given or placed.

        Returns
        -------
        str
            The table, with standard errors in brackets. For a workbook, it is the Markdown.
        """
        path = None if out is None else self._destination(out)
        name, entries = destinations.table_format(path, format), load_measures(measures)
        down, across = (
            [as_key(self._folder.manifest, x) for x in as_list(keys)] for keys in (rows, columns)
        )
        shown, settings = self._shown_rows(where, entries, down + across, labels)
        if not FORMATS[name].has_notes:
            self._warn_if_unfinished(self._chosen(where))
        layout = Layout(list(entries), down, across, caption, as_list(notes), printed_labels)
        content = format_table(shown, layout, Labels(**settings), name, digits)
        if path:
            destinations.write_answer(path, content + "\n" if isinstance(content, str) else content)
        if isinstance(content, bytes):
            return str(format_table(shown, layout, Labels(**settings), "markdown", digits))
        return content

    def plot(
        self,
        measure: Any = "rmse",
        *,
        kind: str = "lines",
        x: str | None = None,
        row: str | None = None,
        col: str | None = None,
        pool_banks: bool = False,
        title: str | None = None,
        labels: Mapping[str, str] | str | None = None,
        size: float | Sequence[float] | None = None,
        greyscale: bool = False,
        note: bool = True,
        out: str | os.PathLike[str] | None = None,
        **where: Any,
    ) -> "Figure":
        """Draw a measure, or the single estimates.

        Parameters
        ----------
        measure : measure
            It may also be a count, such as ``n_failed`` or ``n_truncated``.
        kind : {"lines", "nested", "zip", "distribution"}
            ``lines`` draws the measure against ``x``, and ``nested`` draws it in every condition.
            ``zip`` draws each replication's interval, and ``distribution`` the errors' density.
        x : str, optional
            The factor or option on the horizontal axis of ``lines``. By default it is ``n_pilot``
            if that varies, and otherwise the factor with most levels.
        row, col : str, optional
            The factors that make rows and columns of panels. Any other factor that varies makes
            further panels, up to 60, so that nothing is averaged.
        pool_banks : bool, default False
            Whether to average the measure over the generating banks, as a journal's table does.
        title : str, optional
            It replaces the levels that are held fixed, which move to the note. It may be empty.
        labels : mapping, optional
            Printed names, by the name of an estimator, option, factor, level, parameter or measure,
            as in ``{"oem": "EM", "n_pilot": "Sample size", "j_op=25": "Short test"}``.
        size : float or pair of them, optional
            The width in inches, and the height, which otherwise follows from the panels.
        greyscale : bool, default False
            Whether to draw without colour. Markers and dashes tell the lines apart in any case.
        note : bool, default True
            Whether the counts and cautions stand under the figure. If not, they are written beside
            ``out``, to ``NAME.caption.txt`` and for a PDF also to ``NAME.caption.tex``.
        out : path, optional
            A ``.pdf``, ``.svg`` or ``.png`` file to write the figure to.
        **where
            The levels to keep. The figure shows the largest S, unless ``s`` is given or placed.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Its attribute ``caption`` says what it shows, and how many estimates failed
            or were truncated.
        """
        from simstudy.plots import explore, style

        if kind not in KINDS_OF_PLOT:
            raise unknown("kind of plot", kind, KINDS_OF_PLOT)
        if path := None if out is None else self._destination(out):
            destinations.require_ending(path, [f".{format}" for format in style.FORMATS])
        look = explore.Look(title, () if size is None else checked("size", inches, size), note)
        keys = (x if kind == "lines" else None, row, col)
        places = explore.Places(*(as_key(self._folder.manifest, key or "") for key in keys))
        entries = load_measures([measure] if kind in explore.OF_A_MEASURE else [])
        shown, settings = self._shown_rows(where, entries, places.named(), labels)
        if pool_banks and (not entries or "bank" in places):
            raise InputError("banks can be pooled only for a measure, and if bank is not placed")
        if pool_banks:
            shown = arranging.over_banks(shown, list(entries))
        for name in entries.keys() & set(shown):
            if len(shown) and shown[name].isna().all():
                raise InputError(
                    f"{name} has no value in these rows; choose other levels or another measure"
                )
        theme = figure_theme(self._folder, settings | {"greyscale": greyscale}, places)
        if entries:
            figure = explore.draw_measure(shown, kind, next(iter(entries)), places, theme, look)
        else:
            scoring = self._summaries.additions.asked(self._chosen(where), {})
            figure = explore.draw_estimates(scoring, shown, kind, places, theme, look)
        if path:
            destinations.write_figure(figure, path, with_caption=not note)
        return figure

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
        If the originals are gone, the folder's copies need ``open_run(..., trust_code=True)``.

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

        where = self._chosen(where)
        return replay(self._folder, replication, where, functions or {}, export, self._trusts_code)

    def report(self, *, supplement: bool = False, jobs: int = 1) -> Path:
        """Write the summary, the figures and ``report.html`` again, without simulating.

        These change together or not at all. The study's own ``plots`` and ``tables`` follow.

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
        page = self._summaries.write_with_report(supplement, jobs)
        self._write_the_studys_own()
        return page

    def _write_the_studys_own(self) -> None:
        """One that cannot be made costs no other, since overrides may have left out its levels."""
        manifest = self._folder.manifest
        options = [key.removeprefix(OPTION) for key in options_of(manifest)]
        asked = checked_presentation(manifest.presentation, options)  # the folder may be another's
        for name in sorted(asked.get("labels", {}).keys() - set(printable_names(self._folder))):
            warn(f"labels has {name}, which is not in this run")
        for key, write in (("plots", self.plot), ("tables", self.table)):
            for name, arguments in asked.get(key, {}).items():
                try:
                    write(out=self.path / key / name, **arguments)
                    say(f"Wrote {self.path / key / name}")
                except InputError as error:
                    warn(f"{key}/{name} is not written: {error}")

    def _shown_rows(
        self, where: Where, measures: Mapping[str, Entry], placed: list[str], labels: GivenLabels
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return a table's or a figure's rows in the user's order, and their labels' settings."""
        folder, manifest, chosen = self._folder, self._folder.manifest, self._chosen(where)
        if "item" in placed:
            chosen.setdefault("item", [EACH])
        table = self._summaries.select(chosen, measures, every_s="s" in (*chosen, *placed))
        table = arranging.without_idle_factors(table, folder, placed)
        order = arranging.users_order(manifest, chosen)
        table = with_options(manifest, arranging.in_users_order(table, order), placed)
        order["estimator"] = [label_without(manifest, x, placed) for x in order["estimator"]]
        if measures and "parameter" not in (*chosen, *placed):
            table = arranging.once_for_each_item(table, list(measures))
        further = [*measures, *chosen.get("parameter", ())]
        settings = label_settings(folder, chosen, order, labels, further)
        return table.infer_objects(), settings  # a factor's remaining levels may all be numbers

    def _chosen(self, where: Where) -> dict[str, list[Any]]:
        return by_label(self._folder.manifest, where)

    def _warn_if_unfinished(self, chosen: Where) -> None:
        """Do so for an answer that has no note in which to say it."""
        if remark := describe_missing(self._folder, chosen):
            warn(remark)

    def _destination(self, name: str | os.PathLike[str]) -> Path:
        """Return the path that the user named, once it is known to be safe to write."""
        destinations.protect(
            path := Path(name).expanduser(), self._folder.manifest.input_files(self.path)
        )
        return path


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
