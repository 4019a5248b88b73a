"""Cutting delimited text into columns, after finding its separator, its header and its data."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files.cells import is_note, is_number

MAX_COLUMNS, MAX_CELLS = 100_000, 1_000_000_000
# Of separators that fit equally well the first wins, since commas may be decimal commas.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_ROWS = 50

Row = list[str]
Line = tuple[int, str]  # its number and its text


class Grid(NamedTuple):
    header: Row | None
    columns: list[Any]  # Arrow arrays
    rows: Array  # each row's number in the file
    separator: str
    passed_over: list[Line]  # titles, comments and remarks


def parse(
    name: str, data: bytes, is_header: Callable[[Row], bool], uneven: re.Pattern[str]
) -> Grid:
    """Cut text into rows of one length, or any if the first, joined by tabs, matches ``uneven``."""
    try:
        separator = max(SEPARATORS, key=lambda each: _agreement(data, each))
        if uneven.match(data[:1000].decode(errors="replace")):
            separator = "\t"  # though commas in its names may cut the rows more evenly
        if separator == " ":
            data = _single_spaced(data)
        head = list(itertools.islice(_rows(data, separator), _HEAD_ROWS))
        if not head:
            raise InputError(f"{name} is empty; export it again")
        head = head[_count_titles([cells for _, _, cells in head]) :]
        (number, end, first), body = head[0], [cells for _, _, cells in head[1:]]
        if len(first) > MAX_COLUMNS or len(first) * data.count(b"\n") > MAX_CELLS:
            limits = f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
            raise InputError(f"{name} passes the limits of {limits}; use the long layout")
        if uneven.match("\t".join(first)):
            return _padded(data, number, separator)
    except csv.Error:
        raise InputError(f"{name} has a quotation mark that is never closed; remove it") from None
    header = _fitted(first, body) if is_header(first) else None
    width = len(header or first)
    columns, rows, notes = _read_body(name, data, end, number + 1, separator, width)
    if header is None:
        pairs = zip(first, columns, strict=True)
        columns = [pa.chunked_array([[cell], *rest.chunks], pa.string()) for cell, rest in pairs]
        rows = np.append(number, rows)
    titles = [line for line in _lines(data[:end]) if line[0] < number]
    return Grid(header, columns, rows, separator, titles + notes)


def _lines(data: bytes) -> list[Line]:
    """Return the lines that hold more than separators, with their numbers."""
    lines = data.decode(errors="replace").split("\n")
    texts = (line.strip('" ' + "".join(SEPARATORS)) for line in lines)
    return [(number, text) for number, text in enumerate(texts, 1) if text]


def _single_spaced(data: bytes) -> bytes:
    return re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]{2,}|\t", b" ", data))


def _rows(data: bytes, separator: str) -> Iterator[tuple[int, int, Row]]:
    """Yield each row that is no comment, as its number, the offset of its end, and its cells."""
    stream = io.BytesIO(data)
    lines = (line.decode(errors="replace") for line in iter(stream.readline, b""))
    uncommented = ("" if line.startswith(("# ", "#\n", "##")) else line for line in lines)
    reader = csv.reader(uncommented, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(cell.strip() for cell in cells):
            yield reader.line_num, stream.tell(), [cell.strip() for cell in cells]


def _agreement(data: bytes, separator: str) -> int:
    """Count the first rows that a separator cuts into the same number of cells."""
    start = data[: 1 << 21]
    rows = _rows(_single_spaced(start) if separator == " " else start, separator)
    try:
        widths = Counter(len(cells) for _, _, cells in itertools.islice(rows, _HEAD_ROWS))
    except csv.Error:  # a cell that is far too long
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _count_titles(head: list[Row]) -> int:
    """Count the rows of text above the header, which leave most of the table's columns empty."""
    filled = [sum(map(bool, row)) for row in head]
    widest = max(filled)
    for k, row in enumerate(head[:-1]):
        above_header = filled[k + 1] == widest and _all_names(head[k + 1])
        short = filled[k] <= widest / 2 or (filled[k] < widest and above_header)
        if not short or {"0", "1"} & set(row) or all(is_number(cell) for cell in row if cell):
            return k
    return len(head) - 1


def _all_names(row: Row) -> bool:
    data = (is_number(cell) or cell.lower() in ("true", "false", "na") for cell in row)
    return not any(data)


def _fitted(header: Row, body: list[Row]) -> Row:
    """Make the header as long as the rows. R leaves out the cell above its row names."""
    width = Counter(map(len, body or [header])).most_common(1)[0][0]
    if len(header) == width - 1:
        return ["", *header] if any(row[-1] for row in body) else [*header, ""]
    return header if any(header[width:]) else header[:width]


def _padded(data: bytes, first_number: int, separator: str) -> Grid:
    rows = [row for row in _rows(data, separator) if row[0] >= first_number]
    columns = itertools.zip_longest(*(cells for _, _, cells in rows), fillvalue="")
    numbers = np.array([number for number, _, _ in rows])
    kept = set(numbers)
    others = [line for line in _lines(data) if line[0] not in kept]
    arrays = [pa.chunked_array([column]) for column in columns]
    return Grid(None, arrays, numbers, separator, others)


def _read_body(
    name: str, data: bytes, start: int, first_number: int, separator: str, width: int
) -> tuple[list[Any], Array, list[Line]]:
    names = [str(k) for k in range(width)]
    if start == len(data):
        return [pa.chunked_array([], pa.string())] * width, np.arange(0), []
    skipped: list[int] = []
    notes: list[Line] = []
    faults: list[str] = []

    def on_uneven_row(row: Any) -> str:
        text = row.text.strip(f' "{separator}')
        if not text or text.startswith("#") or (row.actual_columns == 1 and is_note(text)):
            skipped.append(row.number - 1)
            if text:
                notes.append((first_number + row.number - 1, text))
            return "skip"
        faults.append(
            f"{name}, row {first_number + row.number - 1}: {row.actual_columns} cell(s) where "
            f"the table has {width}; look for a lost or extra separator or quotation mark"
        )
        return "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=on_uneven_row,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise InputError(faults[0] if faults else f"{name} is not a table of text") from None
    rows = first_number + np.delete(np.arange(len(table) + len(skipped), dtype=np.int32), skipped)
    swallowed = pc.ends_with(table.columns[-1][-1:], "\n").to_pylist() == [True]
    if swallowed and data.count(b'"') % 2:
        raise InputError(f"{name}, row {rows[-1]}: a quotation mark is never closed; remove it")
    return table.columns, rows, notes
