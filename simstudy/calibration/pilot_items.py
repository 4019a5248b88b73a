"""Calibrating pilot items: read, score the cohort, estimate each item, and write."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd

from estimators.dispatch import Dispatcher
from estimators.models.three_pl import GUESSING_PRIOR
from estimators.scoring.cohort import Cohort
from simstudy.calibration import options
from simstudy.calibration.choice import choose_estimators
from simstudy.calibration.columns import table_columns
from simstudy.calibration.console import describe_scoring, show_notes, show_results
from simstudy.calibration.data import CalibrationData
from simstudy.calibration.inputs import BankFiles, ResponseFiles, read_calibration_data
from simstudy.calibration.item import Calibrator, ItemResult
from simstudy.calibration.models import ModelChoice
from simstudy.calibration.options import Draws, Names, Population
from simstudy.calibration.outputs import check_outputs, csv_path, describe_written, write_outputs
from simstudy.calibration.population import ImpliedPopulation
from simstudy.calibration.predictions import PredictedFile
from simstudy.calibration.report import render_report
from simstudy.calibration.scoring import make_cohort
from simstudy.files.responses.answer_key import KeySource
from simstudy.files.table import Source
from simstudy.output import csv_text
from simstudy.terminal import announcing_compilation, progress_bar, say

_RESPONSES_WORTH_A_BAR = 50_000


def calibrate(
    bank: Source,
    responses: "Source | Sequence[Source]",
    *,
    covariance: "Source | None" = None,
    estimators: Any = None,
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
    pilot_model: Any = None,
    bank_model: Any = None,
    guessing_prior: tuple[float, float] | str | None = GUESSING_PRIOR,
    trait_correlation: float | None = None,
    predicted: "Source | None" = None,
    prediction_sd: tuple[float, float] | str | None = None,
    key: "KeySource | None" = None,
    omitted: Any = (),
) -> pd.DataFrame:
    """Calibrate pilot items on the scale of a bank, from each examinee's operational responses.

    This is the command ``simstudy calibrate``, which docs/reference/calibrate.md describes. The
    files may have any layout of docs/reference/input-files.md. A list of names may be given as
    text, such as ``"q7,op01..op40"``, or as ``"@names.txt"`` for a file with a name on each line.

    Parameters
    ----------
    bank : DataFrame or path
        The operational items, with a row for each: its name, and its parameters, such as the
        slope a and the intercept d or difficulty b.
    responses : DataFrame or path, or a list of them
        The responses to operational and pilot items, scored 0, 1, ..., in a wide or a long table.
        Several tables are joined by the examinees' ids and the items' names.
    covariance : DataFrame or path, optional
        The bank's covariance matrix, standard errors or posterior draws. Without it, or standard
        errors in ``bank``, the bank is taken as exact.
    estimators : str, function or list, optional
        Built-in estimators by name, and user functions as themselves or as ``"file.py:name"``.
        The default is ``mlc_rr_firth`` for 2PL pilot items on a table of 2PL items, with their a
        and their d or b. It is ``modular_ml_loo`` with ``predicted``, and otherwise ``modular_ml``.
    predicted : DataFrame or path, optional
        A bank of the parameters at which an adaptive test scored the pilot items. The suffix
        ``_loo`` and ``empirical_bayes`` need it.
    prediction_sd : (float, float), optional
        The SDs of the predictions' errors in the log slope and in the intercept, for
        ``empirical_bayes``. By default they follow from the standard errors in ``predicted``.
    pilot_model : str, ItemModel, list, dict, DataFrame or path, optional
        A model for the binary items and one for the others, as in ``"3pl,gpcm"``, or a dict or a
        table with each item's. A user's model is its class or ``"file.py:Class"``. By default the
        items must be binary, and are 3PL items if the bank's are, and otherwise 2PL items.
    bank_model : str, ItemModel or list, optional
        The bank's models, where its file does not show them, as in ``"graded"``.
    guessing_prior : (float, float) or None, default (-1.4, 0.5)
        The mean and SD of a normal prior for logit g. None, or ``"none"``, means no prior.
    trait_correlation : float, optional
        The correlation of any two traits. Unless it or the bank's file says, 0.5 is taken.
    missing : str, number or list, optional
        Codes for no response, besides blanks and NA.
    key : DataFrame, path or dict, optional
        The answer key, for responses that are raw options. An item's key is an option, several
        right options as in ``"A|C"``, or a score for each as in ``"A=2|B=1"``.
    omitted : str, number or list, optional
        Codes for an omission, which counts as wrong. ``"blank"`` means an empty cell.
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
        A row for each pilot item and estimator, with the estimates of the model's parameters and
        difficulties, their standard errors and 95% intervals, the item's fit, and its flags.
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
    entries = options.load_estimators(estimators)
    population, sampling = Population.of(prior, trait_correlation), Draws.of(draws, seed)
    scale = options.scale_constant(scale)
    bank_files = BankFiles(
        bank, scale, bank_layout, bank_items, covariance, covariance_items, bank_model
    )
    response_files = ResponseFiles(
        responses, missing, columns, id_column, score_column, key, omitted
    )
    choice = ModelChoice.of("--pilot-model", pilot_model, guessing_prior)
    predicted_file = PredictedFile.of(predicted, prediction_sd, scale, entries)
    table_path = None if out is None else csv_path("--out", out)
    outputs = [] if table_path is None else [table_path, table_path.with_suffix(".html")]
    inputs = [*bank_files.inputs(), *response_files.inputs(), *options.list_files(pilot_items)]
    check_outputs(outputs, [*inputs, choice.source, predicted])
    data = read_calibration_data(bank_files, response_files, pilot_items, choice, predicted_file)
    population = population.completed_by(data.bank_table.trait)

    with nullcontext() if quiet else announcing_compilation():
        chosen, left_out = choose_estimators(entries, data)
        if not any(each.capabilities.uses_draws for each in chosen):
            sampling = sampling._replace(number=0)
        cohort = make_cohort(data, chosen, population, sampling)
        notes = data.notes + left_out + describe_scoring(chosen, cohort, sampling.seed)
        warnings = data.warnings + _doubts_on_population(population, cohort)
        if predicted_file and not any(each.capabilities.predictions for each in chosen):
            warnings.append("no estimator asks for the predictions; add the suffix _loo to one")
        if not quiet:
            show_notes(notes, warnings)
        results = _calibrate_all(cohort, data, chosen, quiet)

    table = _as_table(results, data).assign(bank_scale=scale)
    table.attrs = {"notes": dict(notes), "warnings": warnings}
    if outputs:
        page = render_report(results, cohort, notes, warnings)
        write_outputs({outputs[0]: csv_text(table), outputs[1]: page})
    if not quiet:
        show_results(table, {item.name: item.model for item in data.pilots})
        if outputs:
            say(describe_written(outputs))
    return table


def _doubts_on_population(population: Population, cohort: Cohort) -> list[str]:
    bank = cohort.bank
    doubts = population.doubts(bank.n_traits)
    has_fixed_slopes = (bank.slopes.max(1) == 1).all()  # mirt lists Rasch items as 2PL items
    if bank.n_traits > 1 or (has_fixed_slopes and population.mean_and_sd):
        implied = ImpliedPopulation(bank, cohort.responses, cohort.nodes, cohort.prior)
        doubts += implied.doubts_on_correlation()
        if has_fixed_slopes and population.mean_and_sd:
            doubts += implied.doubts_on_sd("leave out --prior, so that it is estimated")
    return doubts


def _as_table(results: list[ItemResult], data: CalibrationData) -> pd.DataFrame:
    rows = [row for result in results for row in result.rows]
    table = pd.DataFrame(rows, columns=table_columns(item.model for item in data.pilots))
    return table.astype({"fit_df": float, "n_left_out": int})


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
    calibrator, results = Calibrator(cohort, data, estimators), []
    with progress(len(data.pilots), "items") as advance:
        for number in range(len(data.pilots)):
            results.append(calibrator(number))
            advance(1)
    return results
