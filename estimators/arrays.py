"""The array type, and the guard that keeps shared arrays unchanged."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def read_only(array: Array) -> Array:
    """Lock an array of our own, and return a view, which cannot be unlocked again."""
    if array.flags.writeable:
        if isinstance(array.base, np.ndarray):
            array.base.setflags(False)
        array.setflags(False)
    return array.view()
