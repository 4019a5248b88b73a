"""The array type, and the guard that keeps shared arrays unchanged."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def read_only(array: Array) -> Array:
    """A view that cannot be written to, nor unlocked with ``setflags``."""
    return np.asarray(array.data.toreadonly()) if array.flags.writeable else array.view()
