"""Where the files of a stored run's user functions are now, and whether they have changed.

Nothing here runs those files.
"""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.user_code.origins import find_origin


def file_digest(path: str | Path) -> str:
    return content_digest(Path(path).read_bytes())


def content_digest(content: bytes) -> str:
    """Return a checksum that is the same under either kind of line ending."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def find_again(file: str, record: Mapping[str, Any], folder: Path) -> Path:
    """Return where one of a record's files is now: the original, or else the run's copy."""
    if "origins" in record:
        return find_origin(record["origins"].get(file, ()), folder) or folder / file
    # Earlier runs have no copies, and recorded the paths of the file and of their own folder.
    if Path(file).exists():
        return Path(file)
    try:
        return Path(os.path.normpath(folder / os.path.relpath(file, record["folder"])))
    except ValueError:  # on another drive
        return Path(file)


def has_changed(record: Mapping[str, Any], folder: Path) -> bool:
    """Return whether any file has changed. An absent one, as in a colleague's run, has not."""
    places = {find_again(path, record, folder): d for path, d in record.get("files", {}).items()}
    return any(place.is_file() and file_digest(place) != d for place, d in places.items())
