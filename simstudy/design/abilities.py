"""The abilities of those who calibrate the bank, and of those who take pilot items."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from estimators.arrays import Array
from estimators.streams import Stream, seeded_globals
from simstudy.design.grid import Scenario
from simstudy.design.population import standard_prior
from simstudy.design.study import StudyInputs

_AT_ONCE = 1000  # abilities that a user's function is asked for


class AbilityDistribution:
    """A cohort's abilities. Every distribution transforms the same normal draws."""

    def __init__(
        self, inputs: StudyInputs, scenario: Scenario, cohort: Literal["cohort", "bank_cohort"]
    ) -> None:
        self._scenario = scenario
        self._mean, self._sd, self._skew, label = (
            scenario[f"{cohort}_{name}"] for name in ("mean", "sd", "skew", "abilities")
        )
        self._users = inputs.abilities[label].load() if label in inputs.abilities else None

    def draw(self, stream: Stream, n: int, rng: np.random.Generator | None = None) -> Array:
        """Return n abilities, which are the start of any larger cohort from the same stream."""
        rng = rng or stream.rng()
        if self._users:
            blocks = (
                _in_order_of(self._normal(rng, _AT_ONCE), self._users, stream.child("own", block))
                for block in range(-(-n // _AT_ONCE))
            )
            z = np.concatenate(list(blocks))[:n]
        else:
            z = _skewed(self._normal(rng, n), self._skew)
        return self._mean + self._sd * z

    def _normal(self, rng: np.random.Generator, n: int) -> Array:
        if (traits := self._scenario["traits"]) == 1:
            return rng.standard_normal((n,))
        root = np.linalg.cholesky(standard_prior(self._scenario).correlations)
        return rng.standard_normal((n, traits)) @ root.T


def _skewed(z: Array, skew: float) -> Array:
    """Return a lognormal with mean 0, SD 1 and this skew, which is mirrored if that is negative."""
    if not skew:
        return z
    variation = 2 * np.sinh(np.arcsinh(skew / 2) / 3)  # solves v^3 + 3 v = skew
    sigma = np.sign(skew) * np.sqrt(np.log1p(variation**2))
    return np.expm1(sigma * z - sigma**2 / 2) / variation


def _in_order_of(normal: Array, function: Callable[..., Any], stream: Stream) -> Array:
    """Return a user's draws, arranged so that they rank as the normal ones do on the first trait.

    That shuffles them, in case they came group by group, and pairs them with other levels' draws.
    """
    with seeded_globals(stream):
        drawn = np.asarray(function(n=len(normal), rng=stream.rng()), float)
    if drawn.shape != normal.shape:
        raise ValueError(f"the abilities must have the shape {normal.shape}, not {drawn.shape}")
    if not np.isfinite(drawn).all():
        raise ValueError("the abilities must be finite")
    arranged = np.empty_like(drawn)
    places, rising = (x.reshape(len(x), -1)[:, 0].argsort(kind="stable") for x in (normal, drawn))
    arranged[places] = drawn[rising]
    return arranged
