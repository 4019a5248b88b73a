"""The paper's estimators on nested samples of a 2PL item, for all sample sizes in one call.

A simulation spends more time on calling an estimator than on its arithmetic, so it uses these twins
where it can. Each gives what the method of the same name gives, and that method's file explains the
formulas. The last leading axis of a result runs over the sizes, and within each over the S levels.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from estimators.estimate import EstimateArray
from estimators.fitting.correction import (
    Attenuation,
    CorrectionMoments,
    correct,
    with_and_without_correction,
)
from estimators.fitting.pooling import pool
from estimators.fitting.regression import Penalty, fit_binomial
from estimators.kernels.marginal import maximise_modular
from estimators.kernels.posterior import count_by_node
from estimators.methods import ffmle, method_a, mlc, oem, pelc
from estimators.pilot_items import PilotItem
from estimators.scoring.cohort import Cohort


class NestedSamples:
    """One item's samples in rising order of size. Each is the first examinees of one cohort."""

    def __init__(
        self, cohort: Cohort, items: Sequence[PilotItem], s_levels: tuple[int, ...], cap: float
    ) -> None:
        self._cohort, self._items, self._s_levels, self._cap = cohort, items, s_levels, cap
        self._sizes = np.array([len(item.responses) for item in self._items])
        self._y = self._items[-1].responses.astype(float)
        self._mine = slice(len(self._y))

    def method_a(self) -> EstimateArray:
        return self._on_ml_abilities[-1]

    def ffmle(self) -> EstimateArray:
        theta, sigma, y, sizes, first = self._on_ml_abilities
        a0, d0 = first.values.T[..., None]
        pull, mean_sigma = a0 * (y - expit(a0 * theta + d0)), _leading_means(sigma, sizes)
        moved = theta + np.concatenate([sigma * pull, mean_sigma[:, None] * pull])
        return _reshaped(fit_binomial(moved, 1 - y, y, sizes=sizes).plain, 2, -1)

    def oem(self) -> EstimateArray:
        cohort, y, sizes = self._cohort, self._y, self._sizes
        eap, variance = (each[self._mine] for each in cohort.posterior_moments)
        attenuated = fit_binomial(eap, 1 - y, y, True, sizes).values[Penalty.FIRTH]
        starts = oem.expanded_start(attenuated, _leading_means(variance, sizes))
        fits = [
            maximise_modular(cohort.posterior[:n], y[:n], cohort.nodes, start)
            for n, start in zip(sizes.tolist(), starts, strict=True)
        ]
        values, covariance, found = map(np.array, zip(*fits, strict=True))
        return EstimateArray(values, covariance, {"separated": ~found})

    def pelc(self) -> EstimateArray:
        means, y = self._cohort.total_moments(self._s_levels).mean[:, self._mine], self._y
        fits = fit_binomial(means, 1 - y, y, True, self._sizes.repeat(len(means)))
        corrected = correct(fits, Attenuation.of_posterior_means(self._var_post), self._cap)
        return with_and_without_correction(corrected, fits)

    def mlc(self) -> EstimateArray:
        (wrong, right), s, n_sizes = self._node_counts, max(self._s_levels), len(self._sizes)
        fits = fit_binomial(self._cohort.nodes, wrong, right, firth=True)
        noise = [item.stream.child("mlc").rng().standard_normal((s, 2)) for item in self._items]
        pooled = pool(_reshaped(fits, -1, s), np.array(self._s_levels), np.array(noise))
        pooled = _reshaped(pooled, 3, 2, -1, flags=(-1, n_sizes * len(self._s_levels)))
        attenuation = Attenuation.of_plausible_values(*self.correction_moments)
        return with_and_without_correction(correct(pooled, attenuation, self._cap), pooled)

    @cached_property
    def correction_moments(self) -> CorrectionMoments:
        """The correction's moments, each (sizes * S levels,)."""
        nodes, n, s_levels = self._cohort.nodes, self._sizes[:, None], np.array(self._s_levels)
        sums = np.array([nodes, nodes**2]) @ self._node_counts.reshape(-1, len(nodes)).T
        mean, square = sums.reshape(2, 2, len(n), -1).sum(1) / n
        within_draws = np.array([mean, np.maximum(square - mean**2, 0) * (n / (n - 1))])
        mu_sub, var_sub = _leading_means(within_draws, s_levels).reshape(2, -1)
        return CorrectionMoments(mu_sub, var_sub, self._var_post)

    @cached_property
    def _on_ml_abilities(self) -> tuple[Array, Array, Array, Array, EstimateArray]:
        """The abilities that exist, their variances and responses, the sizes, and Method A."""
        theta, sigma = (each[self._mine] for each in self._cohort.ml)
        kept = np.isfinite(theta).nonzero()[0]
        theta, y, sizes = theta[kept], self._y[kept], kept.searchsorted(self._sizes)
        return theta, sigma[kept], y, sizes, fit_binomial(theta, 1 - y, y, sizes=sizes).plain

    @cached_property
    def _var_post(self) -> Array:
        variances = self._cohort.total_moments(self._s_levels).variance[:, self._mine]
        return _leading_means(variances, self._sizes).T.ravel()

    @cached_property
    def _node_counts(self) -> Array:
        """(2, sizes * draws, nodes): the wrong and right responses by plausible value."""
        drawn, n_nodes = self._cohort.imputations.drawn, len(self._cohort.nodes)
        counts = count_by_node(
            drawn[: max(self._s_levels)], self._y.astype(int), self._sizes, 2, n_nodes
        )
        return counts.reshape(2, -1, n_nodes)


TWINS: dict[Any, Callable[[NestedSamples], EstimateArray]] = {
    method_a.method_a: NestedSamples.method_a,
    ffmle.ffmle: NestedSamples.ffmle,
    oem.oem: NestedSamples.oem,
    pelc.pelc: NestedSamples.pelc,
    mlc.mlc: NestedSamples.mlc,
}


def _leading_means(values: Array, sizes: Array) -> Array:
    """The means of the first values along the last axis, for each of these numbers of them."""
    return values.cumsum(-1).take(sizes - 1, -1) / sizes


def _reshaped(fits: EstimateArray, *shape: int, flags: tuple[int, ...] = ()) -> EstimateArray:
    """The same fits with other leading axes. A flag may lack the first of them."""
    return EstimateArray(
        fits.values.reshape(*shape, 2),
        fits.covariance.reshape(*shape, 2, 2),
        {name: raised.reshape(flags or shape) for name, raised in fits.flags.items()},
    )
