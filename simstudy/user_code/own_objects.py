"""How simstudy's own objects count in the fingerprint of a user's function that refers to them.

They count by their public names, so that moving or rewriting one outdates no stored run. Runs of
release 0.1.0 hold digests in place of the names, and released_digests.json lists those.
"""

import json
import sys
from pathlib import Path
from typing import Any

from joblib.hashing import NumpyHasher

from estimators.catalogue import BUILT_IN
from estimators.estimate import Estimate
from simstudy.public_names import HOMES

_RELEASED = json.loads(Path(__file__).with_name("released_digests.json").read_bytes())


def lasting_name(value: Any) -> str | None:
    """Return what stands for a public function, class or estimator, or None for anything else."""
    name = _public_name(value)
    return name and _RELEASED.get(name, f"simstudy.{name}")


def lasting_hash(value: Any) -> str:
    """Return ``joblib.hash(value)``, whichever module ``Estimate`` is in."""
    return _Hasher().hash(value)


class _Hasher(NumpyHasher):
    def save(self, value: Any) -> None:
        if value is Estimate and id(value) not in self.memo:
            self.write(b"cestimators.contract\nEstimate\n")  # how the release pickled the class
            self.memoize(value)
        else:
            super().save(value)


def _public_name(value: Any) -> str | None:
    if not callable(value):
        return None
    name = getattr(value, "__name__", None)
    if name in HOMES and getattr(sys.modules.get(HOMES[name]), name, None) is value:
        return name
    return next((name for name, estimator in BUILT_IN.items() if estimator is value), None)
