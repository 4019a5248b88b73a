"""A user's table, from any kind of file or a DataFrame, and the reading of its cells."""

import os
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files import delimited
from simstudy.files.content import PARQUET, read_content
from simstudy.output import from_spreadsheet_text

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

BLANKS = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_TOTALS = ("total", "totals", "grandtotal", "sum")
_NEVER = re.compile("(?!)")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))


def clean(cell: str) -> str:
    """A cell without the spaces, quotation marks and invisible characters around its text.

    A line break or other control character within it becomes a space.
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    if not cell.isprintable():
        cell = re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", cell)
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] == '"' and cell.count('"') == 2:
        cell = cell[1:-1].strip()
    return from_spreadsheet_text(cell)


def as_number(text: str) -> float | None:
    """NaN for a blank, and None for what is no number. A comma is a decimal comma."""
    if text.lower() in BLANKS:
        return np.nan
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").removeprefix("'")
    return float(text.replace(",", ".")) if _is_plain_number(text) else None


def _is_plain_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text) is not None


def heading(text: str) -> str:
    """What is left of a column's heading without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", text.casefold())


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]  # empty if there is none
    columns: list[Any]  # Arrow arrays
    rows: Array  # each row's number, as the user sees it
    stored: tuple[str, ...] = ()  # such as ("gzip", "semicolons")

    def __len__(self) -> int:
        return len(self.rows)

    def __str__(self) -> str:
        return f"{self.name} ({', '.join(self.stored)})" if self.stored else self.name

    def fault(self, message: str, row: int | np.integer | None = None) -> InputError:
        where = self.name if row is None else f"{self.name}, row {self.rows[row]}"
        return InputError(f"{where}: {message}")

    def find(self, headings: Collection[str]) -> int | None:
        """The one column that has any of these headings."""
        found = [k for k, text in enumerate(self.header) if heading(text) in headings]
        if len(found) > 1:
            first, second = (quoted(self.header[k]) for k in found[:2])
            raise self.fault(f"the columns {first} and {second} mean the same; keep one")
        return found[0] if found else None

    def take(self, keep: Array) -> "Table":
        """The rows where ``keep`` is true."""
        if keep.all():
            return self
        mask = pa.array(keep)
        return replace(self, columns=[c.filter(mask) for c in self.columns], rows=self.rows[keep])

    def labels(self, k: int) -> tuple[Array, list[str]]:
        """A column as codes and the texts that they stand for, so each text is read only once."""
        encoded = pc.dictionary_encode(self.columns[k], null_encoding="encode").combine_chunks()
        texts = [clean(text or "") for text in encoded.dictionary.cast(pa.string()).to_pylist()]
        return encoded.indices.to_numpy(), texts

    def texts(self, k: int) -> list[str]:
        codes, texts = self.labels(k)
        return [texts[code] for code in codes]

    def numbers(self, k: int, names: list[str] | None = None, *, blanks: bool = False) -> Array:
        """A column of finite numbers, with NaN for a blank where ``blanks`` allows it."""
        try:
            numbers = self.columns[k].cast(pa.float64()).to_numpy()
        except pa.ArrowException:
            found = [as_number(text) for text in self.texts(k)]
            numbers = np.array([np.inf if number is None else number for number in found])
        if (bad := np.isinf(numbers) if blanks else ~np.isfinite(numbers)).any():
            row = bad.argmax()
            what = quoted(self.header[k]) if self.header else f"column {k + 1}"
            whose = f" of {names[row]}" if names and names[row] else ""
            raise self.fault(f"{what}{whose} is {quoted(self.texts(k)[row])}, not a number", row)
        return numbers


def read_table(
    source: Source,
    what: str,
    is_header: Callable[[list[str]], bool] = lambda _: True,
    uneven: re.Pattern[str] = _NEVER,
) -> Table:
    """Without titles, notes, totals, or empty rows and columns. ``what`` names a DataFrame."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(f"the {what} DataFrame", source)
    elif isinstance(source, str | os.PathLike):
        table = _from_file(Path(source), is_header, uneven)
    else:
        raise InputError(f"{what} must be a DataFrame or a path, not {type(source).__name__}")
    table = _without_notes(_with_row_names_first(_without_empty_columns(table)))
    if not len(table) or not table.columns:
        raise InputError(
            f"{table.name} has no rows of data below its header; is it the right file?"
        )
    return table


def _from_file(
    path: Path, is_header: Callable[[list[str]], bool], uneven: re.Pattern[str]
) -> Table:
    data, stored = read_content(path.expanduser())
    if data.startswith(PARQUET):
        try:
            stored_table = pyarrow.parquet.read_table(pa.BufferReader(data))
            stored_table.validate(full=True)
            frame = stored_table.to_pandas(types_mapper=pd.ArrowDtype)
        except Exception:  # damage to pandas' own metadata can raise anything
            raise InputError(f"{path} is a damaged Parquet file; copy it again") from None
        return replace(_from_frame(str(path), frame), stored=tuple(stored))
    header, columns, rows, separator = delimited.parse(str(path), data, is_header, uneven)
    if not any(part.startswith("Excel") for part in stored):
        stored.append(delimited.SEPARATORS[separator])
    return Table(str(path), [clean(text) for text in header or []], columns, rows, tuple(stored))


def _from_frame(name: str, frame: pd.DataFrame) -> Table:
    """An index counts as a column, unless it is unnamed and only numbers the rows."""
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
    except (pa.ArrowException, TypeError, OverflowError):  # a mixture of types
        array = pa.array(pd.Series(cells).astype(object).fillna("").map(str), pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def _blank(column: Any) -> Array:
    if not pa.types.is_string(column.type):
        return column.is_null(nan_is_null=True).to_numpy()
    return pc.equal(pc.utf8_trim_whitespace(column), "").fill_null(True).to_numpy()


def _arranged(table: Table, order: list[int]) -> Table:
    header = table.header and [table.header[k] for k in order]
    return replace(table, header=header, columns=[table.columns[k] for k in order])


def _without_empty_columns(table: Table) -> Table:
    named = table.header or [""] * len(table.columns)
    used = [k for k, column in enumerate(table.columns) if named[k] or not _blank(column).all()]
    return _arranged(table, used)


def _with_row_names_first(table: Table) -> Table:
    """R's row names have no heading, and may have been moved."""
    k = table.header.index("") if "" in table.header else 0
    if k == 0 or len(table.labels(k)[1]) < max(len(table), 4):
        return table
    return _arranged(table, [k, *range(k), *range(k + 1, len(table.columns))])


def _without_notes(table: Table) -> Table:
    """Without rows that are empty or hold only a remark, or a last row of totals."""
    if len(table.columns) < 2 or not len(table):
        return table
    first, second, *others = table.columns
    bare = np.flatnonzero(_blank(second))  # rows with nothing after their first cell
    for column in others:
        bare = bare[_blank(column.take(bare))]
    keep = np.ones(len(table), bool)
    for row, text in zip(bare, first.take(bare).cast(pa.string()).to_pylist(), strict=True):
        keep[row] = bool(text and text.strip()) and not delimited.is_note(text)
    last = len(keep) - 1 - int(keep[::-1].argmax())
    if heading(str(first[last].as_py())) in _TOTALS:
        keep[last] = False
    return table.take(keep)
