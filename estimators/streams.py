"""Random streams that are named by values, never by position."""

import hashlib
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array


class Stream(NamedTuple):
    """A seed and a path of labels. The same path always gives the same numbers."""

    seed: int
    path: tuple[tuple[str | float, ...], ...] = ()

    def child(self, *labels: str | float) -> "Stream":
        return Stream(self.seed, (*self.path, labels))

    def rng(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(self._sequence()))

    def keys(self, n: int) -> Array:
        """Keys for ``kernels.random``. The first ones do not depend on n."""
        return self._sequence().generate_state(n, np.uint64)

    def _sequence(self) -> np.random.SeedSequence:
        # -1 and -1.0 are one label, and so are 0.0 and -0.0.
        path = [[str(x) if isinstance(x, str) else float(x) + 0.0 for x in p] for p in self.path]
        key = int.from_bytes(hashlib.sha256(repr(path).encode()).digest()[:16], "little")
        return np.random.SeedSequence(self.seed, spawn_key=(key,))
