"""Turning what a user gave as a file's name into a path that this system can open."""

import os
from pathlib import Path

from simstudy.errors import InputError
from simstudy.text import as_unicode


def as_path(name: str | os.PathLike[str]) -> Path:
    """Expand ``~`` in a name, and refuse a name that no file here can have."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for an unknown user)
    try:
        encoded = os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(
            f"this system's locale cannot spell the path {str(path)!a}; "
            "set the environment variable PYTHONUTF8=1, or choose another name"
        ) from None
    if b"\0" in encoded:
        raise InputError(f"the path {str(path)!a} holds a null character; choose another name")
    return path


def shown(path: Path) -> str:
    """Return a path as text that can be printed and saved."""
    return as_unicode(str(path))


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """Split ``book.xlsx#Bank`` into the workbook and the name of its sheet."""
    book, mark, sheet = path.name.partition(".xlsx#")
    return (path.with_name(f"{book}.xlsx"), as_unicode(sheet)) if mark else (path, None)
