"""The steps of a calibration: score the cohort, check the bank, and calibrate each pilot item."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from estimators.dispatch import Dispatcher
from estimators.scoring.cohort import Cohort
from simstudy.calibration.calibrate.bank_analysis import BankAnalysis, analyse_bank
from simstudy.calibration.calibrate.calibrator import ItemResult, calibrate_each
from simstudy.calibration.calibrate.console import describe_scoring
from simstudy.calibration.calibrate.dependence import (
    Mates,
    calibrate_without_mates,
    describe_mates,
    stated_mates,
)
from simstudy.calibration.calibrate.estimator_choice import choose_estimators
from simstudy.calibration.calibrate.item_features import item_features
from simstudy.calibration.calibrate.other_scorings import (
    flag_what_a_refit_would_change,
    refuse_unused_columns,
)
from simstudy.calibration.calibrate.scoring import make_cohort, without_absentees
from simstudy.calibration.inputs.calibration_data import CalibrationData
from simstudy.calibration.options import Draws
from simstudy.calibration.population import Population
from simstudy.support.errors import InputError
from simstudy.support.garbage import release_memory
from simstudy.support.terminal import progress_bar
from simstudy.user_code.entry import Entry

_RESPONSES_WORTH_A_BAR, _MANY_RESPONSES = 50_000, 2_000_000


class Settings(NamedTuple):
    estimators: list[Entry]
    population: Population
    draws: Draws
    keep_bank: bool
    testlets: Any
    item_features: Any
    quiet: bool


class Calibration(NamedTuple):
    data: CalibrationData  # with the bank as it was given
    cohort: Cohort  # with the bank that scored
    bank: BankAnalysis
    items: list[ItemResult]
    notes: list[tuple[str, str]]
    warnings: list[str]


def run_calibration(data: CalibrationData, settings: Settings) -> Calibration:
    """Calibrate the pilot items, or raise ``InputError`` if the data leave the result in doubt."""
    population, keep_bank = settings.population, settings.keep_bank
    read, data = data, without_absentees(data, population)
    estimators, not_estimated = choose_estimators(settings.estimators, data)
    data = replace(data, features=item_features(settings.item_features, data, estimators))
    mates = stated_mates(settings.testlets, data)
    uses_draws = any(each.capabilities.uses_draws for each in estimators)
    draws = settings.draws if uses_draws else settings.draws._replace(number=0)
    score = partial(make_cohort, estimators=estimators, population=population, draws=draws)
    progress, n = partial(_progress, data, settings.quiet), len(data.responses)

    with progress(n * (population.mean_and_sd is None), "examinees for the prior") as advance:
        cohort = score(data, advance=advance)
    with progress(n, "examinees checked against the bank") as advance:
        bank = analyse_bank(data, cohort, population.usual_sd, keep_bank, advance)
    _refuse_a_faulty_whole(bank, settings)
    refitted = score(replace(data, bank=bank.refit.bank)) if bank.refit else cohort
    cohort = cohort if keep_bank else refitted
    with progress(n, "examinees scored") as advance:
        cohort.score(advance)
    refuse_unused_columns(replace(data, bank=cohort.bank), cohort, score)

    calibrate = partial(_calibrate_items, cohort, data, estimators, settings.quiet)
    items = calibrate_without_mates(calibrate, mates, data, cohort)
    if keep_bank:
        flag_what_a_refit_would_change(items, data, cohort, refitted, bank.verdict)

    notes = data.notes[len(read.notes) :] + not_estimated + bank.notes() + describe_mates(items)
    notes += describe_scoring(estimators, cohort, draws.seed, data)
    warnings = [bank.verdict] * bool(bank.verdict) + population.unused(data.bank.n_traits)
    if data.levels and population.mean_and_sd:
        warnings.append(
            "--prior serves every group, so a difference in their abilities can pass for DIF; "
            "leave it out, so that each group's is estimated"
        )
    return Calibration(data, cohort, bank, items, notes, warnings)


def with_own_threads(data: CalibrationData) -> AbstractContextManager[object]:
    """Our threads share out a large job, and those of the linear algebra would only fight them."""
    return threadpool_limits(1) if _is_large(data) else nullcontext()


def _refuse_a_faulty_whole(bank: BankAnalysis, settings: Settings) -> None:
    if (selection := bank.check.selection) and settings.population.mean_and_sd is None:
        why, otherwise = "their scores vary less than those of any population could", ""
        if selection == "likely":
            why = f"their abilities have an SD of only {np.min(bank.check.prior.sd):.2f}"
            otherwise = "; if they are a whole cohort, give --prior normal"
        raise InputError(
            f"the examinees seem to have been selected by their operational scores, since {why}, "
            "and a prior that is estimated from such examinees biases every item; give the mean "
            f"and SD of their population with --prior MEAN,SD{otherwise}"
        )
    if bank.verdict and not settings.keep_bank:
        raise InputError(f"{bank.verdict}. To score with the bank as it is, give --keep-bank")


def _calibrate_items(
    cohort: Cohort, data: CalibrationData, estimators: list[Dispatcher], quiet: bool, mates: Mates
) -> Iterator[ItemResult]:
    progress = partial(_progress, data, quiet, least=_RESPONSES_WORTH_A_BAR)
    if cohort.n_draws and not all(mates.values()):
        with progress(cohort.n_draws, "draws") as advance:
            cohort.impute(advance)
    with progress(len(mates), "items") as advance:
        for result in calibrate_each(cohort, data, estimators, mates, _is_large(data)):
            yield result
            advance(1)


@contextmanager
def _progress(
    data: CalibrationData, quiet: bool, total: int, unit: str, least: int = _MANY_RESPONSES
) -> Iterator[Callable[[int], None]]:
    """Show a step's progress if it is long, and afterwards give back the memory that it freed."""
    n_responses = data.responses.n_entries + sum(len(item.examinees) for item in data.pilots)
    with progress_bar(total, unit, silent=quiet or n_responses < least) as advance:
        yield advance
    release_memory()


def _is_large(data: CalibrationData) -> bool:
    return data.responses.n_entries > _MANY_RESPONSES
