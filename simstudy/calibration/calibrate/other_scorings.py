"""Whether another way of scoring would change the estimates: a column more, or a refit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from estimators.estimate import Estimate
from estimators.scoring.cohort import Cohort
from simstudy.calibration.calibrate.calibrator import ItemResult
from simstudy.calibration.calibrate.scoring import (
    as_pilot_data,
    best_scored,
    reference_estimate,
    scored_without,
)
from simstudy.calibration.flags import differ_materially
from simstudy.calibration.inputs.calibration_data import CalibrationData
from simstudy.support.errors import InputError
from simstudy.support.output import as_command


def refuse_unused_columns(
    data: CalibrationData, cohort: Cohort, score: Callable[[CalibrationData], Cohort]
) -> None:
    """Stop if a possible group or weight matters, since the responses cannot say if it is meant."""
    without = list(_estimates(cohort, data)) if data.candidates else []
    for column, kind, values in data.candidates:
        if kind == "group":
            levels = [f"{k + 1} of {column}" for k in range(values.max() + 1)]
            trial = replace(data, responses=replace(data.responses, groups=values), levels=levels)
            holds = "the examinees' groups, whose abilities differ"
        else:
            trial = replace(data, responses=replace(data.responses, weights=values))
            holds = "weights or counts"
        if change := next(_material_changes(trial, without, score(trial)), None):
            use = as_command([f"--{kind}", column])
            if kind == "group" and data.levels:
                use = "--group a column that joins it with the present groups"
            item, ignore = data.pilots[change[0]].name, as_command(["--ignore-columns", column])
            raise InputError(
                f"the column {column!r} is not used, but would move {item}'s {change[1]}; "
                f"if it holds {holds}, give {use}, and otherwise {ignore}"
            )


def flag_what_a_refit_would_change(
    items: list[ItemResult], data: CalibrationData, kept: Cohort, refitted: Cohort, verdict: str
) -> None:
    if verdict:
        for item in items:
            item.analysis.findings["doubtful_bank"] = ""
    elif refitted is not kept:
        for k, change in _material_changes(data, list(_estimates(kept, data)), refitted):
            items[k].analysis.findings["doubtful_bank"] = f"refitting the bank moves its {change}"


def _estimates(cohort: Cohort, data: CalibrationData) -> Iterator[Estimate | None]:
    """Yield each pilot item's ``reference_estimate``."""
    shared = as_pilot_data(cohort, data.pilots, data.predictions)
    for number, item in enumerate(data.pilots):
        own = (shared, number) if item.bank_row is None else scored_without(cohort, data, number)
        yield reference_estimate(best_scored(*own))


def _material_changes(
    data: CalibrationData, before: Sequence[Estimate | None], cohort: Cohort
) -> Iterator[tuple[int, str]]:
    """Yield the number of each item whose estimate this cohort changes materially, and how."""
    pairs = zip(before, _estimates(cohort, data), strict=True)
    for number, (old, new) in enumerate(pairs):
        if old and new and differ_materially(new.values, old):
            item, k = data.pilots[number], np.argmax(abs(new.values - old.values))
            name = item.model.with_scores(np.unique(item.responses).tolist()).names[k]
            yield number, f"{name} from {old.values[k]:z.2f} to {new.values[k]:z.2f}"
