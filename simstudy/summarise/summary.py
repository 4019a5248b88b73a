"""The summary: a row for each condition, S, estimator and parameter."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from estimators.arrays import Array
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.store.folder import Folder
from simstudy.store.results import Results
from simstudy.summarise.measures import WITH_MCSE, WITHOUT_MCSE, Scored, performance, score
from simstudy.summarise.selection import KEYS, in_order

NAME = "summary.csv"
FORMULAS = 2  # raise it whenever the same store would give another summary
_RATES = ("cap_rate", "truncation_rate", "separation_rate", "top_up_rate")
_FLAG_OF_RATE = {"cap_rate": "capped", "separation_rate": "separated", "top_up_rate": "topped_up"}
MEASURES = [*WITH_MCSE, *WITHOUT_MCSE, *_RATES]

# A column that theory predicts. For a scenario, it gives a value for each result and parameter
# to which the theory applies.
Benchmark: TypeAlias = Callable[[Folder, Scenario], Mapping[tuple[ResultKey, str], float]]


def summarise(
    folder: Folder, listed_first: Sequence[str], benchmarks: Mapping[str, Benchmark]
) -> pd.DataFrame:
    """Summarise all that is stored. Only one piece of one scenario is in memory at a time.

    Parameters
    ----------
    folder
        The run's store.
    listed_first
        The estimators whose rows come first in each condition. Others follow alphabetically.
    benchmarks
        Further columns by name, which stand after the standard errors.

    Returns
    -------
    DataFrame
        A row for each condition, S, estimator and parameter that has a stored replication.
    """
    columns = summary_columns(folder, list(benchmarks))
    pieces = [
        piece
        for scenario in folder.requested
        for piece in _summarise_scenario(folder, scenario, listed_first, benchmarks)
    ]
    if not pieces:
        return pd.DataFrame(columns=columns)
    table = pd.DataFrame({name: np.concatenate([p[name] for p in pieces]) for name in columns})
    return table.assign(s=optional_s(table["s"]))


def measures_in(summary: pd.DataFrame) -> list[str]:
    """Return the columns that a table or a plot can show: the measures and the counts."""
    others = (*KEYS, "source_changed")
    return [name for name in summary if name not in others and not name.endswith("_mcse")]


def optional_s(s: "pd.Series[int]") -> "pd.Series[int]":
    """Return S with an empty cell, in place of the store's 0, where S plays no part."""
    return s.astype("Int64").mask(s == 0)


def score_results(results: Results, scenario: Scenario, parameter: str, truth: float) -> Scored:
    """Score one parameter's stored estimates, with the scenario's truncation and level."""
    own = None
    if f"lower_{parameter}" in results.columns:
        own = results.column(f"lower_{parameter}"), results.column(f"upper_{parameter}")
    estimates, variances = results.column(parameter), results.column(f"cov_{parameter}_{parameter}")
    return score(estimates, variances, truth, scenario["truncation"], scenario["level"], own)


def summary_columns(folder: Folder, benchmarks: Sequence[str]) -> list[str]:
    """Return the names of the columns of a run's summary, in order."""
    return [
        *factor_columns(folder.requested),
        *("s", "estimator", "parameter", "n", "n_failed", "n_interval"),
        *(name + suffix for name in WITH_MCSE for suffix in ("", "_mcse")),
        *WITHOUT_MCSE,
        *benchmarks,
        *_RATES,
        "n_warned",
    ]


def _summarise_scenario(
    folder: Folder,
    scenario: Scenario,
    listed_first: Sequence[str],
    benchmarks: Mapping[str, Benchmark],
) -> Iterator[dict[str, Array]]:
    """Yield the scenario's rows, a piece at a time, as columns by name."""
    factors = factor_columns(folder.requested)
    keys = [key for key in folder.requested[scenario] if key.estimator != MOMENTS_LABEL]
    keys = in_order(keys, listed_first)
    predicted = {name: benchmark(folder, scenario) for name, benchmark in benchmarks.items()}
    for results in folder.pieces(scenario, keys, lambda name: not name.startswith("extra_")):
        n_pilot, estimator, s = map(np.array, zip(*results.keys, strict=True))
        shared = {name: np.full(len(s), scenario[name]) for name in factors}
        shared |= {"n_pilot": n_pilot, "estimator": estimator, "s": s}
        shared["n_warned"] = results.has_message("warning").sum(axis=1)

        by_parameter = []
        for parameter, truth in folder.truth(scenario).items():
            columns = shared | {"parameter": np.full(len(s), parameter)}
            columns |= performance(score_results(results, scenario, parameter, truth))
            columns |= _failures_and_flags(results, parameter)
            for name, values in predicted.items():
                columns[name] = np.array([values.get((k, parameter), np.nan) for k in results.keys])
            by_parameter.append(columns)

        if (begun := results.column("stored").any(axis=1)).any():
            yield {
                name: np.column_stack([columns[name] for columns in by_parameter])[begun].ravel()
                for name in by_parameter[0]
            }


@np.errstate(invalid="ignore")
def _failures_and_flags(results: Results, parameter: str) -> dict[str, Array]:
    """Count the failures, and give each flag's rate among the replications with an estimate."""
    estimated = ~np.isnan(results.column(parameter))
    rates = {
        rate: (results.column(f"flag_{flag}") & estimated).sum(axis=1) / estimated.sum(axis=1)
        for rate, flag in _FLAG_OF_RATE.items()
    }
    return rates | {"n_failed": (results.column("stored") & ~estimated).sum(axis=1)}
