"""Paired differences between two estimators."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from estimators.arrays import Array
from simstudy.design.grid import ResultKey, Scenario, factor_columns, levels_of
from simstudy.design.truth import parameter_names
from simstudy.errors import InputError
from simstudy.store.folder import Folder
from simstudy.store.results import Results
from simstudy.summarise.counts import describe_pooling, describe_range, describe_truncation
from simstudy.summarise.measures import count, mean
from simstudy.summarise.pooled import count_replications, mean_with_mcse
from simstudy.summarise.scoring import having, score_results
from simstudy.summarise.selection import Where, pooled_items, select, select_keys, varying
from simstudy.summarise.summary import optional_s
from simstudy.summarise.tables import with_error

Pair: TypeAlias = tuple[ResultKey, ResultKey]
PAIR_COUNTS = ("first_failed", "second_failed", "first_truncated", "second_truncated")


def compare(folder: Folder, first: str, second: str, where: Where) -> pd.DataFrame:
    """Return ``first`` less ``second``, pooled over banks. ``Run.compare`` lists the columns."""
    by_bank = pd.DataFrame(_by_bank(folder, first, second, where))
    if by_bank.empty:
        raise InputError(f"{first} and {second} have no replication in common; run them together")
    factors = [name for name in factor_columns(folder.requested) if name != "bank"]
    item = ["item"] if "item" in where else []
    groups = by_bank.assign(variance=by_bank["mcse"] ** 2).groupby(
        [*factors, "s", *item, "parameter", "measure"], sort=False, dropna=False
    )
    pooled = groups.agg(
        banks=("difference", "count"),
        n=("n", "sum"),
        first=("first", "mean"),
        second=("second", "mean"),
        difference=("difference", "mean"),
    )
    banks, within, between = pooled["banks"], groups["variance"].mean(), groups["difference"].var()
    pooled["mcse"] = np.sqrt(within / banks)
    # The banks' differences vary by Monte Carlo error too, so their variance holds both parts.
    pooled["se"] = np.sqrt(np.fmax(within, between) / banks)
    independent = np.where(banks > 1, banks, groups["replications"].sum())
    margin = pooled["se"] * stdtrit(independent - 1, 0.975)
    pooled["low"], pooled["high"] = pooled["difference"] - margin, pooled["difference"] + margin
    for name in PAIR_COUNTS:
        pooled[name] = groups[name].sum()
    pooled = pooled.reset_index()
    pooled["s"] = optional_s(pooled["s"])
    return select(pooled, {key: where[key] for key in where if key == "parameter"})


def side_by_side(comparison: pd.DataFrame) -> pd.DataFrame:
    """Return a comparison for printing, with a row for each condition and parameter.

    Each measure has a column of differences with their SEs. ``n`` is the number of paired
    estimates, and failures and truncated estimates are shown if there are any.
    """
    keys = list(dict.fromkeys([*varying(comparison), "parameter"]))
    counts = ["banks", "n", *(name for name in PAIR_COUNTS if comparison[name].any())]
    rows = []
    for _, group in comparison.groupby(keys, sort=False, dropna=False):
        records = group.to_dict("records")
        row = {name: records[0][name] for name in (*keys, *counts)}
        for record in records:
            row[record["measure"]] = with_error(record["difference"], record["se"], digits=4)
            if record["measure"] == "coverage":
                row["n_interval"] = record["n"]
        rows.append(row)
    table = pd.DataFrame(rows).astype({"s": "Int64"} if "s" in keys else {})
    return table.drop(columns="n_interval") if table["n_interval"].equals(table["n"]) else table


def describe_comparison(comparison: pd.DataFrame, first: str, second: str) -> str:
    """Say what a comparison's standard errors cover, and what failed or was truncated."""
    pooled = " and the variation between banks" if (comparison["banks"] > 1).any() else ""
    items = describe_pooling(comparison)
    unit = "estimate" if items else "replication"
    sentences = [
        f"In brackets: the standard error, from Monte Carlo error{pooled}.",
        f"n counts the {unit}s in which both estimators succeeded. {items}".strip(),
    ]
    events = {
        "failed": "failed",
        "truncated": f"was truncated at {describe_truncation(comparison)}",
    }
    for event, verb in events.items():
        found = [
            f"{label} {verb} in {describe_range(counts)} {unit}(s) of a row."
            for place, label in (("first", first), ("second", second))
            if (counts := comparison[f"{place}_{event}"]).any()
        ]
        sentences += found or [f"Neither {verb}."]
    return "\n".join(sentences)


def _by_bank(folder: Folder, first: str, second: str, where: Where) -> Iterator[dict[str, Any]]:
    factors = factor_columns(folder.requested)
    for scenario, keys in select_keys(folder, {**where, "estimator": [first, second]}):
        pairs = [
            (one, other)
            for one in keys
            for other in keys
            if (one.estimator, other.estimator, one.n_pilot) == (first, second, other.n_pilot)
            and (one.s == other.s or 0 in (one.s, other.s))
        ]
        groups = pooled_items(folder.pool(scenario), where)
        step = max(1, folder.keys_at_once(scenario) // 2)
        for start in range(0, len(pairs), step):
            some = pairs[start : start + step]
            results = folder.read(scenario, sorted({key for pair in some for key in pair}))
            for (one, other), row in _differences(results, scenario, some, groups):
                yield levels_of(scenario, one.n_pilot, factors) | {"s": max(one.s, other.s)} | row


def _differences(
    results: Results, scenario: Scenario, pairs: list[Pair], groups: Mapping[str, list[int]]
) -> Iterator[tuple[Pair, dict[str, Any]]]:
    """Yield a row for each group of items, parameter, measure and pair."""
    firsts, seconds = np.array([[results.keys.index(key) for key in pair] for pair in pairs]).T
    for label, positions in groups.items():
        for parameter in parameter_names(results.items[k] for k in positions):
            own = results.of_items(having(parameter, positions, results.items))
            scored = score_results(own, scenario, parameter)
            estimated = ~np.isnan(scored.estimates)
            failed = own.column("stored") & ~estimated
            both = estimated[firsts] & estimated[seconds]
            events = {
                "first_failed": failed[firsts],
                "second_failed": failed[seconds],
                "first_truncated": scored.truncated[firsts] & both,
                "second_truncated": scored.truncated[seconds] & both,
            }
            counts = {name: happened.sum(axis=(1, 2)) for name, happened in events.items()}
            terms = {
                "mean_bias": scored.errors,
                "mse": scored.errors**2,
                "coverage": scored.covered,
            }
            for measure, values in terms.items():
                columns = _paired_difference(values[firsts], values[seconds]) | counts
                for i, pair in enumerate(pairs):
                    row = {"item": label, "parameter": parameter, "measure": measure}
                    yield pair, row | {name: column[i] for name, column in columns.items()}


def _paired_difference(first: Array, second: Array) -> dict[str, Array]:
    """Compare two arrays of (pairs, items, replications), over the estimates that both have."""
    differences = first - second
    paired, flat = ~np.isnan(differences), (len(differences), -1)
    difference, mcse = mean_with_mcse(differences)
    return {
        "n": count(differences.reshape(flat)),
        "replications": count_replications(differences),
        "first": mean(np.where(paired, first, np.nan).reshape(flat)),
        "second": mean(np.where(paired, second, np.nan).reshape(flat)),
        "difference": difference,
        "mcse": mcse,
    }
