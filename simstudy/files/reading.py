"""Reading a user's table from any kind of file, or from a DataFrame."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from simstudy.errors import InputError
from simstudy.files import delimited
from simstudy.files.cells import clean
from simstudy.files.coding import ColumnCoder
from simstudy.files.content import PARQUET, Content
from simstudy.files.margins import without_margins
from simstudy.files.paths import as_path, shown
from simstudy.files.remarks import not_used, row_label
from simstudy.files.table import Source, Table
from simstudy.text import as_unicode

_NEVER = re.compile("(?!)")
_CELLS_AT_A_TIME = 1 << 23


def read_table(
    source: Source,
    what: str,
    is_header: Callable[[list[str]], bool] = lambda _: True,
    uneven: re.Pattern[str] = _NEVER,
    *,
    holds_words: bool = False,
    coded: bool = False,
    on_read: Callable[[float], None] = lambda _: None,
) -> Table:
    """Read a table without its titles, notes, units and totals, which its remarks name.

    ``what`` says in messages which DataFrame is meant. ``is_header`` judges the first row of a
    text file, whose rows must be equally long unless that row, joined by tabs, matches ``uneven``.
    If it ``holds_words``, a first row of words above numbers is data. A ``coded`` table takes
    little memory if its cells repeat. ``on_read`` is told the share of the file that has been read.
    """
    if isinstance(source, pd.DataFrame):
        table = _from_frame(f"the {what} DataFrame", source)
    elif isinstance(source, str | os.PathLike):
        content = Content(path := as_path(source), on_read)
        with closing(content.pieces):
            table = _from_file(shown(path), content, is_header, uneven, coded)
    else:
        raise InputError(f"{what} must be a DataFrame or a path, not {type(source).__name__}")
    table = without_margins(table, holds_words)
    if not len(table) or not table.columns:
        raise InputError(
            f"{table.name} has no rows of data below its header; is it the right file?"
        )
    return table


def _from_file(
    name: str,
    content: Content,
    is_header: Callable[[list[str]], bool],
    uneven: re.Pattern[str],
    coded: bool,
) -> Table:
    first = next(content.pieces)
    if first.startswith(PARQUET):
        return replace(_from_parquet(name, first, coded), stored=content.stored)
    grid = delimited.parse(name, itertools.chain([first], content.pieces), is_header, uneven, coded)
    stored = content.stored
    remarks = content.remarks + not_used("row", [row_label(*row) for row in grid.passed_over], name)
    header = [clean(text) for text in grid.header or []]
    table = Table(name, header, grid.columns, grid.rows, stored, remarks)
    if not table.is_workbook:
        return replace(table, stored=(*stored, delimited.SEPARATORS[grid.separator]))
    table.refuse_unsaved_formulas(header)
    return table


def _from_parquet(name: str, data: bytes, coded: bool) -> Table:
    parts = (_from_frame(name, frame) for frame in _frames(name, data, in_parts=coded))
    first = next(parts)
    if not coded:
        return first
    coders, n_rows = [ColumnCoder() for _ in first.columns], 0
    for part in itertools.chain([first], parts):
        n_rows += len(part)
        for coder, column in zip(coders, part.columns, strict=True):
            coder.add(column)
    columns = [coder.column() for coder in coders]
    return Table(name, first.header, columns, np.arange(1, n_rows + 1, dtype=np.int32))


def _frames(name: str, data: bytes, in_parts: bool) -> Iterator[pd.DataFrame]:
    """Yield a Parquet file's rows, with the index that pandas stored."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        schema, size = file.schema_arrow, _CELLS_AT_A_TIME // len(file.schema_arrow) + 1
        is_long = in_parts and file.metadata.num_rows > size
        start, indexes = 0, (schema.pandas_metadata or {}).get("index_columns", [])
        for part in file.iter_batches(size) if is_long else [file.read()]:
            part.validate(full=True)
            frame = part.to_pandas(types_mapper=pd.ArrowDtype)
            for index in (each for each in indexes if is_long and isinstance(each, dict)):
                whole = pd.RangeIndex(
                    index["start"], index["stop"], index["step"], name=index["name"]
                )
                frame.index = whole[start : (start := start + len(frame))]
            yield frame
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
