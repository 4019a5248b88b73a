"""What a calibration says in the terminal."""

import textwrap
from collections import Counter, defaultdict

import pandas as pd

from estimators.scoring.cohort import Cohort
from simstudy.calibration.item import FLAGS
from simstudy.calibration.scoring import bank_share
from simstudy.files.names import listed
from simstudy.terminal import say, warn
from simstudy.user_code.entry import Entry

_MOST_ROWS, _MOST_WARNINGS, _WIDEST = 30, 10, 30
_NEED_ML_ABILITIES = ("method_a", "ffmle_individual", "ffmle_mean", "mle_lbci")


def describe_errors(entries: list[Entry], cohort: Cohort, seed: int) -> list[tuple[str, str]]:
    """How much of the bank's uncertainty is in the SEs, and why."""
    bank, shares = cohort.bank, defaultdict(list)
    for entry in entries:
        share = bank_share(entry, bank)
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
        shares[f"{share} of the bank's uncertainty", why].append(entry.label)
    parts = [f"{share} for {listed(labels, 8)}{why}" for (share, why), labels in shares.items()]
    if cohort.prior.covariance is not None:
        parts.append("the estimated prior's sampling error")
    notes = [("SEs include", "; ".join(parts))]
    return notes + [("Draws", f"{cohort.n_draws:,}, with seed {seed}")] * bool(cohort.n_draws)


def describe_extremes(entries: list[Entry], cohort: Cohort) -> list[tuple[str, str]]:
    """Whom the estimators that need a maximum-likelihood ability leave out besides."""
    labels = [entry.label for entry in entries if entry.source in _NEED_ML_ABILITIES]
    if not labels:
        return []
    right, answered = cohort.responses.count(axis=1)
    count = ((right == 0) | (right == answered)).sum()
    text = f"{count:,} people with a zero or perfect operational score, by {listed(labels)} only"
    return [("Also left out", f"{text} (n still counts them)")] * bool(count)


def show_notes(notes: list[tuple[str, str]], warnings: list[str]) -> None:
    wrapper = textwrap.TextWrapper(
        80, subsequent_indent=" " * 15, break_long_words=False, break_on_hyphens=False
    )
    for label, text in notes:
        say(wrapper.fill(f"{label + ':':<15}{text}"))
    for warning in warnings[:_MOST_WARNINGS]:
        warn(warning)
    if len(warnings) > _MOST_WARNINGS:
        warn(f"and {len(warnings) - _MOST_WARNINGS:,} more, which the report lists")


def show_results(table: pd.DataFrame) -> None:
    flagged = table[table["flags"] != ""]
    shown = table if len(table) <= _MOST_ROWS else flagged.head(_MOST_ROWS)
    say("\nResults are for logit P = a * theta + d and b = -d / a, whatever the bank's D.")
    if len(shown):
        columns = ["item", "estimator", "n", "a", "se_a", "d", "se_d", "b", "se_b", "flags"]
        _show_unfolded([columns, *shown[columns].map(_cell).to_numpy().tolist()])
    say(f"\nFlagged: {flagged['item'].nunique():,} of {table['item'].nunique():,} pilot item(s)")
    pairs = zip(flagged["item"], flagged["flags"], strict=True)
    raised = dict.fromkeys((item, flag) for item, flags in pairs for flag in flags.split(";"))
    for flag, count in Counter(flag for _, flag in raised).most_common():
        say(f"  {count:,} x {flag}: {FLAGS.get(flag, 'raised by the estimator')}")
    messages = flagged.loc[flagged["message"] != "", ["estimator", "message"]].value_counts()
    for (estimator, message), count in messages.head(_MOST_WARNINGS).items():
        say(f"  {count:,} x {estimator}: {message}")


def _show_unfolded(rows: list[list[str]]) -> None:
    """One item's many flags should not squeeze every row's numbers, as a fitted table would."""
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.2f}" if abs(value) < 1e4 else f"{value:.2g}"
    return str(value) if str(value).isprintable() else repr(value)
