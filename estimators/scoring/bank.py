"""A calibrated bank of operational items, and draws from its uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Array, read_only


@dataclass(frozen=True, eq=False)
class Bank:
    """Item parameters (items, parameters), with at most one account of their uncertainty.

    ``covariance`` is ordered item by item: a and d of the first, a and d of the second, and so on.
    ``standard_errors`` has the shape of ``parameters``, and ``posterior_draws`` a leading axis.
    With none of them the bank is taken as exact.
    """

    parameters: Array
    covariance: Array | None = None
    standard_errors: Array | None = None
    posterior_draws: Array | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None:
                object.__setattr__(self, name, read_only(np.array(value, float, order="C")))

    @property
    def a(self) -> Array:
        return self.parameters[:, 0]

    @property
    def d(self) -> Array:
        return self.parameters[:, 1]

    @property
    def exact(self) -> bool:
        accounts = (self.covariance, self.standard_errors, self.posterior_draws)
        return all(account is None for account in accounts)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """n banks (n, items, parameters). The first ones do not depend on n."""
        if self.posterior_draws is not None:
            if n > len(self.posterior_draws):
                raise ValueError(f"{n} bank draws are needed, of {len(self.posterior_draws)}")
            return self.posterior_draws[rng.permutation(len(self.posterior_draws))[:n]]
        noise = rng.standard_normal((n, *self.parameters.shape))
        if self.covariance is not None:
            return self.parameters + (noise.reshape(n, -1) @ self._root.T).reshape(noise.shape)
        spread = 0 if self.standard_errors is None else self.standard_errors
        return self.parameters + noise * spread

    @cached_property
    def _root(self) -> Array:
        assert self.covariance is not None
        return np.linalg.cholesky(self.covariance)
