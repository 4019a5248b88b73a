"""A density of two parameters, tabulated on a lattice that grows until it holds all the mass."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array

_REACH = 5.5  # of the first lattice, in guessed SDs
_SPACING = 0.7  # in guessed SDs of one parameter given the other
_NEGLIGIBLE = 1e-5  # of the peak density
_MOST_POINTS = 161  # along one axis


class Lattice(NamedTuple):
    axes: tuple[Array, Array]
    mass: Array  # (first axis, second axis); sums to one

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance."""
        points, mass = _points(*self.axes), self.mass.ravel()
        mean = mass @ points
        return mean, ((points - mean).T * mass) @ (points - mean)

    def distribution(self, parameter: int, at: Array) -> Array:
        """One parameter's distribution function, from a spline through its marginal density."""
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        axis = self.axes[parameter]
        area = CubicSpline(axis, self.mass.sum(1 - parameter)).antiderivative()
        return area(np.clip(at, axis[0], axis[-1])) / area(axis[-1])


def tabulate(log_density: Callable[[Array], Array], mean: Array, covariance: Array) -> Lattice:
    """``log_density`` takes (points, 2). ``mean`` and ``covariance`` are a guess at its moments."""
    reach = _REACH * np.sqrt(covariance.diagonal())
    low, high, spacing = mean - reach, mean + reach, _SPACING * _conditional_sds(covariance)
    refinements = 0
    for _ in range(40):
        sizes = np.minimum((high - low) / spacing + 2, _MOST_POINTS).astype(int)
        first, second = map(np.linspace, low, high, sizes)
        heights = log_density(_points(first, second)).reshape(sizes)
        density = np.exp(heights - heights.max())
        lattice = Lattice((first, second), density / density.sum())

        rows, columns = np.nonzero(density > _NEGLIGIBLE)
        lowest = np.array([first[rows.min()], second[columns.min()]])
        highest = np.array([first[rows.max()], second[columns.max()]])
        width, steps = high - low, (high - low) / (sizes - 1)
        if (lowest == low).any() or (highest == high).any():
            # A side on which the density has not died away moves out by half the width.
            low, high = low - (lowest == low) * width / 2, high + (highest == high) * width / 2
        elif (steps > _conditional_sds(lattice.moments()[1])).any() and refinements < 4:
            # The guess was too wide: close in, with finer steps.
            low, high = np.maximum(low, lowest - 2 * steps), np.minimum(high, highest + 2 * steps)
            spacing, refinements = steps / 2, refinements + 1
        else:
            return lattice
    raise ValueError("the posterior does not die away")


def mixture_moments(lattices: Sequence[Lattice]) -> tuple[Array, Array]:
    """The mean and covariance of an equal mixture."""
    means, covariances = map(np.array, zip(*(one.moments() for one in lattices), strict=True))
    return means.mean(0), covariances.mean(0) + np.cov(means.T, ddof=0)


def mixture_quantiles(lattices: Sequence[Lattice], parameter: int, shares: Array) -> Array:
    """One parameter's quantiles under an equal mixture."""
    ends = np.array([one.axes[parameter][[0, -1]] for one in lattices])
    at = np.linspace(ends.min(), ends.max(), 2001)
    distribution = np.mean([one.distribution(parameter, at) for one in lattices], axis=0)
    return np.interp(shares, np.maximum.accumulate(distribution), at)


def _points(first: Array, second: Array) -> Array:
    return np.column_stack([first.repeat(len(second)), np.tile(second, len(first))])


def _conditional_sds(covariance: Array) -> Array:
    variances = np.maximum(covariance.diagonal(), np.finfo(float).tiny)
    return np.sqrt(np.maximum(variances - covariance[0, 1] ** 2 / variances[::-1], 0))
