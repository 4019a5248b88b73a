"""The ways in which programs write a bank, each turned into named columns of numbers."""

import re
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from simstudy.files.delimited import is_number
from simstudy.files.names import listed
from simstudy.files.table import Table, heading, quoted

# A type (1 for an item), a label, and the group, factors, model and categories.
FLEXMIRT_ROW = re.compile(r"1\t[^\t]+(\t\d+){4}\t")
ONLY_2PL = "only the 2PL is supported"

_NAMES = {"item", "items", "itemid", "itemname", "itemcode", "name", "label"}
_PARAMETERS = {
    "a": {"a", "a1", "par1", "slope", "discrimination", "dscrmn"},
    "b": {"b", "b1", "par2", "difficulty", "dffclt"},
    "d": {"d", "intercept"},
    "guessing": {"c", "g", "par3", "guessing", "gussng"},
    "upper": {"u", "upper"},
}
_BEYOND_2PL = re.compile(r"(items)?(a([2-9]|\d\d)|d\d+|b[2-9]|par[4-9])")


class Layout(NamedTuple):
    """``columns`` has some of a, b, d, guessing, upper, se_a, se_b and se_d."""

    title: str
    table: Table  # with a row for each item
    names: list[str] | None
    columns: dict[str, Array]


def has_header(first_row: list[str]) -> bool:
    return not all(is_number(cell) for cell in first_row if cell)


def recognise(table: Table, stated: str | None) -> Layout:
    if not table.header:
        return _flexmirt(table) if len(table.columns) > 6 else _catsim(table, stated)
    if stated is not None:
        raise table.fault(f"it has a header, which a {stated} array has not; drop --bank-layout")
    if table.find({"par"}) is not None and table.find({"se"}) is not None:
        return _mirt_rows(table)
    return _headed(table)


def _headed(table: Table) -> Layout:
    at = table.find(_NAMES)
    at = table.find({"id"}) if at is None else at
    if at is None and (not table.header[0] or not any(map(is_number, table.texts(0)))):
        at = 0
    names = None if at is None else table.texts(at)
    _refuse_other_models(table, names)
    columns = {}
    for name, headings in _PARAMETERS.items():
        if (k := table.find(headings | {f"items{text}" for text in headings})) is not None:
            columns[name] = table.numbers(k, names, blanks=name in ("guessing", "upper"))
        errors = {form.format(text) for text in headings for form in ("se{}", "{}se")}
        if name in ("a", "b", "d") and (k := table.find(errors)) is not None:
            columns[f"se_{name}"] = table.numbers(k, names)
    if "a" not in columns or not {"b", "d"} & set(columns):
        found = listed([quoted(text) for text in table.header], most=8)
        raise table.fault(f"a bank needs the columns item, a, and d or b; these are {found}")
    headings = set(map(heading, table.header))
    marks = {"mirt": {"a1", "itemsa1", "u"}, "irtQ": {"par1"}}
    title = next((title for title, own in marks.items() if own & headings), "plain")
    is_catr = {"a", "b", "c", "d"} <= headings and title == "plain"
    return Layout("catR" if is_catr else title, table, names, columns)


def _refuse_other_models(table: Table, names: list[str] | None) -> None:
    for k, text in enumerate(table.header):
        if _BEYOND_2PL.fullmatch(heading(text)):
            odd = np.nan_to_num(table.numbers(k, names, blanks=True)) != 0
        elif heading(text) == "cats":
            odd = table.numbers(k, names) != 2
        else:
            continue
        if odd.any():
            row = odd.argmax()
            raise table.fault(
                f"{names[row] if names else 'the item'} has {text} = {table.texts(k)[row]}, "
                f"so more than two categories or one trait; {ONLY_2PL}",
                row,
            )


def _catsim(table: Table, stated: str | None) -> Layout:
    if stated is None:
        raise table.fault(
            "it has no header; add one such as item,a,b, or for catsim's columns "
            "(a, b, c, upper asymptote) give --bank-layout catsim"
        )
    if len(table.columns) not in (4, 5):
        raise table.fault(f"a catsim bank has 4 or 5 columns, not {len(table.columns)}")
    columns = {name: table.numbers(k) for k, name in enumerate(("a", "b", "guessing", "upper"))}
    return Layout("catsim", table, None, columns)


def _flexmirt(table: Table) -> Layout:
    """Item rows end with the intercept and then the slope. Group rows start with 0."""
    table = table.take(table.numbers(0) == 1)
    if len(table.columns) < 8 or not len(table):
        raise table.fault("it has no header, and no flexMIRT rows of 2PL items; add a header")
    names = table.texts(1)
    factors, model, categories = (table.numbers(k, names) for k in (3, 4, 5))
    for odd, what in (
        (model == 1, "is 3PL (flexMIRT's model 1)"),
        (factors != 1, "has more than one factor"),
        ((model != 2) | (categories != 2), "is not flexMIRT's model 2 with 2 categories"),
    ):
        if odd.any():
            raise table.fault(f"{names[odd.argmax()]} {what}; {ONLY_2PL}", odd.argmax())
    for k in range(8, len(table.columns)):
        if (extra := ~np.isnan(table.numbers(k, names, blanks=True))).any():
            raise table.fault(f"{names[extra.argmax()]} has over two parameters", extra.argmax())
    columns = {"d": table.numbers(6, names), "a": table.numbers(7, names)}
    return Layout("flexMIRT", table, names, columns)


def _mirt_rows(table: Table) -> Layout:
    """A row for each parameter, such as op01.a1, with its value and its SE."""
    table = table.take(np.array([not text.startswith("GroupPars") for text in table.texts(0)]))
    labels = table.texts(0)
    values = table.numbers(table.find({"par"}) or 0, labels)
    errors = table.numbers(table.find({"se"}) or 0, labels, blanks=True)
    items: dict[str, dict[str, float]] = {}
    first_rows = np.zeros(len(table), bool)
    for row, label in enumerate(labels):
        match = re.fullmatch(r"(.+?)\.(a1?|b|d|g|u|logit[.(][gu][.)])", label, re.IGNORECASE)
        if match is None:
            raise table.fault(f"{quoted(label)} is no parameter of a 2PL item; {ONLY_2PL}", row)
        first_rows[row] = match[1] not in items
        item, kind, value = items.setdefault(match[1], {}), match[2].lower(), values[row]
        if kind.startswith("logit"):
            kind, value = kind[6], (1 + np.tanh(value / 2)) / 2
        name = {"a1": "a", "g": "guessing", "u": "upper"}.get(kind, kind)
        if name in item:
            raise table.fault(f"{quoted(label)} comes twice; keep one", row)
        item[name], item[f"se_{name}"] = value, errors[row]
    location = "b" if any("b" in item for item in items.values()) else "d"
    needed = ["a", location, "se_a", f"se_{location}"]
    columns = {
        name: np.array([item.get(name, np.nan) for item in items.values()])
        for name in (*needed, "guessing", "upper")
    }
    for name in needed:
        if not items or (lacking := np.isnan(columns[name])).any():
            raise table.fault(f"{list(items)[lacking.argmax()] if items else 'it'} has no {name}")
    return Layout("mirt", table.take(first_rows), list(items), columns)
