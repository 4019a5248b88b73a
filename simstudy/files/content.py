"""From a file's bytes to UTF-8 text, whatever compressed, encoded or held it."""

import codecs
import csv
import gzip
import io
import itertools
import warnings
import zlib
from pathlib import Path

from simstudy.errors import InputError

MAX_BYTES = 4 * 10**9
PARQUET = b"PAR1"
_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Windows programs write outside Unicode.
_CODE_PAGES = [*(f"cp125{k}" for k in "201345678"), "cp874", "cp932", "gb18030", "cp949", "cp950"]
_CURE = "save it as CSV, .xlsx or Parquet"


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """``book.xlsx#Bank`` names a sheet."""
    book, mark, sheet = path.name.partition(".xlsx#")
    return (path.with_name(f"{book}.xlsx"), sheet) if mark else (path, None)


def read_content(path: Path) -> tuple[bytes, list[str]]:
    """UTF-8 text with \\n line ends (or a Parquet file as it is), and how it was stored."""
    path, sheet = split_sheet(path)
    try:
        _check_size(path, path.stat().st_size)
        data, stored = path.read_bytes(), []
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(_GZIP):
        data, stored = _decompress(path, data), ["gzip"]
    if data.startswith(PARQUET):
        return data, [*stored, "Parquet"]
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or password-protected Excel file; {_CURE}")
    if data.startswith(_ZIP):
        data, sheet = _sheet_as_text(path, data, sheet)
        return data, [*stored, f"Excel sheet {sheet!r}"]
    data, encoding = _as_utf8(path, data)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), stored + [encoding] * (encoding != "utf-8")


def _check_size(path: Path, n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise InputError(
            f"{path} holds more than {MAX_BYTES / 1e9:g} GB, which is the limit; "
            "use the long layout or Parquet, or fewer people"
        )


def _decompress(path: Path, data: bytes) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while piece := stream.read(1 << 24):
                unpacked.write(piece)
                _check_size(path, unpacked.tell())
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or incomplete gzip file; copy it again") from None
    return unpacked.getvalue()


def _as_utf8(path: Path, data: bytes) -> tuple[bytes, str]:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        if encoding is not None:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeError:
        encoding = _guess_encoding(data)
        data = data.decode(encoding, errors="replace").encode()
    if b"\0" in data:
        raise InputError(f"{path} is not a text file; {_CURE}")
    return data.removeprefix(codecs.BOM_UTF8), encoding or "utf-8"


def _guess_encoding(data: bytes) -> str:
    """A few accents say too little to go by, so Windows' Western encoding wins if it is likely."""
    from charset_normalizer import from_bytes

    lines = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 200))[:100_000]
    if not any(min(run) > 127 for run in zip(sample, sample[1:], sample[2:], strict=False)):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _sheet_as_text(path: Path, data: bytes, sheet: str | None) -> tuple[bytes, str]:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                    page.reset_dimensions()  # some programs record them wrongly
                    rows = list(page.iter_rows(values_only=True))
                    filled = (sum(cell is not None for cell in row) for row in rows)
                    if sum(count > 1 for count in filled) > 1:  # a table, and not notes
                        sheets[page.title] = rows
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path} is not a readable Excel workbook; {_CURE}") from None
    if len(sheets) != 1:
        titles = list(sheets) or book.sheetnames or ["Sheet1"]
        raise InputError(
            f"{path} has the sheets {', '.join(map(repr, titles))}; "
            f"name one that holds a table, as in '{path.name}#{titles[0]}'"
        )
    [(title, rows)] = sheets.items()
    text, width = io.StringIO(), max(map(len, rows))
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode(), title
