"""The local worker processes, which compute replications and then draw figures."""

import atexit
import gc
import os
import re
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any

import joblib
import psutil

from estimators.machine import raise_if_killed
from simstudy.support.errors import Stopped


@contextmanager
def in_workers(n: int, calls: Iterable[Callable[[], Any]], ordered: bool = True) -> Iterator[Any]:
    """Start the calls in the local workers, which are kept for later ones, and give the results."""
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(
            n,
            return_as="generator" if ordered else "generator_unordered",
            batch_size=1,
            initializer=_follow_main_process,
            initargs=(os.getpid(),),
        )
    results = parallel(joblib.delayed(_collecting)(call, os.getpid()) for call in calls)
    try:
        yield results
    except BrokenProcessPool as error:
        for name in re.findall(r"(SIG[A-Z]+\d?)\(-", str(error)):  # as in {SIGTERM(-15)}
            raise_if_killed("a worker", name)
        raise Stopped("a worker died: a user function or a library crashed or quit") from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # that unfinished tasks were cancelled
            results.close()


def _collecting(call: Callable[[], Any], main_pid: int) -> Any:
    """Make a call. A worker's collector searches only its objects, and not the libraries'."""
    if os.getpid() == main_pid:  # joblib starts no workers for one job, or inside another pool
        return call()
    gc.freeze()
    gc.enable()
    try:
        return call()
    finally:
        gc.disable()
        gc.collect()


def _follow_main_process(main_pid: int) -> None:
    """Leave Ctrl-C to the main process, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # until a call begins, by when its libraries have been imported
    atexit.register(gc.freeze)  # or the main process would wait for a last collection

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            main = psutil.Process(main_pid)
            while main.is_running() and main.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
