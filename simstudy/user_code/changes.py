"""Whether a stored run's plug-in files have changed since."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def file_digest(path: str | Path) -> str:
    return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def find_again(path: str, record: Mapping[str, Any], folder: Path) -> Path:
    """Where a file is now: where it was, or else where it would be had it moved with the run."""
    if Path(path).exists():
        return Path(path)
    try:
        return Path(os.path.normpath(folder / os.path.relpath(path, record["folder"])))
    except ValueError:  # on another drive
        return Path(path)


def has_changed(record: Mapping[str, Any], folder: Path) -> bool:
    """A file that is not here, as with a colleague's run, counts as unchanged."""
    places = {find_again(path, record, folder): d for path, d in record.get("files", {}).items()}
    return any(place.is_file() and file_digest(place) != d for place, d in places.items())
