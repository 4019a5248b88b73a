"""Removing from a table what surrounds its data: empty cells, notes, units and totals."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.files.cells import BLANKS, as_number, clean, heading, is_note, is_number
from simstudy.files.coding import is_blank, plain, where_text
from simstudy.files.table import Table

_TOTALS = ("total", "totals", "grandtotal", "sum")
_UNIT = re.compile(r"[-\u2013\u2014]*|[(\[{].*[)\]}]")
_ROWS_OF_UNITS = 2  # survey tools write the question's text and then its internal name
_ROWS_SAMPLED = 200


def without_margins(table: Table, holds_words: bool) -> Table:
    """Return the data of a table. Its remarks name each row that held anything else."""
    table = _with_row_names_first(_without_empty_columns(table))
    if len(table.columns) < 2 or not len(table):
        return table
    table = _without_total(_without_repeated_headers(_without_notes(table)))
    for _ in range(_ROWS_OF_UNITS):
        if _starts_with_units(table, holds_words):
            table = table.passing_over([0])
    return table


def _arranged(table: Table, order: list[int]) -> Table:
    header = table.header and [table.header[k] for k in order]
    return replace(table, header=header, columns=[table.columns[k] for k in order])


def _without_empty_columns(table: Table) -> Table:
    named = table.header or [""] * len(table.columns)
    used = [k for k, column in enumerate(table.columns) if named[k] or not is_blank(column).all()]
    return _arranged(table, used)


def _with_row_names_first(table: Table) -> Table:
    """Move R's row names, which have no heading, back to the front."""
    k = table.header.index("") if "" in table.header else 0
    if k == 0 or len(table.distinct(k)) < max(len(table), 4):
        return table
    return _arranged(table, [k, *range(k), *range(k + 1, len(table.columns))])


def _without_notes(table: Table) -> Table:
    """Remove the rows that are empty or hold only a remark."""
    first, second, *others = table.columns
    bare = np.flatnonzero(is_blank(second))  # rows with nothing after their first cell
    for column in others:
        bare = bare[is_blank(column.take(bare))]
    texts = [(text or "").strip() for text in first.take(bare).cast(pa.string()).to_pylist()]
    pairs = zip(bare.tolist(), texts, strict=True)
    return table.passing_over([row for row, text in pairs if not text or is_note(text)])


def _without_repeated_headers(table: Table) -> Table:
    """Remove the headers that remain where files were pasted one below another."""
    if all(as_number(text) is not None for text in table.header):  # a row of data could equal it
        return table
    alike = where_text(table.columns[-1], lambda texts: pc.equal(texts, table.header[-1]))
    rows = np.flatnonzero(alike)[:_ROWS_SAMPLED].tolist()
    return table.passing_over([row for row in rows if table.row(row) == table.header])


def _without_total(table: Table) -> Table:
    last = len(table) - 1
    is_total = last >= 0 and heading(table.row(last)[0]) in _TOTALS
    return table.passing_over([last]) if is_total else table


def _starts_with_units(table: Table, holds_words: bool) -> bool:
    """Say whether the first row describes the columns: it has words above most of the numbers.

    A row of data gives itself away by a number, an id with a digit, or a cell that recurs below.
    """
    if not table.header or len(table) < 2:
        return False
    first_row = table.row(0)
    if any(map(is_number, first_row)):
        return False
    if (holds_words or re.search(r"\d", first_row[0])) and not _UNIT.fullmatch(first_row[0]):
        return False
    above_numbers = []
    for cell, column in zip(first_row, table.columns, strict=True):
        sample = plain(column[1:_ROWS_SAMPLED]).unique().cast(pa.string()).to_pylist()
        below = [text for raw in sample if (text := clean(raw or "")).lower() not in BLANKS]
        if cell in below and not _UNIT.fullmatch(cell):
            return False
        if below and all(as_number(text) is not None for text in below):
            above_numbers.append(cell)
    words = [cell for cell in above_numbers if as_number(cell) is None]
    return bool(words) and (not first_row[0] or 2 * len(words) >= len(above_numbers))
