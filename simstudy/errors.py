"""Faults that the user can mend, as opposed to bugs."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something in the user's input is wrong. The message names the cause and the cure."""


class Stopped(RuntimeError):
    """Work could not go on. What was finished is stored, and the message says how to resume."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """An error for a name that does not exist, which points to the nearest one that does."""
    names = list(valid)
    if nearest := difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5):
        return InputError(f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?")
    return InputError(f"unknown {kind} {name!r}; choose from: {', '.join(names)}")
