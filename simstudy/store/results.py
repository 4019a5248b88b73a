"""One scenario's results in memory: named columns, each an array of (keys, replications)."""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from estimators.arrays import Array
from simstudy.design.grid import ResultKey
from simstudy.text import as_unicode

MESSAGES = ("error", "warning")
_LARGEST = float(np.finfo(np.float32).max)


@dataclass
class Results:
    """The results of some replications. A column exists once something is put in it.

    For each parameter p there are ``p``, ``cov_p_q`` and, for an estimator's own interval,
    ``lower_p`` and ``upper_p``. The rest are ``flag_*``, ``extra_*``, ``error`` and ``warning``.
    Results read from a folder have ``stored``, which is false where nothing was computed.
    """

    keys: list[ResultKey]
    replications: range
    parameters: tuple[str, ...] = ()  # those of the fitted model
    columns: dict[str, Array] = field(default_factory=dict)

    def column(self, name: str) -> Array:
        """Return a column, which is created empty if it is new."""
        name = as_unicode(name)  # users name their own flags and extras
        if name not in self.columns:
            shape = (len(self.keys), len(self.replications))
            if name in MESSAGES:
                self.columns[name] = np.full(shape, None, object)
            elif name.startswith("flag_") or name == "stored":
                self.columns[name] = np.zeros(shape, bool)
            else:
                self.columns[name] = np.full(shape, np.nan, np.float32)
        return self.columns[name]

    def has_message(self, name: str) -> Array:
        if name not in self.columns:
            return np.zeros((len(self.keys), len(self.replications)), bool)
        return self.columns[name].astype(bool)

    def put(self, name: str, cells: Any, numbers: Array | float) -> None:
        # A finite number stays finite in single precision.
        clipped = np.where(np.isinf(numbers), numbers, np.clip(numbers, -_LARGEST, _LARGEST))
        self.column(name)[cells] = clipped

    def put_estimates(
        self, cells: Any, names: tuple[str, ...], values: Array, covariance: Array
    ) -> None:
        for i, name in enumerate(names):
            self.put(name, cells, values[..., i])
        for (i, p), (j, q) in combinations_with_replacement(enumerate(names), 2):
            self.put(f"cov_{p}_{q}", cells, covariance[..., i, j])
