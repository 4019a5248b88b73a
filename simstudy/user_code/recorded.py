"""Which code a stored run's record of a user function names, found without running it."""

import importlib.machinery
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.user_code.changes import find_again
from simstudy.user_code.r.sources import RSources, is_in_r
from simstudy.user_code.sources import Sources


def current_source(record: Mapping[str, Any], folder: Path) -> str:
    """Return the recorded ``file.py:function`` with the file's present path."""
    where, _, name = record["source"].rpartition(":")
    if where in record.get("files", {}):
        return f"{find_again(where, record, folder)}:{name}"
    return record["source"]


def files_run_by(record: Mapping[str, Any], folder: Path) -> list[str]:
    """Return the files that loading a recorded function would run; none for a built-in.

    The imports are read afresh, since the files may have changed since they were recorded.
    """
    where = current_source(record, folder).rpartition(":")[0]
    if not where:
        return []
    files = [str(find_again(path, record, folder)) for path in record.get("files", {})]
    is_module = not where.endswith((".py", ".R", ".r")) and re.fullmatch(r"[\w.]+", where)
    path = Path(where).expanduser().resolve()
    with suppress(OSError, SyntaxError, ValueError):  # loading then fails too, and says why
        if is_in_r(record["source"]):
            files += RSources.collect(path).paths
        elif not is_module:
            files += Sources.collect(path.parent, path.stem.replace(".", "_"), path).paths
        elif spec := importlib.machinery.PathFinder.find_spec(
            where.partition(".")[0], [str(Path.cwd()), *sys.path]
        ):
            place = next(iter(spec.submodule_search_locations or [str(spec.origin)]))
            files += Sources.collect(Path(place).parent, where).paths
    first = f"the module {where}" if is_module else str(path)
    return list(dict.fromkeys([first, *(file for file in files if Path(file).is_file())]))
