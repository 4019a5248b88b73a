"""The ``simstudy`` command. Nothing slow is imported until a command runs."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from simstudy import _refuse_a_shadow
from simstudy.cli.parser import parse
from simstudy.errors import InputError, Stopped

DONE, STOPPED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page lacks many characters
    try:
        options = parse(sys.argv[1:] if arguments is None else list(arguments))
        try:
            _refuse_a_shadow()
        except ImportError as error:
            raise InputError(str(error)) from None
        module, _, function = options.handler.partition(":")
        getattr(importlib.import_module(f"simstudy.cli.{module}"), function)(options)
        sys.stdout.flush()
    except InputError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except Stopped as error:
        return _fail(f"stopped: {error}", STOPPED)
    except KeyboardInterrupt as interrupt:
        return _fail(f"interrupted. {interrupt}".strip(), INTERRUPTED)
    except BrokenPipeError:  # as in "simstudy table RUN | head"
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return STOPPED
    except OSError as error:
        if error.filename is None or getattr(options, "shows_tracebacks", False):
            raise
        return _fail(f"error: {error.filename}: {error.strerror}", BAD_INPUT)
    return DONE


def _fail(message: str, status: int) -> int:
    print(f"simstudy: {message}", file=sys.stderr)
    return status
