"""From a function as a study gives it to a checked entry, with its code and its version."""

import importlib
import importlib.machinery
import importlib.util
import re
import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from estimators.attempt import describe, raise_outside_cause
from estimators.catalogue import BUILT_IN
from estimators.models.base import ItemModel
from simstudy.support.errors import InputError, unknown
from simstudy.support.values import as_list, built_in_spelling, checked, number
from simstudy.user_code import sweeps
from simstudy.user_code.copies import Copies
from simstudy.user_code.entry import Entry, check_label, register_entry
from simstudy.user_code.fingerprint import fingerprint, is_installed
from simstudy.user_code.kinds import KINDS, Kind, unknown_function
from simstudy.user_code.r.function import TIMEOUT, RFunction
from simstudy.user_code.r.sources import RSources, is_in_r
from simstudy.user_code.sources import Sources, names_a_module

Locate = Callable[[str], Path]


def _from_here(name: str) -> Path:
    return Path(name).expanduser().resolve()


def load_function(
    kind: str, given: Any, locate: Locate = _from_here, built_in: Collection[str] | None = None
) -> Entry:
    """Check an entry, and import its function. Every list among its kwargs is one value."""
    return KINDS[kind].check(_load(KINDS[kind], given, locate, built_in))


def load_estimator(given: Any) -> Entry:
    return load_function("estimators", given)


def load_model(given: Any) -> Entry:
    return load_function("models", given)


def load_swept(
    kind: str, given: Any, locate: Locate, built_in: Collection[str] | None, notes: list[str]
) -> list[Entry]:
    """Return an entry for each combination of the swept options, or else the one."""
    if not isinstance(given, Mapping):
        return [load_function(kind, given, locate, built_in)]
    plain = {key: value for key, value in given.items() if key != "sweep"}
    whole = _load(KINDS[kind], plain, locate, built_in)
    if "sweep" in given:
        names = [str(name) for name in as_list(given["sweep"] or [])]
        for name in set(names) - whole.kwargs.keys():
            raise unknown(f"option to sweep in {whole.label}:", name, whole.kwargs)
    else:
        names = sweeps.lists_of_levels(whole.load(), whole.kwargs, KINDS[kind].trial)
        notes += sweeps.say_how_lists_were_read(whole.label, whole.kwargs, names)
    if not names:
        return [KINDS[kind].check(whole)]
    swept, levels = [], {name: x for name, x in whole.kwargs.items() if name in names}
    for options in sweeps.settings(whole.label, levels):
        shown = {name: sweeps.plain(value) for name, value in options.items()}
        label = f"{whole.label}({', '.join(f'{k}={v}' for k, v in shown.items())})"
        own = plain | {"label": label, "kwargs": {**whole.kwargs, **options}}
        swept.append(replace(load_function(kind, own, locate), base=whole.label, options=shown))
    return swept


def load_measures(
    listed: Any, locate: Locate = _from_here, notes: list[str] | None = None
) -> dict[str, Entry]:
    """Check the user's functions among some measures. Names are left for the summary to check."""
    measures: dict[str, Entry] = {}
    for given in as_list(listed):
        is_text = isinstance(given, str)
        if is_text and (given.startswith("extra_") or not re.search(r":|\.py$|^<", given)):
            entries = [Entry(given, given)]
        else:
            entries = load_swept("measures", given, locate, None, [] if notes is None else notes)
        for entry in entries:
            register_entry(measures, entry)
    return measures


def _load(kind: Kind, entry: Any, locate: Locate, names: Collection[str] | None) -> Entry:
    if isinstance(entry, ItemModel):
        entry = {"function": type(entry), "kwargs": entry._settings}
    given = dict(entry) if isinstance(entry, Mapping) else {"function": entry}
    built_in, in_r = list(kind.built_in if names is None else names), is_in_r(given.get("function"))
    if (noun := kind.noun.removesuffix(" rule")) != "estimator" and in_r:
        raise InputError(f"only estimators can be written in R; write this {noun} in Python")
    keys = ["function", "label", "kwargs", "sweep", *(["timeout"] if in_r else [])]
    for key in given.keys() - set(keys):
        raise unknown(f"key in an entry for {noun}", key, keys)
    if given.get("sweep"):
        raise InputError("only a study's functions can be swept; list an entry for each level")
    function, kwargs = given.get("function"), given.get("kwargs") or {}
    if not isinstance(kwargs, Mapping):
        raise InputError(f"kwargs must be names with values, such as {{k: 2}}, not {kwargs!r}")
    kwargs = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in kwargs.items()}
    function = next((k for k, f in BUILT_IN.items() if f is function), function)
    function = built_in_spelling(function, built_in)
    if function in built_in and function not in BUILT_IN:
        raise InputError(f"{function} takes no label or keyword arguments")
    if not callable(function) and ":" not in str(function) and function not in built_in:
        if re.fullmatch("<.*>", str(function)):
            raise InputError(
                f"{function} was a Python object, which a run cannot store; put it in a file, and "
                "name that in its place, as in 'file.py:function'"
            )
        if str(function).endswith((".py", ".R", ".r")):
            raise InputError(f"name the function too, as in '{function}:my_function'")
        raise unknown_function(noun, function, built_in)
    try:
        if in_r:
            loaded = _describe_r(str(function), kwargs, given.get("timeout", TIMEOUT), locate)
        else:
            loaded = _describe(function, kwargs, locate)
        loaded.load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise_outside_cause(error)
        raise InputError(f"cannot import {function}: {describe(error)}{_line(error)}") from None
    label = str(given.get("label", loaded.label))
    check_label(label, built_in if (label, kwargs) != (loaded.source, {}) else [])
    return replace(loaded, label=label)


def _describe(function: Any, kwargs: dict[str, Any], locate: Locate) -> Entry:
    if callable(function):
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        return Entry(name, f"<{name}>", kwargs, code=function).refreshed()
    where, _, name = str(function).rpartition(":")
    if not where:
        return Entry(name, name, kwargs, fingerprint((name, sorted(kwargs.items()))))
    if not names_a_module(where, locate(where)):
        path = _existing(where, locate)
        sources = Sources.collect(path.parent, path.stem.replace(".", "_"), path)
        entry = Entry(name, f"{path}:{name}", kwargs, code=sources)
    else:
        sources, travels = _read_module(where, locate)
        entry = Entry(name, f"{sources.main}:{name}", kwargs, code=sources if travels else None)
    entry.load()  # which shows what else of the user's it imports
    return _with_files(entry, Path(entry.source.rpartition(":")[0]).name, sources.watched())


def _describe_r(function: str, kwargs: dict[str, Any], timeout: Any, locate: Locate) -> Entry:
    where, _, name = function.rpartition(":")
    path, seconds = _existing(where, locate), checked("timeout", number(0.01, 10**6), timeout)
    code = RFunction(RSources.collect(path), name, seconds).described(kwargs)
    places = code.sources.places
    return _with_files(Entry(name, f"{path}:{name}", kwargs, code=code), next(iter(places)), places)


def _existing(name: str, locate: Locate) -> Path:
    if not (path := locate(name)).is_file():
        raise InputError(f"the file {name!r} does not exist (looked for {path})")
    return path


def _with_files(entry: Entry, main: str, files: Mapping[str, Path]) -> Entry:
    copies = Copies.read(main, files)
    digests = sorted(copies.digests.values())
    version = fingerprint((digests, entry.label, sorted(entry.kwargs.items())))
    if entry.code is None:  # it is installed, so nothing is stored and only its module is watched
        copies = Copies.read(main, dict(list(files.items())[:1]))
    return replace(entry, version=version, copies=copies)


def _read_module(where: str, locate: Locate) -> tuple[Sources, bool]:
    """The user's own modules travel to the workers. Installed ones are imported there."""
    module, folder = Path(where).name, Path(where).parent
    top = module.partition(".")[0]
    nearby = [str(locate(str(folder / name)).parent) for name in (top, f"{top}.py")]
    spec = importlib.machinery.PathFinder.find_spec(top, nearby)
    if spec is None or spec.origin is None:
        spec = importlib.util.find_spec(top) or spec
    if spec is None:
        raise InputError(
            f"there is no module {top!r}; for a file, write 'path/to/file.py:function'"
        )
    place = next(iter(spec.submodule_search_locations or [str(spec.origin)]))
    sources = Sources.collect(Path(place).parent, module)
    if module in sources.files and not is_installed(place):
        return sources, True
    if importlib.util.find_spec(module) is None:
        raise InputError(f"there is no module {module!r} in {place}")
    return sources, False


def _line(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.name == "<module>" and not is_installed(f.filename)]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
