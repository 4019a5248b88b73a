"""The paper's correction for an item of another model, or on several traits.

The fields of an ``Attenuation`` become matrices over the traits on which the item loads. With T
the plausible values' covariance and V the mean posterior covariance::

    rho = I - V T^-1,    c = (T - rho T rho') / D^2

For posterior means, rho = I and c = V / D^2. With one trait these are the paper's formulas.
"""

import numpy as np

from estimators.arrays import Array
from estimators.estimate import EstimateArray
from estimators.fitting.correction import (
    RELIABILITY_FLOOR,
    Attenuation,
    CorrectionMoments,
    D,
    correct,
)
from estimators.models.base import ItemModel
from estimators.models.fast_path import with_fast_path

_STEP = 1e-6


@with_fast_path(lambda model, var_post: Attenuation.of_posterior_means(var_post))
def attenuation_by_posterior_means(model: ItemModel, var_post: Array) -> Attenuation:
    """Return the attenuation of a regression on posterior means (Proposition 1)."""
    c = _loaded(model, var_post, 2) / D**2
    return Attenuation(np.broadcast_to(np.eye(len(model.traits)), c.shape), c, 0 * c[..., 0])


@with_fast_path(lambda model, moments: Attenuation.of_plausible_values(*moments))
def attenuation_by_plausible_values(model: ItemModel, moments: CorrectionMoments) -> Attenuation:
    """Return the attenuation of a regression on plausible values (Proposition 2)."""
    total, error = _loaded(model, moments.var_sub, 2), _loaded(model, moments.var_post, 2)
    unreliability = error @ np.linalg.inv(total)
    worst = np.abs(np.linalg.eigvals(unreliability)).max(-1)[..., None, None]
    rho = np.eye(len(model.traits)) - unreliability / np.maximum(worst / (1 - RELIABILITY_FLOOR), 1)
    c = (total - rho @ total @ rho.swapaxes(-1, -2)) / D**2
    return Attenuation(rho, c, _loaded(model, moments.mu_sub, 1))


def shrink_predictor(model: ItemModel, x: Array, attenuation: Attenuation) -> Array:
    """Scale x, a row for each attenuation, so that a fixed slope acts as its attenuated value::

    slope * rho / sqrt(1 + c * slope^2)
    """
    assert model.slope is not None
    shrinkage = np.ravel(attenuation.rho / np.sqrt(1 + attenuation.c * model.slope**2))
    return x * (shrinkage[:, None] if model.n_traits == 1 else shrinkage[:, None, None])


@with_fast_path(lambda model, fits, attenuation, cap: correct(fits, attenuation, cap))
def correct_item(
    model: ItemModel, fits: EstimateArray, attenuation: Attenuation, cap: float
) -> EstimateArray:
    """Correct the values, and carry the covariance V along as J V J' (Proposition 4)."""
    values, capped = disattenuate_item(model, fits.values, attenuation, cap)
    columns = [
        disattenuate_item(model, fits.values + step, attenuation, cap)[0]
        - disattenuate_item(model, fits.values - step, attenuation, cap)[0]
        for step in _STEP * np.eye(len(model.names))
    ]
    jacobian = np.stack(columns, axis=-1) / (2 * _STEP)
    covariance = jacobian @ fits.covariance @ jacobian.swapaxes(-1, -2)
    return EstimateArray(values, covariance, {**fits.flags, "capped": capped})


def disattenuate_item(
    model: ItemModel, values: Array, attenuation: Attenuation, cap: float
) -> tuple[Array, Array]:
    """Return the corrected values and where the cap held, from attenuated slopes a* and d*::

        u = rho^-T a*,    lambda = (1 - u' c u)^(-1/2)
        a = lambda * u,    d = lambda * d* - a' (I - rho) mu

    Every threshold is treated as d, and guessing stays as it was fitted. The slopes' length grows
    by at most ``cap``. A fixed slope is known, so then lambda = (1 + c * a^2)^(1/2).
    """
    rho, c, mu = map(np.asarray, attenuation)
    slopes = model.slopes(values)
    if model.slope is None:
        u = np.linalg.solve(rho.swapaxes(-1, -2), slopes[..., None])[..., 0]
        radicand = 1 - _quadratic(u, c, u)
        least = (u**2).sum(-1) / np.maximum((slopes**2).sum(-1), 1e-300) / cap**2
        capped, expansion = radicand <= least, np.maximum(radicand, least) ** -0.5
        slopes = expansion[..., None] * u
    else:
        expansion = np.sqrt(1 + _quadratic(slopes, c, slopes))
        capped = np.zeros(expansion.shape, bool)
    shift = _quadratic(slopes, np.eye(len(model.traits)) - rho, mu)
    corrected = expansion[..., None] * values - shift[..., None]
    corrected[..., : len(model.slope_names)] = slopes[..., : len(model.slope_names)]
    return np.where(model.is_proportion, values, corrected), capped


def _loaded(model: ItemModel, moment: Array, n_axes: int) -> Array:
    """The part of a mean (one axis of traits) or a covariance (two) that concerns the item."""
    if model.n_traits == 1:
        return moment.reshape(*moment.shape, *[1] * n_axes)
    for axis in range(-n_axes, 0):
        moment = moment.take(model.traits, axis)
    return moment


def _quadratic(left: Array, matrix: Array, right: Array) -> Array:
    return (left[..., None, :] @ matrix @ right[..., None])[..., 0, 0]
