"""Turning a file's bytes into UTF-8 text, whatever compressed, encoded or held it."""

import codecs
import gzip
import io
import itertools
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError
from simstudy.files.paths import shown, split_sheet
from simstudy.files.remarks import Remarks, not_used
from simstudy.files.workbook import read_sheet

MAX_BYTES = 4 * 10**9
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


class Content(NamedTuple):
    data: bytes
    stored: tuple[str, ...]  # such as ("gzip", "cp1252")
    remarks: Remarks = Remarks()


def read_content(path: Path) -> Content:
    """Read a file as UTF-8 text with \\n line ends. A Parquet file is returned as it is."""
    path, sheet_title = split_sheet(path)
    name = shown(path)
    try:
        _check_size(name, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    stored: tuple[str, ...] = ()
    if data.startswith(_GZIP):
        data, stored = _decompress(name, data), ("gzip",)
    if data.startswith(PARQUET):
        return Content(data, (*stored, "Parquet"))
    if data.startswith(_ZIP):
        sheet = read_sheet(name, data, sheet_title)
        unused = not_used("sheet", list(map(repr, sheet.other_titles)), name)
        return Content(sheet.text, (*stored, f"Excel sheet {sheet.title!r}"), unused)
    _refuse_other_formats(name, data)
    data, encoding = _as_utf8(name, data)
    if encoding != "utf-8":
        stored += (encoding,)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Content(data.removesuffix(b"\x1a"), stored)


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


def _decompress(path: str, data: bytes) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while piece := stream.read(1 << 24):
                unpacked.write(piece)
                _check_size(path, unpacked.tell())
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or incomplete gzip file; copy it again") from None
    return unpacked.getvalue()


def _as_utf8(path: str, data: bytes) -> tuple[bytes, str]:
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
    """Guess a code page. A few accents say too little, so Windows' Western one is preferred."""
    from charset_normalizer import from_bytes

    lines = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 200))[:100_000]
    if not any(min(run) > 127 for run in zip(sample, sample[1:], sample[2:], strict=False)):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
