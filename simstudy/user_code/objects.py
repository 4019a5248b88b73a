"""Finding the file of a function that was passed as an object, so that a run can hand it over."""

import functools
import inspect
import io
import json
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.support.errors import InputError
from simstudy.user_code.entry import Entry
from simstudy.user_code.fingerprint import fingerprint, home_of, is_installed
from simstudy.user_code.loading import load_function


def is_plain_data(kwargs: Mapping[str, Any]) -> bool:
    """Whether a manifest and a study file can hold these options as they are."""
    try:
        return bool(json.loads(json.dumps(kwargs)) == kwargs)
    except (TypeError, ValueError):
        return False


def with_its_file(kind: str, entry: Entry) -> tuple[Entry, str]:
    """Return the entry with its source and copies, or else why it cannot be handed over.

    The object itself is still what runs, under its own version.
    """
    problem = ""
    if entry.source.startswith("<"):
        while isinstance(code := entry.code, functools.partial) and not code.args:
            entry = replace(entry, code=code.func, kwargs={**code.keywords, **entry.kwargs})
        try:
            entry = _traced(kind, entry)
        except InputError as error:
            problem = str(error)
    if not problem and not is_plain_data(entry.kwargs):
        problem = "its kwargs are Python objects; give numbers, text and lists of them"
    return entry, problem


def _traced(kind: str, entry: Entry) -> Entry:
    source = _source_of(entry.code)
    given = {"function": source, "label": entry.label, "kwargs": entry.kwargs}
    with redirect_stdout(io.StringIO()):  # the user has seen what importing the file prints
        named = load_function(kind, given, built_in=())
    if fingerprint(replace(named, kwargs={}).load()) != fingerprint(entry.code):
        raise InputError(
            f"it is not as {Path(source.rpartition(':')[0]).name} now defines it; "
            "import it afresh, and pass any settings as kwargs"
        )
    copies = None if named.is_installed else named.copies
    return replace(entry, source=named.source, copies=copies, file_version=named.version)


def _source_of(function: Any) -> str:
    """Return ``file.py:name``, or ``package.module:name``."""
    module = home_of(function) or home_of(type(function)) or inspect.getmodule(function)
    spec = getattr(module, "__spec__", None)
    names = [name for name, value in vars(module).items() if value is function] if module else []
    # A file that is still running would start the study again if it were imported.
    is_running = not spec or getattr(spec, "_initializing", False)
    if not module or not spec or is_running or module.__name__ == "__main__" or not names:
        raise InputError("it was not imported from a file; define it in one, and import it")
    name = function.__name__ if getattr(function, "__name__", "") in names else names[0]
    if is_installed(module):
        return f"{spec.name}:{name}"
    path = Path(str(spec.origin))
    depth = spec.name.count(".") + bool(spec.submodule_search_locations)
    return f"{path.parents[depth] / spec.name if depth else path}:{name}"
