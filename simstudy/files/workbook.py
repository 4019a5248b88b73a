"""Reading one sheet of an Excel workbook as tab-separated text."""

import csv
import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.files.cells import UNSAVED

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class Sheet(NamedTuple):
    title: str
    text: bytes
    other_titles: list[str]


def read_sheet(path: str, data: bytes, title: str | None) -> Sheet:
    """Read the sheet of this title, or else the one visible sheet that holds a table.

    A formula without a saved value becomes ``UNSAVED`` and its cell's name, so that it is refused
    only if that cell is used.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = _open(data, formulas=False)
            tables = _tables(book, title)
            if len(tables) == 1:
                [(title, rows)] = tables.items()
                for cell in _unsaved_formulas(data, book, title):
                    rows[cell.row - 1][cell.column - 1] = UNSAVED + cell.coordinate
    except MemoryError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path} is not a readable Excel workbook; unpack it, or save it as CSV or .xlsx"
        ) from None
    if len(tables) != 1:
        titles = list(tables) or book.sheetnames or ["Sheet1"]
        raise InputError(
            f"{path} has the sheets {', '.join(map(repr, titles))}; "
            f"name one that holds a table, as in '{path}#{titles[0]}'"
        )
    [(title, rows)] = tables.items()
    text, width = io.StringIO(), max(map(len, rows))
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([*row, *[None] * (width - len(row))] for row in rows)
    others = [other for other in book.sheetnames if other != title]
    return Sheet(title, text.getvalue().encode(), others)


def _open(data: bytes, *, formulas: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    return book


def _tables(book: Any, title: str | None) -> dict[str, list[list[object]]]:
    tables = {}
    for sheet in book.worksheets:
        if sheet.title == title or (title is None and sheet.sheet_state == "visible"):
            rows = list(map(list, sheet.iter_rows(values_only=True)))
            wide_rows = [row for row in rows if len(row) - row.count(None) > 1]
            if len(wide_rows) > 1:  # a table, and not notes
                tables[sheet.title] = rows
    return tables


def _unsaved_formulas(data: bytes, book: Any, title: str) -> list[Any]:
    """Return the cells whose formula was written by a program that cannot calculate it.

    Such a program saves no value, or saves 0 for every formula and asks for a recalculation.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
        if not any(_FORMULA.search(archive.read(part)) for part in parts if "worksheets/" in part):
            return []
        never_calculated = any(
            _NEVER_CALCULATED.search(archive.read(part)) for part in parts if "workbook" in part
        )
    rows = zip(_open(data, formulas=True)[title].iter_rows(), book[title].iter_rows(), strict=True)
    results = [pair for row in rows for pair in zip(*row, strict=True) if pair[0].data_type == "f"]
    if never_calculated and all(saved.value == 0 for _, saved in results):
        return [formula for formula, _ in results]
    # A formula that gave "" has no value either, but has the type of text.
    return [cell for cell, saved in results if saved.value is None and saved.data_type != "str"]
