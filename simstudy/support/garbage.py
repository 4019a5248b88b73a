"""When memory that is no longer needed is looked for, and given back."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect seldom, which saves a tenth of the time of importing, compiling and drawing."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, 3, 3)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def release_memory() -> None:
    """Give back to the system what a large step has freed."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)  # glibc keeps the gaps between arrays that are still in use
