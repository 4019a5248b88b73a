"""mirt's coef(printSE=TRUE, as.data.frame=TRUE): a row for each parameter, such as op01.a1."""

import re

import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from simstudy.files.cells import quoted
from simstudy.files.layouts.layout import ONLY_2PL, Layout
from simstudy.files.names import listed
from simstudy.files.remarks import warning
from simstudy.files.table import Table

_LABEL = re.compile(r"(.+?)\.(a1?|b1?|d[01]?|g|u|ak[01]|logit[.(][gu][.)])", re.IGNORECASE)
_STANDARD_NAMES = {"a1": "a", "b1": "b", "d1": "d", "g": "guessing", "u": "upper"}
_CONSTANTS = {"ak0": 0, "ak1": 1, "d0": 0}  # of a binary item that was fitted as a GPCM


def fits(table: Table) -> bool:
    return table.find({"par"}) is not None and table.find({"se"}) is not None


def read(table: Table) -> Layout:
    of_group = [row for row, text in enumerate(table.texts(0)) if text.startswith("GroupPars")]
    table = table.passing_over(of_group)
    items, first_rows = _parameters_by_item(table)
    location = "b" if any("b" in item for item in items.values()) else "d"
    columns = {
        name: np.array([item.get(name, np.nan) for item in items.values()])
        for name in ("a", location, "se_a", f"se_{location}", "guessing", "upper")
    }
    names = list(items)
    for name in ("a", location):
        if not items or (lacking := np.isnan(columns[name])).any():
            raise table.fault(f"{names[lacking.argmax()] if items else 'it'} has no {name}")
    errors = np.column_stack([columns["se_a"], columns[f"se_{location}"]])
    if np.isnan(errors).all():
        raise table.fault("it has no SEs; fit with SE=TRUE, or save coef(simplify=TRUE)$items")
    if without_se := [names[j] for j in np.flatnonzero(np.isnan(errors).any(axis=1))]:
        doubt = f"{table.name} lacks an SE for {listed(without_se)}; such a parameter is taken"
        table = table.remarking(warning(f"{doubt} to be fixed, which is wrong if its SE failed"))
    columns["se_a"], columns[f"se_{location}"] = np.nan_to_num(errors).T
    return Layout("mirt", table.take(first_rows), names, columns, renamed_by_r=True)


def _parameters_by_item(table: Table) -> tuple[dict[str, dict[str, float]], Array]:
    """Return each item's values and SEs by their standard names, and which rows begin an item."""
    labels = table.texts(0)
    values = table.numbers(table.find({"par"}) or 0, labels)
    errors = table.numbers(table.find({"se"}) or 0, labels, blanks=True)
    items: dict[str, dict[str, float]] = {}
    first_rows = np.zeros(len(table), bool)
    for row, (label, value) in enumerate(zip(labels, values, strict=True)):
        match = _LABEL.fullmatch(label)
        if match is None or _CONSTANTS.get(kind := match[2].lower(), value) != value:
            raise table.fault(f"{quoted(label)} is no parameter of a 2PL item; {ONLY_2PL}", row)
        first_rows[row] = match[1] not in items
        item, is_logit = items.setdefault(match[1], {}), kind.startswith("logit")
        kind = kind[len("logit.")] if is_logit else kind
        name = _STANDARD_NAMES.get(kind, kind)
        if name in item:
            raise table.fault(f"{quoted(label)} comes twice; keep one", row)
        item[name], item[f"se_{name}"] = expit(value) if is_logit else value, errors[row]
    return items, first_rows
