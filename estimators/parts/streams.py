"""Random streams that are named by values, never by position."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array


@dataclass(frozen=True)
class Stream:
    """A seed and a path of labels. The same path always gives the same numbers."""

    seed: int
    path: tuple[int, ...] = ()

    def child(self, *labels: str | float) -> "Stream":
        return Stream(self.seed, (*self.path, _as_number(labels)))

    def rng(self) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=self.path)
        return np.random.Generator(np.random.PCG64(sequence))

    def keys(self, n: int) -> Array:
        """Keys for ``kernels.random``. The first ones do not depend on n."""
        return self.rng().bit_generator.random_raw(n)


@functools.lru_cache(maxsize=1024)
def _as_number(labels: tuple[str | float, ...]) -> int:
    # -1 and -1.0 are one label, and so are 0.0 and -0.0.
    text = repr([label if isinstance(label, str) else float(label) + 0.0 for label in labels])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")
