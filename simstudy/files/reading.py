"""Reading a user's table from any kind of file, or from a DataFrame."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from simstudy.errors import InputError
from simstudy.files import delimited
from simstudy.files.cells import clean
from simstudy.files.content import PARQUET, read_content
from simstudy.files.margins import without_margins
from simstudy.files.paths import as_path, shown
from simstudy.files.remarks import not_used, row_label
from simstudy.files.table import Source, Table
from simstudy.text import as_unicode

_NEVER = re.compile("(?!)")


def read_table(
    source: Source,
    what: str,
    is_header: Callable[[list[str]], bool] = lambda _: True,
    uneven: re.Pattern[str] = _NEVER,
) -> Table:
    """Read a table without its titles, notes, units and totals, which its remarks name.

    ``what`` says in messages which DataFrame is meant. ``is_header`` judges the first row of a
    text file, whose rows must be equally long unless that row, joined by tabs, matches ``uneven``.
    """
    if isinstance(source, pd.DataFrame):
        table = _from_frame(f"the {what} DataFrame", source)
    elif isinstance(source, str | os.PathLike):
        table = _from_file(as_path(source), is_header, uneven)
    else:
        raise InputError(f"{what} must be a DataFrame or a path, not {type(source).__name__}")
    table = without_margins(table)
    if not len(table) or not table.columns:
        raise InputError(
            f"{table.name} has no rows of data below its header; is it the right file?"
        )
    return table


def _from_file(
    path: Path, is_header: Callable[[list[str]], bool], uneven: re.Pattern[str]
) -> Table:
    name, (data, stored, remarks) = shown(path), read_content(path)
    if data.startswith(PARQUET):
        return replace(_from_frame(name, _read_parquet(name, data)), stored=stored)
    grid = delimited.parse(name, data, is_header, uneven)
    remarks += not_used("row", [row_label(*row) for row in grid.passed_over], name)
    header = [clean(text) for text in grid.header or []]
    table = Table(name, header, grid.columns, grid.rows, stored, remarks)
    if not table.is_workbook:
        return replace(table, stored=(*stored, delimited.SEPARATORS[grid.separator]))
    table.refuse_unsaved_formulas(header)
    return table


def _read_parquet(name: str, data: bytes) -> pd.DataFrame:
    try:
        table = pyarrow.parquet.read_table(pa.BufferReader(data))
        table.validate(full=True)
        return table.to_pandas(types_mapper=pd.ArrowDtype)
    except MemoryError:
        raise
    except Exception:  # damage to pandas' own metadata can raise anything
        raise InputError(f"{name} is a damaged Parquet file; copy it again") from None


def _from_frame(name: str, frame: pd.DataFrame) -> Table:
    """Convert a DataFrame. Its index is a column, unless it is unnamed and only numbers rows."""
    parts = list(frame.items())
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        parts[:0] = [(level.name or "", level) for level in levels]
    header = [re.sub(r"^Unnamed: \d+$", "", clean(str(label))) for label, _ in parts]
    return Table(name, header, [_as_arrow(cells) for _, cells in parts], np.arange(len(frame)) + 1)


def _as_arrow(cells: Any) -> Any:
    try:
        array = pa.array(cells, from_pandas=True)
        if not (pa.types.is_integer(array.type) or pa.types.is_float64(array.type)):
            array = array.cast(pa.string())
    except (pa.ArrowException, TypeError, OverflowError, UnicodeError):  # a mixture of types
        pairs = zip(cells, pd.isna(cells), strict=True)
        texts = ["" if blank else as_unicode(str(cell)) for cell, blank in pairs]
        array = pa.array(texts, pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
