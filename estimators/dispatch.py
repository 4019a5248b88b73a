"""The one way in which simulated and real data reach an estimator."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from estimators.attempt import attempt
from estimators.catalogue import BUILT_IN
from estimators.contract import Capabilities, Variant, capabilities_of
from estimators.estimate import Estimate, EstimateArray
from estimators.pilot_data import PilotData
from estimators.sample import PilotSample, Unavailable
from estimators.streams import seeded_globals

NOT_FINITE = "the estimate is not finite"


class Dispatcher:
    """An estimator under its label, which gets just what it has declared that it needs."""

    def __init__(self, label: str, function: Callable[..., Any]) -> None:
        self.label, self.function = label, function
        self.capabilities = capabilities_of(function)
        self._is_users = not any(function is known for known in BUILT_IN.values())

    def estimate(self, data: PilotData, item: int, s: int = 0) -> Estimate:
        """Return the estimate of one item from S draws, or raise unless it keeps the contract."""
        sample = self.view(data[item], s)
        return _checked(self.call(data, item, sample), sample.model.names)

    def estimate_family(self, data: PilotData, item: int, *s_levels: int) -> EstimateArray:
        """Return every variant of this estimator's family, at all these numbers of draws."""
        assert isinstance(self.function, Variant)
        return self.function.family(self.view(data[item], *s_levels))

    def view(self, sample: PilotSample, *s_levels: int) -> PilotSample:
        """Return the sample as this estimator sees it. A family shares one random stream."""
        function = self.function
        stream = function.family.__name__ if isinstance(function, Variant) else self.label
        return sample._for(stream, s_levels if self.capabilities.uses_draws else ())

    def call(self, data: PilotData, item: int, sample: PilotSample) -> Any:
        """Return whatever the function returns for its view of an item."""
        if self.capabilities.true_abilities:
            if data.true_abilities is None:
                raise Unavailable("it needs the true abilities, which real data lack")
            return self.function(sample, data.true_abilities[data.items[item].examinees])
        if not self._is_users:
            return self.function(sample)
        with seeded_globals(sample._stream):
            return self.function(sample)

    def try_out(self, data: PilotData, item: int) -> Capabilities:
        """Call the estimator once, and return its capabilities with none left undeclared.

        Raises ``Unavailable`` if it asks for something that these data lack.
        """
        sample = self.view(data[item], data.cohort.n_draws)
        kind, _, reason = (attempt(self.call, data, item, sample).error or "").partition(": ")
        if kind == Unavailable.__name__:
            raise Unavailable(reason)
        if self.capabilities.bank_uncertainty:
            return self.capabilities
        if not self.capabilities.uses_draws:
            return self.capabilities._replace(bank_uncertainty="none")
        sees_spread = sample._has_read_single_draws
        return self.capabilities._replace(bank_uncertainty="all" if sees_spread else "part")


def _checked(result: Any, names: tuple[str, ...]) -> Estimate:
    if not isinstance(result, Estimate):
        raise TypeError(f"an estimator must return simstudy.Estimate, not {type(result).__name__}")
    if len(result.values) != len(names):
        raise ValueError(f"values must be [{', '.join(names)}], not {len(result.values)} numbers")
    if not np.isfinite(result.values).all():
        raise ValueError(NOT_FINITE)
    if result.interval is not None and (result.interval[:, 0] > result.interval[:, 1]).any():
        raise ValueError("interval must have a (lower, upper) row for each parameter")
    if result.covariance is not None and result.covariance.diagonal().min() < 0:
        warnings.warn("a negative variance counts as a missing SE", stacklevel=2)
    return result
