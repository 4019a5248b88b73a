"""This process's one R process, which starts when it is first needed and lasts until it is closed.

A message goes through a file, since R's pipes cannot carry binary data on Windows. A line on the
pipes says when one is ready.
"""

import atexit
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from simstudy.errors import InputError
from simstudy.process.guard import APART, start_guard
from simstudy.user_code.r.serialisation import dumps, loads

_READY = b"<simstudy: ready>"  # serve.R ends a line with it
_LOCK = threading.RLock()
_current: "Session | None" = None


class RError(RuntimeError):
    """An R function failed, or R did."""


class Session:
    """A running R process."""

    def __init__(self) -> None:
        command = [find_rscript(), str(Path(__file__).with_name("serve.R"))]
        folder = tempfile.mkdtemp(prefix="simstudy-r-")
        self._message = Path(folder, "message")
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"TMPDIR": folder, "SIMSTUDY_MESSAGE": str(self._message)},
            **APART,
        )
        self._guard = start_guard(self._process.pid, folder)
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=[self._process.stdout], daemon=True).start()
        #: The digests of the files that this process has run.
        self.loaded: set[str] = set()

    def ask(self, message: Any, seconds: float) -> list[Any]:
        """Return R's answer, and pass on what it prints. Raise if it quits or takes too long."""
        assert self._process.stdin
        self._message.write_bytes(dumps(message))
        with suppress(OSError):  # R has ended, which is noticed below
            self._process.stdin.write(b"\n")
            self._process.stdin.flush()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                if not (line := self._lines.get(timeout=0.1)):
                    raise self._why_it_ended()
                printed, ready, _ = line.partition(_READY)
                sys.stderr.write(printed.decode(errors="replace"))
                if ready:
                    return loads(self._message.read_bytes())
        raise TimeoutError

    def close(self) -> None:
        """End R and all that it has started, and remove its files."""
        self._guard.communicate()
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _listen(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                self._lines.put(line)
        self._lines.put(b"")

    def _why_it_ended(self) -> Exception:
        if (status := self._process.wait()) == -getattr(signal, "SIGKILL", 9):
            return MemoryError("the system killed R")  # which says nothing about the function
        return RError(f"R quit or crashed, with status {status}")


@contextmanager
def session() -> Iterator[Session]:
    """Hold the R process for a conversation. If that breaks off, the next gets a new process."""
    global _current
    with _LOCK:
        _current = _current or Session()
        try:
            yield _current
        except BaseException:
            close_session()
            raise


@atexit.register
def close_session() -> None:
    """End the R process, if there is one."""
    global _current
    with _LOCK:
        running, _current = _current, None
        if running:
            running.close()


@contextmanager
def closing_r() -> Iterator[None]:
    """Leave no R process behind after this block."""
    try:
        yield
    finally:
        close_session()


def find_rscript() -> str:
    """Return the path of Rscript. R's installer for Windows does not put it on the PATH."""
    places = [Path(home, "bin") for home in [os.environ.get("R_HOME")] if home]
    if programs := os.environ.get("PROGRAMFILES"):
        places += sorted(Path(programs).glob("R/R-*/bin"), reverse=True)
    for place in (None, *places):
        if found := shutil.which("Rscript", path=place):
            return found
    raise InputError(
        "an estimator in R needs R, and Rscript was not found; install R from r-project.org, and "
        "put Rscript on the PATH or set R_HOME"
    )
