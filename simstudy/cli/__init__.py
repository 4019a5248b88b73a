"""The ``simstudy`` command. Nothing slow is imported until a command runs."""

import importlib
import io
import sys
from argparse import Namespace
from collections.abc import Sequence

from simstudy import _refuse_a_shadow
from simstudy.cli.parser import parse
from simstudy.errors import InputError, Stopped, stopping_on_machine_failure
from simstudy.process.environment import restart_if_ascii
from simstudy.process.pipes import ignoring_closed_pipes
from simstudy.process.watchdog import reporting_sudden_death

DONE, STOPPED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default this process's own, and return its exit status."""
    if arguments is None:
        restart_if_ascii()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page lacks many characters
    with ignoring_closed_pipes():
        try:
            _run(parse(sys.argv[1:] if arguments is None else list(arguments)))
        except InputError as error:
            return _fail(f"error: {error}", BAD_INPUT)
        except Stopped as error:
            return _fail(f"stopped: {error}", STOPPED)
        except KeyboardInterrupt as interrupt:
            return _fail(f"interrupted. {interrupt}".strip(), INTERRUPTED)
    return DONE


def _run(options: Namespace) -> None:
    try:
        _refuse_a_shadow()
    except ImportError as error:
        raise InputError(str(error)) from None
    module, _, function = options.handler.partition(":")
    try:
        with reporting_sudden_death(), stopping_on_machine_failure():
            getattr(importlib.import_module(f"simstudy.cli.{module}"), function)(options)
    except (OSError, UnicodeEncodeError) as error:
        if getattr(options, "shows_tracebacks", False):
            raise
        if isinstance(error, UnicodeEncodeError):
            text = ascii(error.object[max(error.start - 20, 0) : error.end + 20])
            raise InputError(f"{text} is not valid {error.encoding}; retype or rename it") from None
        if error.filename is None:
            raise
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _fail(message: str, status: int) -> int:
    print(f"simstudy: {message}", file=sys.stderr)
    return status
