"""Choosing rows by levels, as in ``j_op=25 estimator=oem,pelc``."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simstudy.design.factors import FACTORS, as_list, rounded
from simstudy.design.grid import ResultKey, Scenario
from simstudy.errors import InputError, unknown
from simstudy.store.folder import Folder
from simstudy.summarise.summary import in_order

Where = Mapping[str, Any]
KEYS = [*FACTORS, "estimator", "parameter"]


def select(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The matching rows. Rows in which S plays no part match every S."""
    for name, levels in normalised(where).items():
        column = table[name] if name in table else pd.Series(FACTORS[name].default, table.index)
        _require(name, levels, column.dropna().unique().tolist())
        table = table[column.isin(levels) | column.isna()]
    return table


def select_keys(folder: Folder, where: Where) -> Iterator[tuple[Scenario, list[ResultKey]]]:
    """The matching results of each scenario that has any."""
    chosen = {scenario: in_order(slots) for scenario, slots in folder.requested.items()}
    for name, levels in normalised(where).items():
        if name in ResultKey._fields:
            present = {getattr(slot, name) for slots in chosen.values() for slot in slots}
            _require(name, levels, sorted(present - {0}))
            chosen = {
                scenario: kept
                for scenario, slots in chosen.items()
                if (kept := [slot for slot in slots if getattr(slot, name) in (*levels, 0)])
            }
        elif name != "parameter":
            _require(name, levels, list(dict.fromkeys(scenario[name] for scenario in chosen)))
            chosen = {key: slots for key, slots in chosen.items() if key[name] in levels}
    yield from chosen.items()


def at_largest_s(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["s"].isna() | table["s"].eq(table["s"].max()).fillna(False)]


def varying(table: pd.DataFrame) -> list[str]:
    """The keys that take more than one level."""
    return [name for name in KEYS if name in table and table[name].nunique() > 1]


def describe_fixed(table: pd.DataFrame) -> str:
    """The factors that take one level, as ``j_op=25, n_op=1000``."""
    fixed = (name for name in FACTORS if name in table and table[name].nunique() == 1)
    return ", ".join(f"{name}={show(table[name].dropna().iloc[0])}" for name in fixed)


def show(level: Any) -> str:
    if pd.isna(level):
        return ""
    return f"{level:.10g}" if isinstance(level, float) else str(level)


def normalised(where: Where) -> dict[str, list[Any]]:
    names = {key: key.removeprefix("design.").replace("estimators", "estimator") for key in where}
    for name in set(names.values()) - set(KEYS):
        raise unknown("factor", name, KEYS)

    def spelled(name: str, level: Any) -> Any:
        if name in ("estimator", "routing"):  # a label may look like a number
            return show(level)
        return rounded(level) if isinstance(level, float) else level

    return {name: [spelled(name, x) for x in as_list(where[key])] for key, name in names.items()}


def _require(name: str, levels: list[Any], present: list[Any]) -> None:
    for level in levels:
        if level not in present and (present or name != "s"):
            if isinstance(level, str) and present:
                raise unknown(f"{name} in this run:", level, map(show, present))
            there = ", ".join(map(show, present)) or "none"
            raise InputError(f"no rows have {name}={show(level)}; the levels there are: {there}")
