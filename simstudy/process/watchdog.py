"""Saying why the process has vanished, when it cannot say so itself.

Compiled code in a user function can end the process without raising anything, and so can the
system when memory runs out. This file therefore also runs as a second, tiny process that reads a
pipe from the first. If the pipe closes without a last line of farewell, it prints the message.
"""

import faulthandler
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_FAREWELL = b"finished\n"
_MOST_LINES = 8  # of a traceback, whose first lines are the innermost calls
_MESSAGE = (
    "simstudy: stopped: the process died. Either a user function aborted or crashed, or the "
    "process was killed, perhaps for lack of memory. A run's finished blocks are kept: remove the "
    "cause, and run the same command again to resume."
)
_WATCHED = threading.Lock()


@contextmanager
def reporting_sudden_death() -> Iterator[None]:
    """Have a message printed if the process dies within this block. Blocks may be nested."""
    with ExitStack() as stack:
        if _WATCHED.acquire(blocking=False):
            stack.callback(_WATCHED.release)
            with suppress(OSError):  # the work can go on unwatched
                _start_watchdog(stack)
        yield


def _start_watchdog(stack: ExitStack) -> None:
    command = [sys.executable, "-I", "-S", __file__]
    # In a session of its own, it is spared a Ctrl-C that comes while it starts.
    watchdog = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
    stack.callback(watchdog.communicate, _FAREWELL)
    if watchdog.stdin and not faulthandler.is_enabled():
        faulthandler.enable(watchdog.stdin, all_threads=False)  # which names the line of a crash
        stack.callback(faulthandler.disable)


def _watch() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    traceback = []
    for line in sys.stdin.buffer:
        if line == _FAREWELL:
            return
        traceback.append(line.decode(errors="replace").rstrip())
    print(*traceback[:_MOST_LINES], _MESSAGE, sep="\n", file=sys.stderr)


if __name__ == "__main__":
    _watch()
