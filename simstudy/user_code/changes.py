"""Where the files of a stored run's user functions are now, and whether they have changed.

Nothing here runs those files.
"""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def file_digest(path: str | Path) -> str:
    """Return a checksum that is the same under either kind of line ending."""
    return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def find_again(path: str, record: Mapping[str, Any], folder: Path) -> Path:
    """Return a file's recorded path or, if that is gone, its path had it moved with the run."""
    if Path(path).exists():
        return Path(path)
    try:
        return Path(os.path.normpath(folder / os.path.relpath(path, record["folder"])))
    except ValueError:  # on another drive
        return Path(path)


def has_changed(record: Mapping[str, Any], folder: Path) -> bool:
    """Return whether any file has changed. An absent one, as in a colleague's run, has not."""
    places = {find_again(path, record, folder): d for path, d in record.get("files", {}).items()}
    return any(place.is_file() and file_digest(place) != d for place, d in places.items())
