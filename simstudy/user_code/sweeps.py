"""Sweeping an estimator's options: a list in ``kwargs`` gives an estimator for each value."""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Number
from typing import Any

from estimators.attempt import attempt
from estimators.checks import estimate_an_example
from simstudy.design.factors import as_list
from simstudy.errors import InputError, unknown
from simstudy.user_code.entry import Entry, Locate, load_estimator
from simstudy.user_code.r.function import RFunction

MAX_SETTINGS = 1000  # of one estimator
_SINGLE_TYPES = {"int", "float", "str", "bool", "None"}


def load_swept(entry: Any, locate: Locate, notes: list[str]) -> list[Entry]:
    """Return an estimator for each combination of an entry's swept options, or else the one."""
    if not isinstance(entry, Mapping):
        return [load_estimator(entry, locate)]
    given = {key: value for key, value in entry.items() if key != "sweep"}
    whole = load_estimator(given, locate)
    if "sweep" in entry:
        names = [str(name) for name in as_list(entry["sweep"] or [])]
        for name in set(names) - whole.kwargs.keys():
            raise unknown(f"option to sweep in {whole.label}:", name, whole.kwargs)
    else:
        names = _lists_of_levels(whole)
        notes += _say_how_lists_were_read(whole, names)
    levels = {name: as_list(values) for name, values in whole.kwargs.items() if name in names}
    if not 0 < (size := math.prod(map(len, levels.values()))) <= MAX_SETTINGS:
        raise InputError(
            f"the options of {whole.label} have {size:,} combinations; "
            f"give from 1 to {MAX_SETTINGS:,}"
        )
    if not levels:
        return [whole]
    swept = []
    for values in product(*levels.values()):
        options = dict(zip(levels, values, strict=True))
        shown = {name: _plain(value) for name, value in options.items()}
        label = f"{whole.label}({', '.join(f'{k}={v}' for k, v in shown.items())})"
        own = given | {"label": label, "kwargs": {**whole.kwargs, **options}}
        swept.append(replace(load_estimator(own, locate), base=whole.label, options=shown))
    return swept


def _lists_of_levels(entry: Entry) -> list[str]:
    """Return the options whose lists are levels. A function may also want a list as one value.

    Where its signature does not tell which, the function is tried on a small sample.
    """
    function = entry.load()
    lists = {name: x for name, x in entry.kwargs.items() if isinstance(x, list) and x}
    swept = [name for name in lists if _takes_one_value(function, name)]

    def works(*names: str) -> bool:
        firsts = {name: lists[name][0] for name in names}
        return not attempt(estimate_an_example, partial(function, **firsts)).error

    unclear = [name for name in lists if name not in swept]
    if unclear and not works(*swept):
        for more in (*([name] for name in unclear), unclear):
            if works(*swept, *more):
                return swept + more
    return swept


def _takes_one_value(function: Callable[..., Any], name: str) -> bool:
    """Whether the argument is annotated as, or else defaults to, one number, text or truth."""
    unbound = function.func if isinstance(function, partial) else function
    if isinstance(unbound, RFunction):
        return name in unbound.single_valued
    if (argument := inspect.signature(unbound).parameters.get(name)) is None:
        return False
    if argument.annotation is argument.empty:
        return isinstance(argument.default, Number | str)
    annotation = inspect.formatannotation(argument.annotation)
    return set(re.findall(r"\w+", annotation)) <= _SINGLE_TYPES


def _say_how_lists_were_read(entry: Entry, swept: list[str]) -> Iterator[str]:
    for name, value in entry.kwargs.items():
        if name in swept:
            yield (
                f"{entry.label} is run at each of the {len(value)} values of {name}; to pass the "
                "list as one value, add 'sweep: []' to its entry."
            )
        elif isinstance(value, list) and value:
            yield (
                f"{entry.label} gets the list {name} as one value; to run it at each value, "
                f"add 'sweep: [{name}]' to its entry."
            )


def _plain(value: Any) -> Any:
    """Return an option's level as a label shows it and a manifest keeps it."""
    value = value.item() if isinstance(value, Number) and hasattr(value, "item") else value
    if isinstance(value, int | float | str):
        return value
    return getattr(value, "__name__", None) or " ".join(str(value).split())
