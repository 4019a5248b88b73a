"""Paired differences between two estimators."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from estimators.contract import PARAMETERS
from simstudy.design.grid import factor_columns, levels_of
from simstudy.errors import InputError
from simstudy.store.folder import Folder
from simstudy.summarise.measures import count, mean, mean_with_mcse
from simstudy.summarise.selection import Where, select, select_keys
from simstudy.summarise.summary import optional_s, score_results


def compare(folder: Folder, first: str, second: str, where: Where) -> pd.DataFrame:
    """``first`` less ``second``, pooled over banks. See ``Run.compare`` for the columns."""
    by_bank = pd.DataFrame(_by_bank(folder, first, second, where))
    if by_bank.empty:
        raise InputError(f"{first} and {second} have no replication in common; run them together")
    keys = [c for c in factor_columns(folder.requested) if c != "bank"] + [
        "s",
        "parameter",
        "measure",
    ]
    pooled = (
        by_bank.assign(variance=by_bank["mcse"] ** 2)
        .groupby(keys, sort=False)
        .agg(
            banks=("difference", "count"),
            n=("n", "sum"),
            first=("first", "mean"),
            second=("second", "mean"),
            difference=("difference", "mean"),
            variance=("variance", "mean"),
            between=("difference", "var"),
        )
        .reset_index()
    )
    banks, within, between = pooled["banks"], pooled.pop("variance"), pooled.pop("between")
    pooled["mcse"] = np.sqrt(within / banks)
    # The banks' differences vary by Monte Carlo error too, so their variance holds both parts.
    pooled["se"] = np.sqrt(np.fmax(within, between) / banks)
    margin = pooled["se"] * stdtrit(np.where(banks > 1, banks - 1, pooled["n"] - 1), 0.975)
    pooled["low"], pooled["high"] = pooled["difference"] - margin, pooled["difference"] + margin
    pooled["s"] = optional_s(pooled["s"])
    return select(pooled, {key: where[key] for key in where if key == "parameter"})


def _by_bank(folder: Folder, first: str, second: str, where: Where) -> Iterator[dict[str, Any]]:
    factors = factor_columns(folder.requested)
    for scenario, slots in select_keys(folder, {**where, "estimator": [first, second]}):
        pairs = [
            (one, other)
            for one in slots
            for other in slots
            if (one.estimator, other.estimator, one.n_pilot) == (first, second, other.n_pilot)
            and (one.s == other.s or 0 in (one.s, other.s))
        ]
        if not pairs:
            continue
        results = folder.read(scenario, slots)
        rows = np.array([[slots.index(slot) for slot in pair] for pair in pairs]).T
        for parameter in PARAMETERS:
            scored = score_results(results, scenario, parameter)
            terms = {
                "mean_bias": scored.errors,
                "mse": scored.errors**2,
                "coverage": scored.covered,
            }
            for measure, values in terms.items():
                ones, others = values[rows]
                differences = ones - others
                paired = ~np.isnan(differences)
                columns = {
                    "n": count(differences),
                    "first": mean(np.where(paired, ones, np.nan)),
                    "second": mean(np.where(paired, others, np.nan)),
                }
                columns["difference"], columns["mcse"] = mean_with_mcse(differences)
                for i, (one, other) in enumerate(pairs):
                    yield (
                        levels_of(scenario, one.n_pilot, factors)
                        | {"s": max(one.s, other.s), "parameter": parameter, "measure": measure}
                        | {name: column[i] for name, column in columns.items()}
                    )
