"""Calibrating pilot items: read, score the cohort, estimate each item, and write."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd

from estimators.scoring.cohort import Cohort
from simstudy.calibration import options
from simstudy.calibration.console import (
    describe_errors,
    describe_extremes,
    show_notes,
    show_results,
)
from simstudy.calibration.data import CalibrationData, assemble, name_by_position
from simstudy.calibration.item import COLUMNS, Calibrator, ItemResult, refuse_the_unavailable
from simstudy.calibration.options import Names
from simstudy.calibration.outputs import check_outputs, csv_path
from simstudy.calibration.report import render_report
from simstudy.calibration.scoring import describe_prior, make_cohort
from simstudy.errors import InputError
from simstudy.files.bank import read_bank
from simstudy.files.names import listed
from simstudy.files.responses import read_responses
from simstudy.files.table import Source
from simstudy.files.uncertainty import read_uncertainty
from simstudy.output import csv_text, write_together
from simstudy.terminal import announcing_compilation, progress_bar, say
from simstudy.user_code.entry import Entry

_ANSWERS_WORTH_A_BAR = 50_000


def calibrate(
    bank: Source,
    responses: Source,
    *,
    covariance: "Source | None" = None,
    estimators: Any = "mlc_rr_firth",
    missing: Any = (),
    scale: float = 1.0,
    prior: tuple[float, float] | str | None = None,
    pilot_items: Names = None,
    draws: int = 100,
    seed: int = 1,
    columns: Names = None,
    bank_layout: str | None = None,
    bank_items: Names = None,
    covariance_items: Names = None,
    out: str | os.PathLike[str] | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Calibrate pilot items on the scale of a bank, from each person's operational responses.

    The options are those of ``simstudy calibrate``, which docs/reference/calibrate.md describes.

    Parameters
    ----------
    bank, responses, covariance : DataFrame or path
        In any layout of docs/reference/input-files.md. Without ``covariance``, or SEs in the
        bank, it is exact.
    estimators : names, "file.py:function" or functions
    missing : codes for no answer, besides blanks and NA
    scale : the D of a bank given as logit P = D * a * (theta - b)
    prior : (mean, sd) of ability. By default they are estimated.
    pilot_items : By default, the items that are not in the bank.
    draws, seed : for the estimators that use bank draws and plausible values
    columns, bank_layout, bank_items, covariance_items : what a file does not say itself
    out : a .csv file to write, with an HTML report beside it
    quiet : print nothing

    Returns
    -------
    DataFrame
        A row for each item and estimator, with logit P = a * theta + d and b = -d / a.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> bank = pd.DataFrame({"item": list("ABCDEFGH"), "a": 1.5, "d": np.linspace(-2, 2, 8)})
    >>> logits = 1.5 * rng.normal(size=(2000, 1)) + [*bank["d"], -1]
    >>> right = rng.logistic(size=logits.shape) < logits
    >>> responses = pd.DataFrame(right, columns=[*bank["item"], "new"])
    >>> calibrate(bank, responses, quiet=True)[["item", "n", "a", "d"]].round(1)
      item     n    a    d
    0  new  2000  1.4 -1.0
    """
    options.check_numbers(scale, draws, seed)
    entries, fixed = options.load_estimators(estimators), options.fixed_prior(prior)
    table_path = None if out is None else csv_path("--out", out)
    outputs = [] if table_path is None else [table_path, table_path.with_suffix(".html")]
    lists = (pilot_items, columns, bank_items, covariance_items)
    check_outputs(outputs, [bank, responses, covariance, *options.list_files(*lists)])
    programme = _read(bank, responses, covariance, missing, scale, bank_layout, *lists)
    n_draws = int(draws) if any(entry.uses_draws for entry in entries) else 0

    with nullcontext() if quiet else announcing_compilation():
        refuse_the_unavailable(entries, programme)
        cohort = make_cohort(programme.responses, programme.bank, fixed, n_draws, int(seed))
        notes = programme.notes + describe_extremes(entries, cohort)
        notes += [
            ("Ability prior", describe_prior(cohort)),
            *describe_errors(entries, cohort, seed),
        ]
        if not quiet:
            show_notes(notes, programme.warnings)
        results = _calibrate_all(cohort, programme, entries, quiet)

    table = pd.DataFrame([row for result in results for row in result.rows], columns=COLUMNS)
    table = table.astype({"fit_df": float, "n_left_out": int}).assign(bank_scale=float(scale))
    table.attrs = {"notes": dict(notes), "warnings": programme.warnings}
    if outputs:
        page = render_report(results, cohort, notes, programme.warnings)
        outputs[0].parent.mkdir(parents=True, exist_ok=True)
        write_together({outputs[0]: csv_text(table), outputs[1]: page})
    if not quiet:
        show_results(table)
        if outputs:
            say(f"Wrote {outputs[0]} and {outputs[1]}")
    return table


def _read(
    bank: Source,
    responses: Source,
    covariance: "Source | None",
    missing: Any,
    scale: float,
    layout: str | None,
    *lists: Names,
) -> CalibrationData:
    flags = ("--pilot-items", "--columns", "--bank-items", "--covariance-items")
    pilots, columns, rows, order = map(options.item_names, flags, lists)
    if order and covariance is None:
        raise InputError("--covariance-items has no meaning without --covariance")
    table = read_bank(bank, float(scale), layout)
    table = table.named(rows) if rows else table
    only = [*table.names, *pilots] if table.names and pilots else None
    answers = read_responses(responses, options.as_list(missing), columns, only, table.names or ())
    described = table.description
    if table.names is None:
        table = name_by_position(table, answers)
        described += f"; its rows are taken to be the columns {listed(table.names or [], 13)}"
    uncertain = read_uncertainty(covariance, table, order)
    programme = assemble(table, uncertain.bank, answers, pilots)
    read = [("Bank", described), ("Uncertainty", uncertain.description)]
    return replace(programme, notes=[*read, ("Responses", answers.description), *programme.notes])


def _calibrate_all(
    cohort: Cohort, programme: CalibrationData, entries: list[Entry], quiet: bool
) -> list[ItemResult]:
    answers = programme.responses.count(axis=0)[1].sum()
    answers += sum(len(item.people) for item in programme.pilots)

    @contextmanager
    def progress(total: int, unit: str) -> Iterator[Callable[[int], None]]:
        if quiet or not total or answers < _ANSWERS_WORTH_A_BAR:
            yield lambda _: None
        else:
            with progress_bar(total, unit) as advance:
                yield advance

    if cohort.n_draws:
        with progress(cohort.n_draws, "draws") as advance:
            cohort = replace(cohort, advance=advance)
            _ = cohort.imputations
    _ = cohort.posterior_moments  # now, or the bar would take it for the first item's time
    calibrator, results = Calibrator(cohort, entries), []
    with progress(len(programme.pilots), "items") as advance:
        for item in programme.pilots:
            results.append(calibrator(item))
            advance(1)
    return results
