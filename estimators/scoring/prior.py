"""The normal ability prior that is used in scoring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from estimators.arrays import Array


@dataclass(frozen=True, eq=False)
class Prior:
    """A normal distribution of ability. An estimated one also says how uncertain it is.

    Its *free parameters* are the means and then the log SDs.

    Attributes
    ----------
    mean, sd : float, or (traits,) with several traits
    covariance : (free, free), optional
        The sampling covariance of the free parameters, given the bank.
    sensitivity : (free, flat bank parameters), optional
        Their derivative in the bank's parameters.
    correlation : float
        Of any two traits. It is never estimated.
    """

    mean: Any = 0.0
    sd: Any = 1.0
    covariance: Array | None = None
    sensitivity: Array | None = None
    correlation: float = 0.0

    @classmethod
    def of_traits(
        cls, n_traits: int, correlation: float, mean: float = 0.0, sd: float = 1.0
    ) -> "Prior":
        """Return the prior in which every trait has this mean and SD."""
        if n_traits == 1:
            return cls(mean, sd)
        return cls(np.full(n_traits, mean), np.full(n_traits, sd), correlation=correlation)

    @property
    def n_traits(self) -> int:
        return np.size(self.mean)

    @property
    def n_free(self) -> int:
        return 2 * self.n_traits

    @cached_property
    def correlations(self) -> Array:
        """(traits, traits)."""
        return np.where(np.eye(self.n_traits, dtype=bool), 1.0, self.correlation)

    def moved(self, step: Array) -> "Prior":
        """Return the exact prior that lies one step in the free parameters away from this one."""
        shift, stretch = step.reshape(2, *np.shape(self.mean))
        mean, sd = self.mean + shift, self.sd * np.exp(stretch)
        return replace(self, mean=mean, sd=sd, covariance=None, sensitivity=None)

    def squared_distances(self, nodes: Array) -> Array:
        """Return each node's squared Mahalanobis distance from the mean."""
        return self._distances((nodes - self.mean) / self.sd)

    def log_weights(self, nodes: Array) -> Array:
        """Return the log of the prior's weights on the nodes, which sum to one."""
        return _normalised(-self.squared_distances(nodes) / 2)

    def log_gradients(self, nodes: Array) -> Array:
        """Return the derivatives of ``log_weights`` in the free parameters: (nodes, free)."""
        z = ((nodes - self.mean) / self.sd).reshape(len(nodes), -1)
        pull = z @ np.linalg.inv(self.correlations)
        gradients = np.hstack([pull / self.sd, pull * z])
        return gradients - np.exp(self.log_weights(nodes)) @ gradients

    def total_gradient(self, nodes: Array, weights: Array, groups: Array | None) -> Array:
        """Return the sum of ``log_gradients`` under weights (examinees, nodes): (free,)."""
        return weights.sum(0) @ self.log_gradients(nodes)

    def draw_log_weights(self, nodes: Array, bank_errors: Array, noise: Array) -> Array:
        """Return the log prior under each bank draw: (draws, nodes).

        ``bank_errors`` are the draws less the estimate (draws, flat bank parameters), and ``noise``
        is standard normal (draws, free).
        """
        steps = np.zeros_like(noise)
        if self.covariance is not None:
            steps += noise @ np.linalg.cholesky(self.covariance).T
        if self.sensitivity is not None:
            steps += bank_errors @ self.sensitivity.T
        shift, stretch = steps.reshape(len(steps), 2, 1, *np.shape(self.mean)).swapaxes(0, 1)
        z = (nodes - (self.mean + shift)) / (self.sd * np.exp(stretch))
        return _normalised(-self._distances(z) / 2)

    def _distances(self, z: Array) -> Array:
        return z**2 if self.n_traits == 1 else (z @ np.linalg.inv(self.correlations) * z).sum(-1)


@dataclass(frozen=True, eq=False)
class GroupPriors(Prior):
    """A prior for each group of examinees. ``mean`` and ``sd`` are those of them all together.

    The free parameters are each group's in turn, and log weights have an axis for the groups.
    """

    parts: tuple[Prior, ...] = ()

    @classmethod
    def of(cls, parts: Sequence[Prior], sizes: Array) -> "GroupPriors":
        means, sds = np.array([[part.mean, part.sd] for part in parts]).swapaxes(0, 1)
        mean = np.average(means, 0, sizes)
        sd = np.sqrt(np.average(sds**2 + (means - mean) ** 2, 0, sizes))
        covariance = sensitivity = None
        if parts[0].covariance is not None:
            covariance = block_diag(*(part.covariance for part in parts))
            sensitivity = np.vstack([part.sensitivity for part in parts])  # type: ignore[misc]
        return cls(mean, sd, covariance, sensitivity, parts[0].correlation, tuple(parts))

    @property
    def n_free(self) -> int:
        return 2 * self.n_traits * len(self.parts)

    def moved(self, step: Array) -> Prior:
        parts = tuple(map(Prior.moved, self.parts, np.split(step, len(self.parts))))
        return replace(self, parts=parts, covariance=None, sensitivity=None)

    def log_weights(self, nodes: Array) -> Array:
        return np.array([part.log_weights(nodes) for part in self.parts])

    def total_gradient(self, nodes: Array, weights: Array, groups: Array | None) -> Array:
        by_group = (
            part.total_gradient(nodes, weights[groups == group], None)
            for group, part in enumerate(self.parts)
        )
        return np.concatenate(list(by_group))

    def draw_log_weights(self, nodes: Array, bank_errors: Array, noise: Array) -> Array:
        pairs = zip(self.parts, np.split(noise, len(self.parts), axis=1), strict=True)
        return np.stack([part.draw_log_weights(nodes, bank_errors, own) for part, own in pairs], 1)


def _normalised(log_density: Array) -> Array:
    log_density = log_density - log_density.max(-1, keepdims=True)
    return log_density - np.log(np.exp(log_density).sum(-1, keepdims=True))
