"""A table of conditions, whose rows give levels that belong together."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy.design.factors import FACTORS
from simstudy.design.grid import LABEL
from simstudy.support.errors import InputError, unknown
from simstudy.support.values import as_list

MAX_ROWS = 2000
_TRUTHS = {"true": True, "false": False}
_REMARKS = re.compile(r"(note|remark|comment)s?|description")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

Row = dict[str, Any]  # levels by flat key, as in {"design.j_op": 25}


class InEveryRow(int):
    """A level that replaces the rows' own. Any other override chooses among them."""


def as_rows(table: Any) -> Any:
    """Return a DataFrame as a list of mappings without its empty cells, and all else as it is."""
    if not hasattr(table, "columns"):
        return table
    return [row.dropna().to_dict() for _, row in table.astype(object).iterrows()]


def read_conditions(given: Any, locate: Callable[[str], Path]) -> list[Row]:
    """Return the rows of a file or of a list. Without either, there is one that sets nothing."""
    is_file = isinstance(given, str | os.PathLike)
    rows = _read_file(locate(os.fspath(given))) if is_file else as_list(given or [{}])
    if len(rows) > MAX_ROWS:
        raise InputError(
            f"conditions has {len(rows):,} rows, and the limit is {MAX_ROWS:,}; move the factors "
            "that are crossed to design"
        )
    checked = [_by_factor(row, number) for number, row in enumerate(rows, 1)]
    labelled = [bool(str(row.get(f"design.{LABEL}", "")).strip()) for row in checked]
    if any(labelled) and not all(labelled):
        raise InputError(f"row {labelled.index(False) + 1} of conditions has no label; give it one")
    return checked


def _by_factor(row: Any, number: int) -> Row:
    if not isinstance(row, Mapping):
        raise InputError(
            "conditions must be a file, or a list of rows such as {label: wide, cohort_sd: 1.4}"
        )
    found: Row = {}
    for heading, level in row.items():
        name = _factor_name(str(heading))
        if f"design.{name}" in found:
            raise InputError(f"row {number} of conditions gives {name} twice; keep one")
        found[f"design.{name}"] = level
    return found


def _factor_name(heading: str) -> str:
    name = re.sub(r"[\s.-]+", "_", heading.strip().lower().removeprefix("design."))
    if name not in FACTORS:
        raise unknown("factor in conditions", heading, FACTORS)
    return name


def _may_be_thousands(text: str, heading: str) -> bool:
    """2,000 examinees are not 2, but a constant of 1.702 cannot be 1702."""
    if not _THOUSANDS.fullmatch(text):
        return False
    factor = FACTORS[_factor_name(heading)]
    try:
        factor.check(int(re.sub(r"\D", "", text)))
    except InputError:
        return False
    return True


def _read_file(path: Path) -> list[dict[str, Any]]:
    from simstudy.files.tables.cells import BLANKS  # here, as most studies need no reader
    from simstudy.files.tables.delimited import Expected
    from simstudy.files.tables.reading import read_table

    # A label that is alone in its row is a condition of defaults, however many words it has.
    expected = Expected(holds_words=True, is_note=lambda text: text.startswith("#"))
    table = read_table(path, "conditions", expected)
    if len(set(table.headings)) < len(table.headings):
        raise table.fault("two columns have one heading; keep one")
    if table.header and all(name.isdigit() for name in table.header):
        raise table.fault("it needs factors as headings; in a lone column, write 1.5 and not 1,5")
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for k, name in enumerate(table.header):
        if (not name and k == 0) or _REMARKS.fullmatch(table.headings[k]):  # or R's row names
            continue
        codes, texts, numbers = table.distinct_numbers(k)
        for row, code in zip(rows, codes, strict=True):
            text, number = texts[code], float(numbers[code])
            if table.headings[k] == LABEL:
                row[name] = " ".join(text.split())
            elif _may_be_thousands(text, name):
                what = f"{name} is {text}, which could be a decimal or thousands"
                cure = "leave out any thousands separator, or give a fourth decimal"
                raise table.fault(f"{what}; {cure}", (codes == code).argmax())
            elif abs(number) < float("inf"):
                row[name] = int(number) if number.is_integer() else number
            elif text.lower() == "none" or text.lower() not in BLANKS:
                row[name] = _TRUTHS.get(text.lower(), text)
    return rows
