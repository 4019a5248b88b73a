"""How many replications stand behind a result, and how many of them failed or were truncated.

Measures leave failures out, and truncation hides wild estimates. Either can make a poor estimator
look good, so every table, figure and comparison states both.
"""

import re
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from simstudy.design.factors import FACTORS
from simstudy.simulate.scenario import FIRST_FACTORS
from simstudy.store.folder import Folder
from simstudy.store.gaps import count, missing
from simstudy.summarise.measures.formulas import PAPERS_BOUND, PAPERS_MARGIN
from simstudy.summarise.queries.where import BAD, SOUND, Where, levels, select_keys, show

COUNTS = ("n", "n_failed", "n_interval", "n_truncated", "n_warned")
_OF_INTERVALS = re.compile("coverage|interval_width|analytic_se_.*|se_ratio")
_UNTRUNCATED = re.compile(
    "n|n_(failed|interval|warned)|(cap|separation|top_up)_rate|(analytic_se|extra)_.*"
    "|interval_width|truth|mean_responses|seconds|d_efficiency"
)


def needs_intervals(measure: str) -> bool:
    """Whether estimates that lack an interval are left out of a measure."""
    return bool(_OF_INTERVALS.fullmatch(measure))


def feels_truncation(measure: str) -> bool:
    return not _UNTRUNCATED.fullmatch(measure)


def with_truncation_count(summary: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``n_truncated``, which the summary holds only as a rate."""
    truncated = (summary.get("truncation_rate", 0) * summary["n"]).astype(float).fillna(0)
    return summary.assign(n_truncated=truncated.round().astype(int))


def describe_counts(
    rows: pd.DataFrame,
    label: Callable[[str], str] = str,
    pooling: str = "",
    measures: Collection[str] = ("coverage",),
) -> str:
    """Say in sentences how many replications these rows have, and what was lost or truncated.

    Parameters
    ----------
    rows
        A table with ``estimator``, ``n`` and ``n_failed``. Without ``truncation_rate``, its
        estimates count as untruncated.
    label
        A function that gives an estimator's name as it is printed.
    pooling
        Which pilot items the rows pool, if their columns do not say.
    measures
        Those that are shown. What concerns none of them is not said.
    """
    if rows.empty:
        return "No replications are stored."
    replications = rows["n"] + rows["n_failed"]

    def by_estimator(counts: "pd.Series[int]", totals: "pd.Series[int]") -> str:
        """Give each estimator that has any, with the count of its worst row."""
        table = rows[["estimator"]].assign(count=counts, total=totals, share=counts / totals)
        parts = []
        for estimator, own in table.groupby("estimator", sort=False):
            if own["count"].any():
                worst = own.nlargest(1, "share").iloc[0]
                bound = "up to " if own["share"].nunique() > 1 else ""
                parts.append(f"{label(estimator)} {bound}{worst['count']:,} of {worst['total']:,}")
        return ", ".join(parts)

    sentences = [f"Replications in each condition: {describe_range(replications)}."]
    if pooling := pooling or describe_pooling(rows):
        sentences = [pooling, f"Estimates in each condition: {describe_range(replications)}."]
    if "banks" in rows:
        banks = describe_range(rows["banks"])
        on_banks = [f"Values are means over {banks} generating banks, and counts are totals."]
        if rows["banks"].nunique() > 1:
            on_banks.append("Values over different banks differ for that reason too.")
        sentences = on_banks + sentences
    failed = by_estimator(rows["n_failed"], replications)
    sentences.append(f"Failed, and left out: {failed}." if failed else "None failed.")
    if "n_interval" in rows and any(map(needs_intervals, measures)):
        lacking = by_estimator(rows["n"] - rows["n_interval"], rows["n"])
        where = " of coverage" if "coverage" in measures else ""
        sentences += [f"Without an interval, and left out{where}: {lacking}."] * bool(lacking)
    if not any(map(feels_truncation, measures)):
        return " ".join(sentences)
    if "truncation_rate" not in rows:
        sentences.append("Estimates are not truncated.")
    elif truncated := by_estimator(with_truncation_count(rows)["n_truncated"], rows["n"]):
        sentences.append(f"Truncated at {describe_truncation(rows)}: {truncated}.")
    else:
        sentences.append("No estimate was truncated.")
    return " ".join(sentences)


def describe_pooling(rows: pd.DataFrame) -> str:
    """Say which pilot items these rows pool. The text is empty if each row is of one item."""
    if "pilot_items" not in rows or not (in_a_pool := rows["pilot_items"] > 1).any():
        return ""
    labels = set(rows.loc[in_a_pool, "item"]) if "item" in rows else {SOUND}
    if labels == {SOUND} and not np.any(rows.get("bad_pilots", 0)):
        return "The pilot items are pooled."
    pooled = " and ".join(f"the {label}" for label in (SOUND, BAD) if label in labels)
    return pooled and f"{pooled.capitalize()} pilot items are pooled."


def describe_range(counts: Collection[int]) -> str:
    """Return ``60`` if all the counts are equal, and otherwise their range, as in ``26 to 60``."""
    fewest, most = min(counts), max(counts)
    return f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"


def describe_truncation(rows: pd.DataFrame) -> str:
    """Return the bounds at which these rows' estimates are truncated, as in ``±5``."""
    if _has_the_papers_truths(rows):
        return f"±{PAPERS_BOUND:g}"
    stated = levels(rows, "truncation") if "truncation" in rows else ["auto"]
    default = f"max({PAPERS_BOUND:g}, |truth| + {PAPERS_MARGIN:g})"
    return " or ".join(f"±{default if bound == 'auto' else show(bound)}" for bound in stated)


def _has_the_papers_truths(rows: pd.DataFrame) -> bool:
    """Whether the rows show by themselves that no truth is large enough to raise the bound."""
    if FACTORS.keys() & set(rows) != {factor.name for factor in FIRST_FACTORS}:
        return False
    is_fitted = "parameter" in rows and rows["parameter"].isin(["a", "d"]).all()
    return (
        is_fitted
        and rows[["a_true", "d_true"]].abs().max(axis=None) <= PAPERS_BOUND - PAPERS_MARGIN
    )


def describe_missing(folder: Folder, where: Where) -> str:
    """Say that the chosen results are unfinished. The text is empty if they are all stored."""
    if not (folder.path / "blocks").is_dir():  # as in a folder that was sent without its store
        return ""
    chosen = {
        scenario: {key: folder.requested[scenario][key] for key in keys}
        for scenario, keys in select_keys(folder, where)
    }
    total, lacking = (count(missing(store, chosen)) for store in (None, folder))
    if not lacking:
        return ""
    return f"The run is unfinished: {lacking:,} of these {total:,} replications are not stored."
