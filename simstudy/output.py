"""Writing files so that nothing is left half-written, and users' text stays text."""

import os
import shlex
import subprocess
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

TEMPORARY = ".part"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_atomically(path: Path, content: bytes | str) -> None:
    """Readers see the old file or the new one, never a part."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}{TEMPORARY}")
    try:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(temporary, path)  # noqa: PTH105
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def as_spreadsheet_text(cell: object) -> object:
    """Put a quote before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS):
        return "'" + cell
    return cell


def from_spreadsheet_text(cell: str) -> str:
    """Undo ``as_spreadsheet_text``."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def as_command(words: list[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def write_csv(path: Path, table: "pd.DataFrame", digits: int = 9) -> None:
    text = table.select_dtypes(exclude=["number", "bool"]).astype(object)
    safe = table.assign(**{name: text[name].map(as_spreadsheet_text) for name in text})
    write_atomically(
        path, safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")
    )
