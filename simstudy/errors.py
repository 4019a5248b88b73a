"""Faults that the user can mend, as opposed to bugs: wrong input, and failures of the machine."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_NO_MEMORY = "memory ran out; free some, or lower jobs or the sizes in the design"
_FULL_DISK = "the disk is full; free some space"
_TOO_MANY_FILES = "too many files are open; close some, raise the limit (ulimit -n) or lower jobs"
_SHORTAGES = {
    errno.ENOMEM: _NO_MEMORY,
    errno.ENOBUFS: _NO_MEMORY,
    errno.ENOSPC: _FULL_DISK,
    errno.EDQUOT: _FULL_DISK,
    errno.EFBIG: _FULL_DISK,
    errno.EMFILE: _TOO_MANY_FILES,
    errno.ENFILE: _TOO_MANY_FILES,
    errno.EAGAIN: "the system cannot start another process; raise its limit, or lower jobs",
    errno.EIO: "a disk could not be read or written; check it, and its connection",
}


class InputError(ValueError):
    """Something in the user's input is wrong. The message names the cause and the cure.

    Every public function raises it for a wrong setting, file or folder. It is a ``ValueError``.
    The ``simstudy`` command prints its message without a traceback, and exits with status 2.

    Examples
    --------
    >>> import simstudy
    >>> try:
    ...     simstudy.load_study("papr")
    ... except simstudy.InputError as error:
    ...     print(error)
    unknown study 'papr'; did you mean 'paper'?
    """


class Stopped(RuntimeError):
    """Work could not go on. What was finished is stored, and the message says how to resume."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return an error for a name that does not exist, which points to the nearest one that does."""
    names = list(valid)
    if nearest := difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5):
        return InputError(f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?")
    return InputError(f"unknown {kind} {name!r}; choose from: {', '.join(names)}")


def is_machine_failure(error: BaseException) -> bool:
    """Return whether the machine ran short of something, so that a later attempt may succeed."""
    return _shortage(error) is not None


@contextmanager
def stopping_on_machine_failure() -> Iterator[None]:
    """Turn a failure of the machine into ``Stopped``, with its cause and its cure."""
    try:
        yield
    except Exception as error:
        if shortage := _shortage(error):
            details = " ".join(str(error).split())
            raise Stopped(f"{shortage} ({details})" if details else shortage) from error
        raise


def _shortage(error: BaseException) -> str | None:
    if isinstance(error, MemoryError):
        return _NO_MEMORY
    if isinstance(error, ImportError | OSError) and "failed to map segment" in str(error):
        return _NO_MEMORY  # in which to load a compiled library
    if isinstance(error, OSError) and error.errno:
        return _SHORTAGES.get(error.errno)
    if isinstance(error, RuntimeError) and str(error) == "can't start new thread":
        return _SHORTAGES[errno.EAGAIN]
    return None
