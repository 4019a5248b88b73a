"""The Stocking-Lord transformation, from provisional abilities to the bank's scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.models.items import Items

_LIGHTEST_NODE = 1e-8  # relative to the heaviest


class Link(NamedTuple):
    """The transformation A * theta + B. With several traits A is a matrix."""

    coefficients: Array  # the entries of A, and then those of B
    covariance: Array

    def __call__(self, abilities: Array) -> Array:
        """Return provisional abilities on the bank's scale."""
        slope, intercept = _split(self.coefficients)
        return (abilities.reshape(-1, len(intercept)) @ slope + intercept).reshape(abilities.shape)


def stocking_lord(
    banked: Items, provisional: Items, covariances: Sequence[Array], nodes: Array, weights: Array
) -> Link:
    """Return the link under which the anchors' two test characteristic curves T agree best::

        minimise sum_q weight_q * (T_banked(node q) - T_provisional((node q - B) / A))^2

    Its covariance follows by the delta method from ``covariances``, which has that of each anchor's
    provisional parameters. A is 1 if no anchor has a slope to estimate.

    References
    ----------
    Stocking, M. L., & Lord, F. M. (1983). Developing a common metric in item response theory.
    *Applied Psychological Measurement*, 7, 201-210.
    """
    from scipy.optimize import least_squares  # slow to import, and seldom needed

    kept, n_traits = weights > _LIGHTEST_NODE * weights.max(), banked.n_traits
    nodes, roots = nodes[kept], np.sqrt(weights[kept])
    identity = np.append(np.eye(n_traits), np.zeros(n_traits))
    free = np.ones(len(identity), bool)
    free[:-n_traits] = any(model.slope is None for model in provisional.models)
    target = _test_curve(banked, nodes)

    def coefficients(changes: Array) -> Array:
        return identity + np.eye(len(free))[:, free] @ changes

    def provisional_nodes(changes: Array) -> Array:
        slope, intercept = _split(coefficients(changes))
        return ((nodes.reshape(-1, n_traits) - intercept) @ np.linalg.inv(slope)).reshape(
            nodes.shape
        )

    def gaps(changes: Array) -> Array:
        return roots * (_test_curve(provisional, provisional_nodes(changes)) - target)

    found = least_squares(gaps, np.zeros(free.sum()), method="lm", xtol=1e-10, ftol=1e-12)
    if not found.success or np.linalg.cond(found.jac) > 1e6:
        raise ValueError("the anchor items do not determine a transformation to the bank's scale")

    pull, at = np.linalg.pinv(found.jac) * roots, provisional_nodes(found.x)
    covariance = np.zeros((len(free), len(free)))
    for model, row, own in zip(
        provisional.models, provisional.parameters, covariances, strict=True
    ):
        values = row[: len(model.names)]
        by_parameter = np.array(model.scores) @ model.gradient(values, at)
        rates = pull @ by_parameter.T / model.working_rates(values)
        covariance[np.ix_(free, free)] += rates @ own @ rates.T
    return Link(coefficients(found.x), covariance)


def _test_curve(items: Items, abilities: Array) -> Array:
    """The expected total score at each ability."""
    table = items.probabilities(abilities).sum(0)
    return np.arange(len(table)) @ table


def _split(coefficients: Array) -> tuple[Array, Array]:
    """A (traits, traits) and B (traits,)."""
    table = coefficients.reshape(-1, int(len(coefficients) ** 0.5))
    return table[:-1], table[-1]
