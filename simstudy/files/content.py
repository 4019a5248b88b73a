"""Turning a file's bytes into UTF-8 text, whatever compressed, encoded or held it."""

import codecs
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import BinaryIO

from simstudy.errors import InputError
from simstudy.files.paths import shown, split_sheet
from simstudy.files.remarks import Remarks, not_used
from simstudy.files.workbook import read_sheet

MAX_BYTES = 4 * 10**9
PIECE = 1 << 24  # bytes that are read at a time
_MOST_LINES_IN_A_CELL = 1000
PARQUET = b"PAR1"
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Windows programs write outside Unicode.
_CODE_PAGES = [*(f"cp125{k}" for k in "201345678"), "cp874", "cp932", "gb18030", "cp949", "cp950"]
_CURE = "save it as CSV, .xlsx or Parquet"
# How the files begin that users may have, and that cannot be read.
_OTHER_FORMATS = {
    "an old or password-protected Excel file": rb"\xd0\xcf\x11\xe0",
    "an SPSS file": rb"\$FL[23]@",
    "a Stata file": rb"<stata_dta>",
    "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an R data file": rb"(RD[XA][23]\n)?X\n\0\0",
    "a Feather file": rb"ARROW1",
    "a PDF file": rb"%PDF-",
    "compressed with bzip2, xz or 7-Zip": rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf",
    "a JSON file": rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:',
    "an HTML or XML file": rb"(?i)\s*<(\?xml|!doctype|html|table)",
    "a PARSCALE parameter file": rb"(.*\n){3,12}GROUP +\d+\s*\n",
}


class Content:
    """A file as pieces of UTF-8 text with \\n line ends. A Parquet file is one piece, as it is.

    ``on_read`` is told the share of the file that has been read. What the file is ``stored`` as,
    such as ("gzip", "cp1252"), is known once all its pieces have been read.
    """

    def __init__(self, path: Path, on_read: Callable[[float], None] = lambda _: None) -> None:
        self._path, self._sheet_title = split_sheet(path)
        self._name, self._on_read = shown(self._path), on_read
        self.stored: tuple[str, ...] = ()
        self.remarks = Remarks()
        self.pieces = self._read()

    @property
    def data(self) -> bytes:
        return b"".join(self.pieces)

    def _read(self) -> Generator[bytes, None, None]:
        try:
            size = self._path.stat().st_size
            _check_size(self._name, size)
            with self._path.open("rb") as file:
                yield from self._converted(self._unpacked(file, size))
        except (gzip.BadGzipFile, EOFError, zlib.error):
            what = "is a damaged or incomplete gzip file; copy it again"
            raise InputError(f"{self._name} {what}") from None
        except OSError as error:
            raise InputError(f"cannot read {self._name}: {error.strerror}") from None

    def _unpacked(self, file: io.BufferedReader, size: int) -> Iterator[bytes]:
        stream: BinaryIO | gzip.GzipFile = file
        if file.peek(2).startswith(_GZIP):
            stream, self.stored = gzip.GzipFile(fileobj=file), ("gzip",)
        n_bytes = 0
        while piece := stream.read(PIECE):
            _check_size(self._name, n_bytes := n_bytes + len(piece))
            yield piece
            self._on_read(file.tell() / size if size else 0)  # a pipe has no size

    def _converted(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        first = next(pieces, b"")
        pieces = itertools.chain([first], pieces)
        if first.startswith(PARQUET):
            self.stored += ("Parquet",)
            yield b"".join(pieces)
        elif first.startswith(_ZIP):
            sheet = read_sheet(self._name, b"".join(pieces), self._sheet_title)
            self.stored += (f"Excel sheet {sheet.title!r}",)
            self.remarks = not_used("sheet", list(map(repr, sheet.other_titles)), self._name)
            yield sheet.text
        else:
            _refuse_other_formats(self._name, first)
            yield from self._as_utf8(pieces, _wide_encoding(first))

    def _as_utf8(self, pieces: Iterator[bytes], wide: str | None) -> Iterator[bytes]:
        code_page = None
        if wide:
            self.stored += (wide,)
            pieces = (text.encode() for text in codecs.iterdecode(pieces, wide))
        try:
            for data in _whole_lines(pieces):
                if not (code_page or _is_utf8(data)):
                    self.stored += (code_page := _guess_encoding(data),)
                text = data.decode(code_page, errors="replace").encode() if code_page else data
                if b"\0" in text:
                    raise UnicodeError
                if b"\r" in text:
                    text = (
                        text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                    )
                yield text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
        except UnicodeError:
            raise InputError(f"{self._name} is not a text file; {_CURE}") from None


read_content = Content


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Move the cut between two pieces to the end of a line, outside quotation marks."""
    rest = next(pieces, b"")
    for piece in pieces:
        line_end = b"\n" if b"\n" in rest else b"\r"
        cut = end = rest.rfind(line_end, 0, len(rest) if line_end == b"\n" else -2) + 1
        n_quotes = rest.count(b'"', 0, end)
        for _ in range(_MOST_LINES_IN_A_CELL):
            if n_quotes % 2 == 0:
                cut = end
                break
            start = rest.rfind(line_end, 0, end - 1) + 1
            n_quotes, end = n_quotes - rest.count(b'"', start, end), start
        if cut:
            yield rest[:cut]
        rest = rest[cut:] + piece
    yield rest


def _refuse_other_formats(path: str, data: bytes) -> None:
    start = data[:4096].removeprefix(codecs.BOM_UTF8)
    for description, signature in _OTHER_FORMATS.items():
        if re.match(signature, start):
            raise InputError(f"{path} is {description}, which cannot be read; {_CURE}")


def _check_size(path: str, n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise InputError(
            f"{path} holds more than {MAX_BYTES / 1e9:g} GB, which is the limit; "
            "use the long layout or Parquet, or fewer examinees"
        )


def _wide_encoding(start: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def _guess_encoding(data: bytes) -> str:
    """Guess a code page. A few accents say too little, so Windows' Western one is preferred."""
    from charset_normalizer import from_bytes

    lines = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 200))[:100_000]
    if not any(min(run) > 127 for run in zip(sample, sample[1:], sample[2:], strict=False)):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
