"""The summary: a row for each condition, S, estimator and parameter, and for chosen items."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from estimators.arrays import Array
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.design.truth import ItemTruth, parameter_names
from simstudy.store.folder import Folder
from simstudy.store.results import Results
from simstudy.summarise.measures import WITH_MCSE, WITHOUT_MCSE, Scored, mean, score
from simstudy.summarise.pooled import performance
from simstudy.summarise.selection import KEYS, Where, in_order, pooled_items, select_keys

NAME = "summary.csv"
FORMULAS = 2  # raise it whenever the same store would give another summary
_RATES = ("cap_rate", "truncation_rate", "separation_rate", "top_up_rate")
_FLAG_OF_RATE = {"cap_rate": "capped", "separation_rate": "separated", "top_up_rate": "topped_up"}
MEASURES = [*WITH_MCSE, *WITHOUT_MCSE, *_RATES]

# A column that theory predicts. For a scenario, it gives a value for each result and parameter
# to which the theory applies.
Benchmark: TypeAlias = Callable[[Folder, Scenario], Mapping[tuple[ResultKey, str], float]]


def summarise(
    folder: Folder,
    listed_first: Sequence[str],
    benchmarks: Mapping[str, Benchmark],
    where: Where | None = None,
) -> pd.DataFrame:
    """Summarise what is stored. Only one piece of one scenario is in memory at a time.

    Parameters
    ----------
    folder
        The run's store.
    listed_first
        The estimators whose rows come first in each condition. Others follow alphabetically.
    benchmarks
        Further columns by name, which stand after the standard errors.
    where
        The levels to summarise. Without ``item`` among them, the sound items are pooled.

    Returns
    -------
    DataFrame
        A row for each condition, S, estimator, level of ``item`` and parameter that has a stored
        replication.
    """
    columns = summary_columns(folder, list(benchmarks), by_item="item" in (where or {}))
    pieces = list(summary_pieces(folder, listed_first, benchmarks, where or {}))
    return as_frame(pieces, columns)


def summary_pieces(
    folder: Folder, listed_first: Sequence[str], benchmarks: Mapping[str, Benchmark], where: Where
) -> Iterator[dict[str, Array]]:
    """Yield the rows of ``summarise`` a piece at a time, as columns by name."""
    types = factor_types(folder)
    for scenario, keys in select_keys(folder, where):
        groups = pooled_items(folder.pool(scenario), where)
        keys = in_order([key for key in keys if key.estimator != MOMENTS_LABEL], listed_first)
        predicted = {name: benchmark(folder, scenario) for name, benchmark in benchmarks.items()}
        for results in folder.pieces(scenario, keys, lambda name: not name.startswith("extra_")):
            rows, columns = _summarise_piece(results, scenario, groups, "item" in where)
            if not len(rows):
                continue
            for name, kind in types.items():
                columns[name] = np.array([scenario[name]], kind).repeat(len(rows))
            for name, levels in zip(
                ResultKey._fields, zip(*results.keys, strict=True), strict=True
            ):
                columns[name] = np.array(levels)[rows]
            for name, values in predicted.items():
                cells = zip(rows.tolist(), columns["parameter"].tolist(), strict=True)
                columns[name] = np.array(
                    [values.get((results.keys[k], p), np.nan) for k, p in cells]
                )
            yield columns


def as_frame(pieces: Sequence[Mapping[str, Array]], columns: list[str]) -> pd.DataFrame:
    """Join pieces of a summary into a table with these columns."""
    if not pieces:
        return pd.DataFrame(columns=columns)
    table = pd.DataFrame({name: np.concatenate([p[name] for p in pieces]) for name in columns})
    return table.assign(s=optional_s(table["s"]))


def factor_types(folder: Folder) -> dict[str, type]:
    """Return the type of each factor's column, which is ``object`` for numbers mixed with text."""
    types: dict[str, type] = {}
    for name in factor_columns(folder.requested):
        if name not in ResultKey._fields:
            found = {type(scenario[name]) for scenario in folder.requested}
            types[name] = found.pop() if len(found) == 1 else object if str in found else float
    return types


def measures_in(summary: pd.DataFrame) -> list[str]:
    """Return the columns that a table or a plot can show: the measures and the counts."""
    others = (*KEYS, "sound", "model", "source_changed")
    return [name for name in summary if name not in others and not name.endswith("_mcse")]


def optional_s(s: "pd.Series[int]") -> "pd.Series[int]":
    """Return S with an empty cell, in place of the store's 0, where S plays no part."""
    return s.astype("Int64").mask(s == 0)


def score_results(results: Results, scenario: Scenario, parameter: str) -> Scored:
    """Score one parameter's stored estimates: (keys, items, replications).

    The scenario gives the truncation and the level.
    """
    own = None
    if f"lower_{parameter}" in results.columns:
        own = results.column(f"lower_{parameter}"), results.column(f"upper_{parameter}")
    estimates, variances = results.column(parameter), results.column(f"cov_{parameter}_{parameter}")
    truths = true_values(results.items, parameter)[:, None]
    return score(estimates, variances, truths, scenario["truncation"], scenario["level"], own)


def true_values(items: Sequence[ItemTruth], parameter: str) -> Array:
    """Return each item's true value of a parameter."""
    return np.array([item.parameters[parameter] for item in items])


def having(parameter: str, positions: Sequence[int], pool: Sequence[ItemTruth]) -> list[int]:
    """Return those of these items whose fitted model has the parameter."""
    return [position for position in positions if parameter in pool[position].parameters]


def summary_columns(folder: Folder, benchmarks: Sequence[str], by_item: bool = False) -> list[str]:
    """Return the names of the columns of a run's summary, in order."""
    about_the_item = ("item", "parameter", "sound", "model", "truth", "mean_responses")
    return [
        *factor_columns(folder.requested),
        *("s", "estimator"),
        *(about_the_item if by_item else ["parameter"]),
        *("n", "n_failed", "n_interval"),
        *(name + suffix for name in WITH_MCSE for suffix in ("", "_mcse")),
        *WITHOUT_MCSE,
        *benchmarks,
        *_RATES,
        "n_warned",
    ]


def _summarise_piece(
    results: Results, scenario: Scenario, groups: Mapping[str, list[int]], by_item: bool
) -> tuple[Array, dict[str, Array]]:
    """Return a row for each key, group of items and parameter, and the position of its key."""
    labels, parts = np.array(list(groups)), []
    for parameter in parameter_names(results.items):
        by_size: dict[int, dict[int, list[int]]] = {}  # groups of one size are computed together
        for group, positions in enumerate(groups.values()):
            if members := having(parameter, positions, results.items):
                by_size.setdefault(len(members), {})[group] = members
        for size, alike in by_size.items():
            members = [position for positions in alike.values() for position in positions]
            own = results.of_items(members)
            columns = _measures(own, scenario, parameter, size)
            if by_item:
                columns |= _about(own, parameter, size)
            columns["key"] = np.arange(len(results.keys)).repeat(len(alike))
            parts.append(columns | {"group": np.tile(list(alike), len(results.keys))})

    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort([joined["group"], joined["key"]])
    begun = np.flatnonzero(results.column("stored").any(axis=(1, 2)))
    order = order[np.isin(joined["key"][order], begun)]
    columns = {name: values[order] for name, values in joined.items()}
    return columns["key"], columns | {"item": labels[columns["group"]]}


@np.errstate(invalid="ignore")
def _measures(results: Results, scenario: Scenario, parameter: str, size: int) -> dict[str, Array]:
    """Return a row for each key and each successive group of ``size`` items."""
    n_series = len(results.keys) * len(results.items) // size
    columns = performance(score_results(results, scenario, parameter).reshaped(n_series, size, -1))

    def total(cells: Array) -> Array:
        return cells.reshape(n_series, -1).sum(axis=1)

    estimated = ~np.isnan(results.column(parameter))
    for rate, flag in _FLAG_OF_RATE.items():
        columns[rate] = total(results.column(f"flag_{flag}") & estimated) / total(estimated)
    return columns | {
        "parameter": np.full(n_series, parameter),
        "n_failed": total(results.column("stored") & ~estimated),
        "n_warned": total(results.has_message("warning")),
    }


def _about(results: Results, parameter: str, size: int) -> dict[str, Array]:
    """Describe the items behind each row of ``_measures``. A group's truth is its items' mean."""
    items = results.items
    groups = [items[start : start + size] for start in range(0, len(items), size)]
    by_group: dict[str, Any] = {
        "sound": [group[0].sound for group in groups],
        "model": [" and ".join(dict.fromkeys(item.model for item in group)) for group in groups],
        "truth": true_values(items, parameter).reshape(-1, size).mean(axis=1),
    }
    columns = {name: np.tile(values, len(results.keys)) for name, values in by_group.items()}
    responses = results.n_responses().reshape(len(results.keys) * len(groups), -1)
    return columns | {"mean_responses": mean(responses.astype(float))}
