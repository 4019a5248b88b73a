"""Random streams that are named by values, never by position."""

import functools
import hashlib
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.kernels.random import seed_compiled_code


class Stream(NamedTuple):
    """A seed and a path of labels. The same path always gives the same numbers."""

    seed: int
    path: tuple[tuple[str | float, ...], ...] = ()

    def child(self, *labels: str | float) -> "Stream":
        return Stream(self.seed, (*self.path, labels))

    def rng(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(self._sequence()))

    def keys(self, n: int) -> Array:
        """Return keys for ``kernels.random``. The first ones do not depend on n."""
        return self._sequence().generate_state(n, np.uint64)

    def _sequence(self) -> np.random.SeedSequence:
        key = hashlib.sha256(f"[{', '.join(map(_as_text, self.path))}]".encode()).digest()[:16]
        # These are the words of SeedSequence(seed, spawn_key=(key,)), which is slow to find them.
        seed = int(self.seed).to_bytes(max(16, -(-int(self.seed).bit_length() // 32) * 4), "little")
        words = np.frombuffer(seed + key, "<u4")
        return np.random.SeedSequence(words if words[-1] else words[:-1])


@functools.lru_cache(maxsize=1024)
def _as_text(labels: tuple[str | float, ...]) -> str:
    """-1 and -1.0 are one label, and so are 0.0 and -0.0."""
    return repr([str(x) if isinstance(x, str) else float(x) + 0.0 for x in labels])


@contextmanager
def seeded_globals(stream: Stream) -> Iterator[None]:
    """Seed the global generators from a stream, for a user's function that draws from them.

    NumPy's and Python's are put back afterwards. Numba's cannot be read, so it is only seeded.
    """
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    numpy_key, python_key, numba_key = stream.child("global generators").keys(3).tolist()
    np.random.seed(divmod(numpy_key, 2**32))  # noqa: NPY002
    random.seed(python_key)
    seed_compiled_code(numba_key % 2**32)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
