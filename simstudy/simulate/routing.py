"""Who gets the pilot item (Section 3.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from estimators.arrays import Array, read_only


@dataclass(frozen=True, eq=False, repr=False)
class Candidates:
    """The pilot cohort as a routing rule sees it.

    A rule returns a weight of zero or more for each person. Each is admitted with probability
    weight / max(weight), and the sample is drawn at random from those admitted.

    Attributes
    ----------
    eap : (people,)
        Posterior means at the generating bank, under a N(0, 1) prior.
    a, d : float
        The pilot item's generating parameters.
    rng : numpy.random.Generator
        The rule's own generator.
    """

    eap: Array
    a: float
    d: float
    _make_rng: Callable[[], np.random.Generator]
    _make_table: Callable[[], Array]

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._make_rng()

    @cached_property
    def operational_responses(self) -> Array:
        """(people, items): 0, 1, or NaN for an item not taken."""
        return read_only(self._make_table())


Rule = Callable[[Candidates], Any]


def adaptive(candidates: Candidates) -> Array:
    """The pilot item's Fisher information a^2 P (1 - P) at the EAP. The constant a^2 cancels."""
    p = expit(candidates.a * candidates.eap + candidates.d)
    return p * (1 - p)


def admit(rule: Rule, candidates: Candidates, uniforms: Array) -> Array:
    """Whether each person enters the routing pool."""
    weights = np.asarray(rule(candidates), float)
    if weights.shape != uniforms.shape:
        raise ValueError(f"a routing rule must return {len(uniforms)} weights, not {weights.shape}")
    if not (weights.min() >= 0 and 0 < weights.max() < np.inf):
        raise ValueError("routing weights must be finite, not negative, and not all zero")
    return uniforms * weights.max() < weights
