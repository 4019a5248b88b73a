"""Stored rows as tables: single estimates, the correction's plug-ins, and what went wrong."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimators.contract import PARAMETERS
from simstudy.design.grid import MOMENTS_LABEL, Scenario, factor_columns
from simstudy.output import as_command
from simstudy.store.folder import Folder
from simstudy.store.results import MESSAGES, Results
from simstudy.summarise.selection import Where, select_keys, show
from simstudy.summarise.summary import optional_s


def estimates(folder: Folder, where: Where) -> pd.DataFrame:
    """A row for each stored estimate, untruncated."""
    return _joined(list(_tables(folder, where, plug_ins=False)))


def plug_ins(folder: Folder, where: Where) -> pd.DataFrame:
    table = _joined(list(_tables(folder, where, plug_ins=True)))
    extras = {name: name.removeprefix("extra_") for name in table if name.startswith("extra_")}
    keys = list(table.columns[: table.columns.get_loc("replication") + 1].drop("estimator"))
    return table[keys + list(extras)].rename(columns=extras)


def as_table(results: Results, scenario: Scenario, factors: list[str]) -> pd.DataFrame:
    n = len(results.replications)
    n_pilot, estimator, s = (np.repeat(column, n) for column in zip(*results.keys, strict=True))
    columns = {name: scenario[name] for name in factors} | {"n_pilot": n_pilot}
    columns |= {"s": optional_s(pd.Series(s)), "estimator": estimator}
    columns["replication"] = np.tile(results.replications, len(results.keys))
    columns |= {name: results.column(name).ravel() for name in PARAMETERS}
    for name in PARAMETERS:
        variances = results.column(f"cov_{name}_{name}").ravel()
        columns[f"se_{name}"] = np.sqrt(np.where(variances >= 0, variances, np.nan))
    flags = np.full(len(s), "", object)
    for name, values in sorted(results.columns.items()):
        if name.startswith("flag_"):
            flags[values.ravel()] += name.removeprefix("flag_") + " "
        elif name not in (*columns, *MESSAGES, "stored") and not np.isnan(values).all():
            columns[name] = values.ravel()
    columns["flags"] = pd.Series(flags).str.rstrip()
    columns |= {name: results.column(name).ravel() for name in MESSAGES}
    table = pd.DataFrame(columns)
    return table[results.columns["stored"].ravel()] if "stored" in results.columns else table


def problems(folder: Folder) -> pd.DataFrame:
    """How many rows of each estimator have each error, warning and flag, and where one is."""
    counts: Counter[tuple[str, str, str]] = Counter()
    examples: dict[tuple[str, str, str], str] = {}
    for scenario, slots in select_keys(folder, {}):
        slots = [slot for slot in slots if slot.estimator != MOMENTS_LABEL]
        for results in folder.pieces(scenario, slots, lambda c: c in MESSAGES or c[:5] == "flag_"):
            for kind, message, row, columns in _problems_in(results):
                n_pilot, estimator, s = results.keys[row]
                counts[key := (kind, estimator, message)] += len(columns)
                if key not in examples:
                    where = [*scenario.stated, ("n_pilot", n_pilot), ("estimator", estimator)]
                    words = [
                        f"{name}={show(level)}" for name, level in where + [("s", s)] * (s > 0)
                    ]
                    number = str(results.replications[columns[0]])
                    examples[key] = as_command(["--replication", number, *words])
    kinds = (*MESSAGES, "flag")
    keys = sorted(counts, key=lambda key: (kinds.index(key[0]), -counts[key], key))
    rows = [(*key, counts[key], examples[key]) for key in keys]
    return pd.DataFrame(rows, columns=["kind", "estimator", "message", "count", "example"])


def _problems_in(results: Results) -> Iterator[tuple[str, str, int, list[int]]]:
    for name in results.columns.keys() - {"stored"}:
        values = results.columns[name]
        for row in np.flatnonzero(values.astype(bool).any(1)).tolist():
            columns = np.flatnonzero(values[row]).tolist()
            if name not in MESSAGES:
                yield "flag", name.removeprefix("flag_"), row, columns
                continue
            by_message: dict[str, list[int]] = {}
            for column in columns:
                by_message.setdefault(values[row, column], []).append(column)
            yield from ((name, message, row, places) for message, places in by_message.items())


def _tables(folder: Folder, where: Where, plug_ins: bool) -> Iterator[pd.DataFrame]:
    factors = factor_columns(folder.requested)
    for scenario, slots in select_keys(folder, where):
        slots = [slot for slot in slots if (slot.estimator == MOMENTS_LABEL) == plug_ins]
        for results in folder.pieces(scenario, slots):
            yield as_table(results, scenario, factors)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=[*factor_columns([]), "s", "estimator", "replication"])
    return pd.concat(tables, ignore_index=True)
