"""What an estimator returns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Estimate:
    """One estimator's result for one pilot item.

    Parameters
    ----------
    values : (parameters,)
        In the order of ``sample.model.names``. For the 2PL they are the slope and the intercept
        (a, d) of logit P = a * theta + d.
    covariance : (parameters, parameters), optional
        Without it the estimate still counts towards bias and MSE.
    interval : (parameters, 2), optional
        A (lower, upper) row for each parameter, at ``sample.level``. The default is
        the estimate +/- z * SE.
    flags : names, optional
        Remarks such as "separated", which are stored and counted.
    extras : {name: number}, optional
        Further numbers to store.

    Examples
    --------
    >>> Estimate(values=[1.5, -1], covariance=[[0.04, 0], [0, 0.01]]).standard_errors
    array([0.2, 0.1])
    """

    values: Array
    covariance: Array | None
    interval: Array | None
    flags: frozenset[str]
    extras: Mapping[str, float]

    def __init__(
        self,
        values: ArrayLike,
        covariance: ArrayLike | None = None,
        interval: ArrayLike | None = None,
        flags: Collection[str] = (),
        extras: Mapping[str, float] | None = None,
    ) -> None:
        values = _numbers("values", values)
        if values.ndim != 1:
            raise ValueError(f"values must be a flat list such as [a, d], not shape {values.shape}")
        k = len(values)
        vars(self).update(
            values=values,
            covariance=None if covariance is None else _numbers("covariance", covariance, (k, k)),
            interval=None if interval is None else _numbers("interval", interval, (k, 2)),
            flags=frozenset([flags] if isinstance(flags, str) else map(str, flags)),
            extras={str(name): float(number) for name, number in (extras or {}).items()},
        )

    @property
    def standard_errors(self) -> Array:
        """(parameters,): the square roots of the variances, and NaN where there is none."""
        if self.covariance is None:
            return np.full(len(self.values), np.nan)
        variances = self.covariance.diagonal()
        return np.sqrt(np.where(variances >= 0, variances, np.nan))


def _numbers(name: str, value: ArrayLike, shape: tuple[int, int] | None = None) -> Array:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    return array


class EstimateArray(NamedTuple):
    """Many estimates as arrays. Flags and extras broadcast against the leading axes."""

    values: Array  # (..., parameters)
    covariance: Array  # (..., parameters, parameters)
    flags: Mapping[str, Array] = MappingProxyType({})
    extras: Mapping[str, Array] = MappingProxyType({})

    def at(self, *index: int) -> Estimate:
        """Return the estimate at this place on the leading axes."""

        def pick(array: Array) -> Any:
            return array[index[len(index) - array.ndim :]]

        return Estimate(
            self.values[index],
            self.covariance[index],
            flags=[name for name, raised in self.flags.items() if pick(raised)],
            extras={name: pick(numbers) for name, numbers in self.extras.items()},
        )
