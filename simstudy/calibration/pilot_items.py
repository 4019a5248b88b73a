"""Calibrating pilot items: read, score the cohort, estimate each item, and write."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd

from estimators.dispatch import Dispatcher
from estimators.scoring.cohort import Cohort
from simstudy.calibration import options
from simstudy.calibration.choice import choose_estimators
from simstudy.calibration.columns import table_columns
from simstudy.calibration.console import (
    describe_errors,
    describe_extremes,
    show_notes,
    show_results,
)
from simstudy.calibration.data import CalibrationData
from simstudy.calibration.inputs import BankFiles, ResponseFiles, read_calibration_data
from simstudy.calibration.item import Calibrator, ItemResult
from simstudy.calibration.options import Names
from simstudy.calibration.outputs import check_outputs, csv_path, describe_written, write_outputs
from simstudy.calibration.report import render_report
from simstudy.calibration.scoring import describe_prior, make_cohort
from simstudy.files.table import Source
from simstudy.output import csv_text
from simstudy.terminal import announcing_compilation, progress_bar, say

_RESPONSES_WORTH_A_BAR = 50_000


def calibrate(
    bank: Source,
    responses: "Source | Sequence[Source]",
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
    id_column: str | None = None,
    score_column: str | None = None,
) -> pd.DataFrame:
    """Calibrate pilot items on the scale of a bank, from each examinee's operational responses.

    This is the command ``simstudy calibrate``, which docs/reference/calibrate.md describes. The
    files may have any layout of docs/reference/input-files.md. A list of names may be given as
    text, such as ``"q7,op01..op40"``, or as ``"@names.txt"`` for a file with a name on each line.

    Parameters
    ----------
    bank : DataFrame or path
        The operational items, with a row for each: its name, its slope a, and its intercept d or
        difficulty b.
    responses : DataFrame or path, or a list of them
        The responses to operational and pilot items, scored 0 or 1, in a wide or a long table.
        Several tables are joined by the examinees' ids and the items' names.
    covariance : DataFrame or path, optional
        The bank's covariance matrix, standard errors or posterior draws. Without it, or standard
        errors in ``bank``, the bank is taken as exact.
    estimators : str, function or list, default "mlc_rr_firth"
        Built-in estimators by name, and user functions as themselves or as ``"file.py:name"``.
    missing : str, number or list, optional
        Codes for no response, besides blanks and NA.
    columns : str or list of str, optional
        The names of the columns of a response file that has no header.
    id_column, score_column : str, optional
        The headings of the examinee's id and of a long table's score. They are needed when the
        headings are unusual, or when two columns could be meant.
    scale : float, default 1
        The scale constant D of a bank that is given as logit P = D * a * (theta - b).
    prior : (float, float), optional
        The mean and SD of ability. By default they are estimated from the operational responses.
    pilot_items : str or list of str, optional
        The items to calibrate. By default they are the items that are not in the bank.
    draws : int, default 100
        The number of bank draws and plausible values, for the estimators that use them.
    seed : int, default 1
        The seed of those draws.
    bank_layout : {"catsim"}, optional
        The layout of a bank that is a bare array.
    bank_items : str or list of str, optional
        The names of the bank's rows, in order.
    covariance_items : str or list of str, optional
        The items that numbered labels such as ``a1.5`` count, in the order of their fit.
    out : path, optional
        A .csv file for the result. An HTML report is written beside it, and the two files change
        together or not at all.
    quiet : bool, default False
        Whether to print nothing, not even warnings.

    Returns
    -------
    DataFrame
        A row for each pilot item and estimator, with the estimates of logit P = a * theta + d and
        of b = -d / a, their standard errors and 95% intervals, the item's fit, and its flags.
        ``attrs["notes"]`` says how the files were read and what was not used, and
        ``attrs["warnings"]`` lists what may have changed the result.

    Raises
    ------
    InputError
        If a file or an option is wrong or ambiguous. No file is then written.

    See Also
    --------
    fit_bank : Fit a bank and its covariance to raw responses.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> bank = pd.DataFrame({"item": list("ABCDEFGH"), "a": 1.5, "d": np.linspace(-2, 2, 8)})
    >>> logits = 1.5 * rng.normal(size=(2000, 1)) + [*bank["d"], -1]
    >>> correct = rng.logistic(size=logits.shape) < logits
    >>> responses = pd.DataFrame(correct, columns=[*bank["item"], "new"])
    >>> calibrate(bank, responses, quiet=True)[["item", "n", "a", "d"]].round(1)
      item     n    a    d
    0  new  2000  1.4 -1.0
    """
    options.check_numbers(scale, draws, seed)
    entries, fixed = options.load_estimators(estimators), options.fixed_prior(prior)
    table_path = None if out is None else csv_path("--out", out)
    outputs = [] if table_path is None else [table_path, table_path.with_suffix(".html")]
    bank_files = BankFiles(
        bank, float(scale), bank_layout, bank_items, covariance, covariance_items
    )
    response_files = ResponseFiles(responses, missing, columns, id_column, score_column)
    inputs = [*bank_files.inputs(), *response_files.inputs(), *options.list_files(pilot_items)]
    check_outputs(outputs, inputs)
    data = read_calibration_data(bank_files, response_files, pilot_items)

    with nullcontext() if quiet else announcing_compilation():
        chosen, left_out = choose_estimators(entries, data)
        n_draws = int(draws) if any(each.capabilities.uses_draws for each in chosen) else 0
        cohort = make_cohort(data.responses, data.bank, fixed, n_draws, int(seed))
        notes = data.notes + left_out + describe_extremes(chosen, cohort)
        notes += [
            ("Ability prior", describe_prior(cohort)),
            *describe_errors(chosen, cohort, seed),
        ]
        if not quiet:
            show_notes(notes, data.warnings)
        results = _calibrate_all(cohort, data, chosen, quiet)

    models = [item.model for item in data.pilots]
    rows = [row for result in results for row in result.rows]
    table = pd.DataFrame(rows, columns=table_columns(models))
    table = table.astype({"fit_df": float, "n_left_out": int}).assign(bank_scale=float(scale))
    table.attrs = {"notes": dict(notes), "warnings": data.warnings}
    if outputs:
        page = render_report(results, cohort, notes, data.warnings)
        write_outputs({outputs[0]: csv_text(table), outputs[1]: page})
    if not quiet:
        show_results(table, models)
        if outputs:
            say(describe_written(outputs))
    return table


def _calibrate_all(
    cohort: Cohort, data: CalibrationData, estimators: list[Dispatcher], quiet: bool
) -> list[ItemResult]:
    n_responses = data.responses.count(axis=0)[1].sum()
    n_responses += sum(len(item.examinees) for item in data.pilots)

    @contextmanager
    def progress(total: int, unit: str) -> Iterator[Callable[[int], None]]:
        if quiet or not total or n_responses < _RESPONSES_WORTH_A_BAR:
            yield lambda _: None
        else:
            with progress_bar(total, unit) as advance:
                yield advance

    if cohort.n_draws:
        with progress(cohort.n_draws, "draws") as advance:
            cohort = replace(cohort, advance=advance)
            _ = cohort.imputations
    _ = cohort.posterior_moments  # now, or the bar would take it for the first item's time
    calibrator, results = Calibrator(cohort, data.pilots, estimators), []
    with progress(len(data.pilots), "items") as advance:
        for number in range(len(data.pilots)):
            results.append(calibrator(number))
            advance(1)
    return results
