"""Stored rows as tables: single estimates, the plug-in moments, and what went wrong."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.output import as_command
from simstudy.store.folder import Folder
from simstudy.store.results import MESSAGES, Results
from simstudy.summarise.selection import Where, in_order, select_keys, show
from simstudy.summarise.summary import optional_s


def estimates(folder: Folder, where: Where, listed_first: Sequence[str]) -> pd.DataFrame:
    """Return a row for each stored estimate, untruncated.

    A parameter that only some scenarios have is empty in the others.
    """
    tables, parameters = [], dict[str, float]()
    for scenario, keys in select_keys(folder, where):
        keys = in_order([key for key in keys if key.estimator != MOMENTS_LABEL], listed_first)
        tables += _tables(folder, scenario, keys)
        parameters |= folder.truth(scenario)
    table = _joined(tables)
    leading = [*_key_columns(table), *parameters, *(f"se_{name}" for name in parameters)]
    return table.reindex(columns=list(dict.fromkeys([*leading, *table])))


def plug_ins(folder: Folder, where: Where) -> pd.DataFrame:
    """Return a row of the correction's plug-in moments for each replication, N_pilot and S."""
    tables = []
    for scenario, keys in select_keys(folder, where):
        tables += _tables(folder, scenario, [key for key in keys if key.estimator == MOMENTS_LABEL])
    table = _joined(tables).drop(columns="estimator")
    moments = {name: name.removeprefix("extra_") for name in table if name.startswith("extra_")}
    return table[[*_key_columns(table), *moments]].rename(columns=moments)


def with_listed_first(table: pd.DataFrame, listed_first: Sequence[str]) -> pd.DataFrame:
    """Put the rows of one condition and replication in the order that ``estimates`` has."""
    labels = dict.fromkeys([*listed_first, *sorted(table["estimator"])])
    rank = {label: position for position, label in enumerate(labels)}
    return table.sort_values(
        "estimator", key=lambda column: column.map(rank), kind="stable", ignore_index=True
    )


def as_table(
    results: Results,
    scenario: Scenario,
    factors: list[str],
    parameters: Collection[str],
) -> pd.DataFrame:
    """Return a row for each result and replication, with a column for each of ``parameters``."""
    n = len(results.replications)
    n_pilot, estimator, s = (np.repeat(column, n) for column in zip(*results.keys, strict=True))
    columns = {name: scenario[name] for name in factors} | {"n_pilot": n_pilot}
    columns |= {"s": optional_s(pd.Series(s)), "estimator": estimator}
    columns["replication"] = np.tile(results.replications, len(results.keys))
    columns |= {name: results.column(name).ravel() for name in parameters}
    for name in parameters:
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
    """Count each estimator's errors, warnings and flags, and name one of each to replay."""
    counts: Counter[tuple[str, str, str]] = Counter()
    examples: dict[tuple[str, str, str], str] = {}
    for scenario, keys in select_keys(folder, {}):
        keys = [key for key in keys if key.estimator != MOMENTS_LABEL]
        for results in folder.pieces(scenario, keys, _records_a_problem):
            for kind, message, row, columns in _problems_in(results):
                key = results.keys[row]
                problem = (kind, key.estimator, message)
                counts[problem] += len(columns)
                if problem not in examples:
                    replication = results.replications[columns[0]]
                    examples[problem] = _replay_arguments(scenario, key, replication)
    kinds = (*MESSAGES, "flag")
    rows = [(*problem, n, examples[problem]) for problem, n in sorted(counts.items())]
    rows.sort(key=lambda row: (kinds.index(row[0]), -row[3]))  # within a kind, the commonest first
    return pd.DataFrame(rows, columns=["kind", "estimator", "message", "count", "example"])


def _records_a_problem(column: str) -> bool:
    return column in MESSAGES or column.startswith("flag_")


def _replay_arguments(scenario: Scenario, key: ResultKey, replication: int) -> str:
    where = dict(scenario.stated) | {"n_pilot": key.n_pilot, "estimator": key.estimator}
    if key.s:
        where["s"] = key.s
    levels = [f"{name}={show(level)}" for name, level in where.items()]
    return as_command(["--replication", str(replication), *levels])


def _problems_in(results: Results) -> Iterator[tuple[str, str, int, list[int]]]:
    """Yield each problem's kind and message, with its row and columns in the results."""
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


def _tables(folder: Folder, scenario: Scenario, keys: list[ResultKey]) -> list[pd.DataFrame]:
    factors, truth = factor_columns(folder.requested), folder.truth(scenario)
    return [as_table(piece, scenario, factors, truth) for piece in folder.pieces(scenario, keys)]


def _key_columns(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("replication") + 1])


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=[*factor_columns([]), "s", "estimator", "replication"])
    return pd.concat(tables, ignore_index=True)
