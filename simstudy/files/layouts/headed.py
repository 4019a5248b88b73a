"""Banks with a row for each item and a heading for each parameter: plain, mirt, catR and irtQ."""

import numpy as np

from estimators.arrays import Array
from simstudy.files.cells import heading, is_number
from simstudy.files.layouts import other_models
from simstudy.files.layouts.layout import Layout
from simstudy.files.table import Table

_NAMES = {"item", "items", "itemid", "itemname", "itemcode", "name", "label"}
# With two categories, a graded or partial-credit item's one threshold is the 2PL's b or d.
_PARAMETERS = {
    "a": {"a", "a1", "par1", "slope", "discrimination", "dscrmn", "alphaj"},
    "b": {"b", "b1", "par2", "difficulty", "dffclt", "betaj1", "deltaj1"},
    "d": {"d", "d1", "intercept"},
    "guessing": {"c", "g", "par3", "guess", "guessing", "gussng", "pseudoguessing"}
    | {"pseudochance", "lowerasymptote"},
    "upper": {"u", "upper", "upperasymptote"},
}
_FORMS = ("{}", "items{}", "{}param", "{}parameter")
_SE_FORMS = ("se{}", "{}se")
_ASYMPTOTES = ("guessing", "upper")


def read(table: Table) -> Layout:
    name_column = _name_column(table)
    names = None if name_column is None else table.texts(name_column)
    used = {name_column, *other_models.refuse_more_parameters(table, names)}
    found = _parameter_columns(table)
    if "a" not in found or not {"b", "d"} & set(found):
        raise table.fault(
            f"a bank needs the columns item, a, and d or b; these are {table.listed_header()}"
        )
    if (model_column := table.find(other_models.MODEL_HEADINGS)) is not None:
        table = table.remarking(other_models.check_models(table, model_column, found, names))
    columns = {name: _merged(table, at, names, name) for name, at in found.items()}
    used.update([model_column], *found.values())
    unused = [k for k in range(len(table.columns)) if k not in used]
    table = table.remarking(other_models.unused_parameters(table, unused))
    return Layout(_title(table), table, names, columns)


def _name_column(table: Table) -> int | None:
    for headings in (_NAMES, {"id"}):
        if (k := table.find(headings)) is not None:
            return k
    return 0 if not table.header[0] or not any(map(is_number, table.texts(0))) else None


def _parameter_columns(table: Table) -> dict[str, list[int]]:
    found = {}
    for name, texts in _PARAMETERS.items():
        found[name] = table.find_all({form.format(text) for text in texts for form in _FORMS})
        if name not in _ASYMPTOTES:
            headings = {form.format(text) for text in texts for form in _SE_FORMS}
            found[f"se_{name}"] = table.find_all(headings)
    return {name: positions for name, positions in found.items() if positions}


def _merged(table: Table, positions: list[int], names: list[str] | None, parameter: str) -> Array:
    """Read a parameter. mirt spreads it over d and d1 when the items' models differ."""
    may_be_blank = parameter in _ASYMPTOTES
    if len(positions) == 1:
        return table.numbers(positions[0], names, blanks=may_be_blank)
    columns = np.array([table.numbers(k, names, blanks=True) for k in positions])
    n_given = np.count_nonzero(~np.isnan(columns), axis=0)
    if (n_given > 1).any():
        first, second = (repr(table.header[k]) for k in positions[:2])
        raise table.fault(f"the columns {first} and {second} mean the same; keep one")
    if not (may_be_blank or n_given.all()):
        raise table.fault(f"the item has no {parameter}", n_given.argmin())
    return np.fmax.reduce(columns)


def _title(table: Table) -> str:
    headings = set(map(heading, table.header))
    if headings & {"a1", "itemsa1", "u"}:
        return "mirt"
    if "par1" in headings:
        return "irtQ" if "cats" in headings else "TestDesign"
    return "catR" if {"a", "b", "c", "d"} <= headings or "alphaj" in headings else "plain"
