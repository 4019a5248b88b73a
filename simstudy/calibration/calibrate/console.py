"""What a calibration says in the terminal."""

from collections import defaultdict
from itertools import islice

import numpy as np
import pandas as pd

from estimators.dispatch import Dispatcher
from estimators.fitting.item_prior import with_the_banks_guessing
from estimators.models.base import ItemModel
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from simstudy.calibration.calibrate.calibrator import bank_share
from simstudy.calibration.calibrate.columns import parameter_columns
from simstudy.calibration.flags import FLAGS
from simstudy.calibration.inputs.calibration_data import CalibrationData
from simstudy.calibration.inputs.model_choice import describe_guessing, formula
from simstudy.calibration.outputs import show_notes
from simstudy.calibration.population import describe_population
from simstudy.files.names import listed
from simstudy.support.terminal import say
from simstudy.support.text import which_oem

_MOST_ROWS, _MOST_MESSAGES, _WIDEST = 30, 10, 30
_FOR_THE_REPORT = ("Operational", "Bank check", "SEs include", "Draws", "No DIF test")


def show_changes(notes: list[tuple[str, str]], warnings: list[str]) -> None:
    """Print the notes on what was read or changed. The report has the others."""
    show_notes([note for note in notes if note[0] not in _FOR_THE_REPORT], warnings)


def describe_scoring(
    estimators: list[Dispatcher], cohort: Cohort, seed: int, data: CalibrationData
) -> list[tuple[str, str]]:
    """Return notes on whom some estimators leave out, on the priors, and on the SEs."""
    population = describe_population(cohort.prior, data.levels, data.covariates)
    origin = "as given" if cohort.prior.covariance is None else "estimated with the bank fixed"
    notes = {
        "OEM": which_oem(each.label for each in estimators),
        "Also left out": _describe_extremes(estimators, cohort),
        "Bank's g": _describe_guessing(estimators, data, cohort.bank),
        "Ability prior": f"{population}, {origin}",
        "SEs include": _describe_errors(estimators, cohort),
        "Draws": f"{cohort.n_draws:,}, with seed {seed}" if cohort.n_draws else "",
    }
    return [(label, text) for label, text in notes.items() if text]


def _describe_guessing(estimators: list[Dispatcher], data: CalibrationData, bank: Bank) -> str:
    if any(each.label.startswith("modular_ml") for each in estimators):
        for model in dict.fromkeys(item.model for item in data.pilots):
            if (learnt := with_the_banks_guessing(model, bank)) is not model:
                prior = describe_guessing(learnt.priors["g"])
                return f"modular_ml takes its prior from the bank instead: {prior}"
    return ""


def _describe_errors(estimators: list[Dispatcher], cohort: Cohort) -> str:
    """Say how much of the bank's uncertainty is in the SEs, and why."""
    bank, shares = cohort.bank, defaultdict(list)
    for estimator in estimators:
        share = bank_share(estimator, bank)
        if share == "all":
            why = ""
        elif bank.exact:
            why = " (give --covariance to include it)"
        elif share == "none":
            why = " (the method takes the bank as fixed)"
        elif bank.standard_errors is not None:
            why = " (without covariances most of it is lost)"
        else:
            why = " (the method averages over the bank draws, which loses most of it)"
        shares[f"{share} of the bank's uncertainty", why].append(estimator.label)
    parts = [f"{share} for {listed(labels, 8)}{why}" for (share, why), labels in shares.items()]
    if cohort.prior.covariance is not None:
        parts.append("the estimated prior's sampling error")
    return "; ".join(parts)


def _describe_extremes(estimators: list[Dispatcher], cohort: Cohort) -> str:
    """Say whom the estimators that need a maximum-likelihood ability leave out."""
    labels = [each.label for each in estimators if each.capabilities.ml_abilities]
    if not labels:
        return ""
    count = np.isnan(cohort.ml.mean).reshape(len(cohort.responses), -1).any(1).sum()
    # Other pilot responses can give an ability to someone whose operational score does not.
    bound = "at most " if any(each.capabilities.predictions for each in estimators) else ""
    text = (
        f"{bound}{count:,} examinees without an ML ability, as with a zero or perfect operational "
        f"score, by {listed(labels)} only (n still counts them)"
    )
    return text if count else ""


def show_results(table: pd.DataFrame, model_of: dict[str, ItemModel]) -> None:
    """Print a table for each model, and then the flags. Of many rows only the flagged are shown."""
    flagged = table[table["flags"] != ""]
    shown = table if len(table) <= _MOST_ROWS else flagged.head(_MOST_ROWS)
    for name in table["model"].unique():
        models = [model for model in model_of.values() if model.name == name]
        say(f"\nResults are for {formula(models[0])}, whatever the bank's D.")
        if len(rows := shown[shown["model"] == name]):
            _show_estimates(rows, models)
    say(f"\nFlagged: {flagged['item'].nunique():,} of {table['item'].nunique():,} pilot item(s)")
    raised = flagged[["item"]].assign(flag=flagged["flags"].str.split(";")).explode("flag")
    for flag, items in raised.groupby("flag", sort=False)["item"]:
        meaning = FLAGS.get(flag, "raised by the estimator")
        say(f"  {flag} ({listed(list(items.unique()), 3)}): {meaning}")
    for column in ("message", "second_opinion"):
        texts = flagged[flagged[column] != ""].groupby(["estimator", column], sort=False)
        for (estimator, text), items in islice(texts["item"], _MOST_MESSAGES):
            say(f"  {listed(list(items), 3)} by {estimator}: {text}")
        if texts.ngroups > _MOST_MESSAGES:
            say(f"  and {texts.ngroups - _MOST_MESSAGES:,} more, in the column '{column}'")


def display_briefly(table: pd.DataFrame) -> None:
    """Have a notebook show this table's main columns. Any table made from it displays as usual.

    A subclass would do that too, but pandas would then find it unequal to the table in the file.
    """

    def as_html() -> str:
        estimates = [x for name in table if f"se_{name}" in table for x in (name, f"se_{name}")]
        shown = table.filter(["item", "estimator", "n", *estimates, "flags"])
        shown = shown.dropna(axis=1, how="all")
        rows = shown.to_html(
            index=False, na_rep="", float_format="{:z.2f}".format, max_rows=_MOST_ROWS
        )
        return f"{rows}<p>{shown.shape[1]} of {table.shape[1]} columns are shown.</p>"

    vars(table)["_repr_html_"] = as_html


def _show_estimates(rows: pd.DataFrame, models: list[ItemModel]) -> None:
    """Fixed slopes and the difficulties of polytomous items are left to the file."""
    estimated = {"b", *(name for model in models for name in model.names)}
    names = [name for name in parameter_columns(models) if name in estimated]
    numbers = [column for name in names for column in (name, f"se_{name}")]
    columns = ["item", "estimator", "n", *numbers, "flags"]
    _show_unfolded([columns, *rows[columns].map(_cell).to_numpy().tolist()])


def _show_unfolded(rows: list[list[str]]) -> None:
    """One item's many flags should not squeeze every row's numbers, as a fitted table would."""
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:z.2f}" if abs(value) < 1e4 else f"{value:.2g}"
    return str(value) if str(value).isprintable() else repr(value)
