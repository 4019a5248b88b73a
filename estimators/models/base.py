"""What an item model is, and all that follows from its category response curves."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from estimators.arrays import Array

SMALLEST_PROBABILITY = 1e-200  # keeps logarithms and ratios finite
_STEP = 1e-4  # of a central difference
_ROUNDING = 1e-12  # a difference of smaller probabilities may be rounding error alone


class LogPrior(NamedTuple):
    """The log prior of item parameters, and its derivatives on the working scale."""

    density: Array  # (...)
    gradient: Array  # (..., parameters)
    precision: Array  # (parameters, parameters), after any leading axes if it varies


class AlongZ(NamedTuple):
    """Probabilities and their first two derivatives in z, each (categories, ..., points)."""

    p: Array
    first: Array
    second: Array


class ItemModel:
    """The formulas of one kind of item. A model holds no data and no parameter values.

    Ability enters only through z = a . theta, so a model is a function of z and of the item's
    other parameters. To add one, subclass this class and write ``curves``. Slopes, several traits
    and derivatives then follow.

    An array of parameters has the shape (..., parameters), in the order of ``names``. An array of
    abilities has the shape (..., points), and a last axis for the traits only if there are several.

    Derivatives and a bank's covariance are on the *working scale*, on which a proportion such as
    guessing is replaced by its logit, as in mirt.

    Attributes
    ----------
    own : {name: typical value}
        The parameters besides the slopes, in the order in which ``curves`` takes them. Fits start
        from the typical values, and a study generates items with them, except that one named
        ``d`` is the item's intercept.
    proportions : tuple of str
        Those of ``own`` that lie between 0 and 1.
    priors : {name: (mean, sd)}
        Normal priors on the working scale.
    slope_prior : (mean, sd) or None
        A normal prior of the log of the slope's size, which only the fit of a bank takes.
    scores : tuple of int
        The score of each category.
    slope : float or None
        The slope's value if it is fixed, as in the Rasch model. It is then no parameter.
    traits, n_traits : tuple of int, int
        The traits on which the item loads, counted from 0, and how many the test measures.

    Examples
    --------
    >>> from scipy.special import ndtr
    >>> class NormalOgive(ItemModel):
    ...     def curves(self, z, d):
    ...         return [ndtr(-z - d), ndtr(z + d)]
    >>> NormalOgive().names
    ('a', 'd')
    >>> NormalOgive().probabilities(np.array([2.0, -1.0]), np.array([0.5, 1.0])).round(2)
    array([[0.5 , 0.16],
           [0.5 , 0.84]])
    """

    own: Mapping[str, float] = MappingProxyType({"d": 0.0})
    proportions: tuple[str, ...] = ()
    priors: Mapping[str, tuple[float, float]] = MappingProxyType({})
    slope_prior: tuple[float, float] | None = None
    scores: tuple[int, ...] = (0, 1)
    slope: float | None = None
    traits: tuple[int, ...] = (0,)
    n_traits: int = 1

    #: How results state the model.
    formula: str = "your own model"
    #: Why the paper's correction does not apply to this model, or "" if it does.
    uncorrectable: str = "the correction is derived only for logistic curves"

    def __init__(self, **settings: Any) -> None:
        """Keywords replace the attributes above, as in ``Graded(scores=(0, 1, 2))``."""
        for key in settings:
            if not hasattr(type(self), key):
                raise TypeError(f"{type(self).__name__} has no setting {key!r}")
        self._settings = {
            key: value for key, value in settings.items() if value != getattr(type(self), key)
        }
        vars(self).update(self._settings)

    def replace(self, **changes: Any) -> Self:
        """Return the same model with other settings."""
        model = type(self)(**self._settings | changes)
        return self if model == self else model

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other._settings == self._settings

    def __hash__(self) -> int:
        return hash((type(self), self.scores, self.traits))

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in sorted(self._settings.items()))
        return f"{type(self).__name__}({settings})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self._settings)

    # What a model supplies

    def curves(self, z: Array, *own: Array) -> Any:
        """Return a list with each category's probability. The arguments broadcast together."""
        raise NotImplementedError(f"{type(self).__name__} must define curves(self, z, ...)")

    def curve_gradient(self, z: Array, *own: Array) -> Array:
        """Return the derivatives of ``curves`` in (z, *own): (1 + own, categories, ...)."""
        return self._differences(self._stacked_curves, z, *own)

    def curve_hessian(self, z: Array, *own: Array) -> Array:
        """Return the second derivatives of ``curves``: (1 + own, 1 + own, categories, ...)."""
        return self._differences(self.curve_gradient, z, *own)

    def own_start(self, shares: Array) -> list[Any]:
        """Return starting values for ``own``, from the categories' shares (categories, ...)."""
        upper_half = shares[len(shares) // 2 :].sum(0)
        return self.own_at(logit(upper_half))

    def own_at(self, intercept: Any) -> list[Any]:
        """Return the values of ``own`` for a typical item with this overall intercept."""
        return [intercept if name == "d" else value for name, value in self.own.items()]

    def with_scores(self, observed: Sequence[int]) -> Self:
        """Return the model to fit if only these scores occur. Polytomous ones drop the others."""
        return self

    # Names

    @property
    def name(self) -> str:
        """The model's name in studies, files and declarations."""
        return type(self).__name__.lower()

    @cached_property
    def slope_names(self) -> tuple[str, ...]:
        """``a``, or ``a1``, ``a2``, ... with several traits, or none if the slope is fixed."""
        if self.slope is not None:
            return ()
        return ("a",) if self.n_traits == 1 else tuple(f"a{trait + 1}" for trait in self.traits)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters that are estimated: the slopes, and then ``own``."""
        return (*self.slope_names, *self.own)

    @property
    def working_names(self) -> tuple[str, ...]:
        """``names`` on the working scale, such as ``logit_g`` for ``g``."""
        return tuple(f"logit_{name}" if name in self.proportions else name for name in self.names)

    @cached_property
    def is_proportion(self) -> Array:
        """(parameters,): whether each is one of ``proportions``."""
        return np.array([name in self.proportions for name in self.names])

    @cached_property
    def prior_moments(self) -> Array:
        """(2, parameters): the mean and SD of each one's prior. The SD is infinite without one."""
        return np.array([self.priors.get(name, (0, np.inf)) for name in self.names], float).T.copy()

    # Parameter values

    def slopes(self, parameters: Array) -> Array:
        """Return the slopes on the traits on which the item loads: (..., loaded traits)."""
        if self.slope is None:
            return parameters[..., : len(self.traits)]
        return np.full((*parameters.shape[:-1], len(self.traits)), self.slope)

    def assemble(self, slopes: Sequence[Any], own: Sequence[Any]) -> Array:
        """Return parameters from a value or an array for each slope and for each of ``own``."""
        columns = [*slopes, *own]
        parameters = np.empty((*np.broadcast(*columns).shape, len(self.names)))
        for k, column in enumerate(columns[-len(self.names) :]):
            parameters[..., k] = column
        return parameters

    def start(self, counts: Array) -> Array:
        """Return starting values from the numbers of responses (..., categories)."""
        shares = (counts + 0.5).transpose(-1, *range(counts.ndim - 1))
        shares /= shares.sum(0)
        slopes = [np.full(shares.shape[1:], 1 / len(self.traits))] * len(self.traits)
        return self.assemble(slopes, self.own_start(shares))

    def difficulties(self, parameters: Array) -> dict[str, Array]:
        """Return the traditional location parameters by name, such as b = -d / a."""
        if "d" not in self.own:
            return {}
        return {"b": -parameters[..., self.names.index("d")] / self.discrimination(parameters)}

    def difficulty_gradients(self, parameters: Array) -> dict[str, Array]:
        """Return each difficulty's derivatives in the parameters: (..., parameters)."""
        steps = 1e-6 * np.maximum(abs(parameters), 0.01)
        moves = steps[..., None] * np.eye(len(self.names))
        above, below = (self.difficulties(parameters[..., None, :] + h) for h in (moves, -moves))
        return {name: (above[name] - below[name]) / (2 * steps) for name in above}

    def discrimination(self, parameters: Array) -> Array:
        """Return the slope or, with several, the length of their vector (Reckase's MDISC)."""
        slopes = self.slopes(parameters)
        return slopes[..., 0] if len(self.traits) == 1 else np.sqrt((slopes**2).sum(-1))

    def to_working(self, parameters: Array) -> Array:
        """Return parameters on the working scale."""
        if not self.proportions:
            return parameters
        return np.where(self.is_proportion, logit(parameters.clip(0, 1)), parameters)

    def from_working(self, working: Array) -> Array:
        """Return the parameters that have these values on the working scale."""
        if not self.proportions:
            return working
        return np.where(self.is_proportion, expit(working), working)

    def working_rates(self, parameters: Array) -> Array:
        """Return each parameter's derivative in its working value, for the delta method."""
        return np.where(self.is_proportion, parameters * (1 - parameters), 1.0)

    def moved(self, parameters: Array, step: Array) -> Array:
        """Return the parameters after a step on the working scale. They are always valid."""
        return self.from_working(self.to_working(parameters) + step)

    def log_prior(self, parameters: Array) -> LogPrior:
        """Return the log of the priors at these values. A parameter without one adds nothing."""
        n = len(self.names)
        found = LogPrior(
            np.zeros(parameters.shape[:-1]), np.zeros(parameters.shape), np.zeros((n, n))
        )
        if self.priors:
            mean, sd = self.prior_moments
            z = (np.where(sd < np.inf, self.to_working(parameters), 0) - mean) / sd
            found = LogPrior(-(z**2).sum(-1) / 2, -z / sd, np.diag(sd**-2.0))
        if self.slope_prior and self.slope_names:
            slopes = parameters * (np.arange(n) < len(self.slope_names))
            more = _lognormal(slopes, len(self.slope_names), *self.slope_prior)
            found = LogPrior(*map(np.add, found, more))
        return found

    # Probabilities and their derivatives

    def probabilities(self, parameters: Array, abilities: Array) -> Array:
        """Return each category's probability at each ability: (..., categories, points)."""
        p = self._stacked_curves(*self._arguments(parameters, abilities))
        return np.maximum(_before_points(p, 1), SMALLEST_PROBABILITY)

    def respond(self, parameters: Array, abilities: Array, uniforms: Array) -> Array:
        """Return simulated scores (..., points): the highest k with uniform < P(Y >= k)."""
        p = self._stacked_curves(*self._arguments(parameters, abilities))
        reached = [uniforms < at_least for at_least in accumulate(p[:0:-1])]
        return np.array(self.scores, np.uint8).take(np.sum(reached, axis=0, dtype=np.uint8))

    def gradient(self, parameters: Array, abilities: Array) -> Array:
        """Return the derivatives of ``probabilities``: (..., parameters, categories, points)."""
        by_argument = self.curve_gradient(*self._arguments(parameters, abilities))
        by_argument = _before_points(by_argument, 2)
        rates = self._argument_rates(parameters, abilities)
        return by_argument[..., self._argument_of, :, :] * rates[..., None, :]

    def hessian(self, parameters: Array, abilities: Array) -> Array:
        """Return their second derivatives: (..., parameters, parameters, categories, points)."""
        by_arguments = self.curve_hessian(*self._arguments(parameters, abilities))
        by_arguments = by_arguments[self._argument_of[:, None], self._argument_of]
        rates = self._argument_rates(parameters, abilities)
        products = rates[..., :, None, None, :] * rates[..., None, :, None, :]
        hessian = _before_points(by_arguments, 3) * products
        for k in np.flatnonzero(self.is_proportion):  # the logit's own curvature
            bend = 1 - 2 * parameters[..., k, None, None]
            hessian[..., k, k, :, :] += bend * self.gradient(parameters, abilities)[..., k, :, :]
        return hessian

    def along_z(self, parameters: Array, abilities: Array) -> AlongZ:
        """Return the curves' derivatives in z alone, which is all that scoring needs."""
        z, *own = self._arguments(parameters, abilities)
        below, p, above = (self._stacked_curves(z + h, *own) for h in (-_STEP, 0, _STEP))
        first, second = (above - below) / (2 * _STEP), (above - 2 * p + below) / _STEP**2
        rounding = np.maximum(abs(first) * _STEP, SMALLEST_PROBABILITY)  # keeps first / p finite
        return AlongZ(np.maximum(p, rounding), first, second)

    def information(self, parameters: Array, abilities: Array) -> Array:
        """Return the Fisher information sum(P'^2 / P), along the item's slopes: (..., points)."""
        p, first, _ = self.along_z(parameters, abilities)
        return self.discrimination(parameters)[..., None] ** 2 * (first**2 / p).sum(0)

    def information_matrices(self, parameters: Array, abilities: Array) -> Array:
        """Return what a response tells of the item: (..., parameters, parameters, points)."""
        rates, p = self.gradient(parameters, abilities), self.probabilities(parameters, abilities)
        return np.einsum("...fkq,...gkq->...fgq", rates / p[..., None, :, :], rates)

    def loaded(self, abilities: Array) -> Array:
        """Return the abilities on which the item loads: (..., points, loaded traits)."""
        return abilities[..., None] if self.n_traits == 1 else abilities[..., self.traits]

    def _arguments(self, parameters: Array, abilities: Array) -> list[Array]:
        """z (..., points), and each of ``own`` (..., 1)."""
        slopes = self.slopes(parameters)
        if self.n_traits == 1:
            z = slopes * abilities
        else:
            z = np.einsum("...t,...qt->...q", slopes, self.loaded(abilities))
        return [
            z,
            *(parameters[..., k, None] for k in range(len(self.slope_names), len(self.names))),
        ]

    @cached_property
    def _argument_of(self) -> Array:
        """Through which argument of ``curves`` each parameter acts. Slopes act through z."""
        return np.array([0] * len(self.slope_names) + list(range(1, 1 + len(self.own))))

    def _argument_rates(self, parameters: Array, abilities: Array) -> Array:
        """That argument's derivative in the working parameter: (..., parameters, points)."""
        theta, n_slopes = self.loaded(abilities).swapaxes(-1, -2), len(self.slope_names)
        rates = self.working_rates(parameters)[..., None] * np.ones_like(theta[..., :1, :])
        rates[..., :n_slopes, :] = theta[..., :n_slopes, :]
        return rates

    def _stacked_curves(self, z: Array, *own: Array) -> Array:
        curves = self.curves(z, *own)
        return curves if isinstance(curves, np.ndarray) else np.array(np.broadcast_arrays(*curves))

    def _differences(self, function: Callable[..., Array], *arguments: Array) -> Array:
        """Central differences in each argument, along a new first axis."""
        rows = []
        for k, (name, value) in enumerate(zip(("z", *self.own), arguments, strict=True)):
            step = _STEP * (value * (1 - value) if name in self.proportions else 1)
            above, below = (
                function(*arguments[:k], value + h, *arguments[k + 1 :]) for h in (step, -step)
            )
            rows.append((above - below) / np.maximum(2 * step, SMALLEST_PROBABILITY))
        return np.where(self._stacked_curves(*arguments) > _ROUNDING, rows, 0.0)


def _before_points(array: Array, n_axes: int) -> Array:
    """Move the first axes to just before the last. ``np.moveaxis`` takes far longer to do so."""
    *others, points = range(n_axes, array.ndim)
    return array.transpose(*others, *range(n_axes), points)


def _lognormal(slopes: Array, n_slopes: int, mean: float, sd: float) -> LogPrior:
    """The lognormal density of the slopes' length, in which a miskeyed item keeps its sign."""
    length = np.linalg.norm(slopes, axis=-1, keepdims=True)
    z, unit = (np.log(length) - mean) / sd, slopes / length
    first, second = -(z / sd + 1) / length, (z / sd + 1 - sd**-2) / length**2
    along = unit[..., :, None] * unit[..., None, :]
    across = np.diag(np.arange(slopes.shape[-1]) < n_slopes) - along
    curvature = second[..., None] * along + (first / length)[..., None] * across
    return LogPrior((-(z**2) / 2 - np.log(length))[..., 0], first * unit, -curvature)


def _rebuilt(kind: type[ItemModel], settings: dict[str, Any]) -> ItemModel:
    return kind(**settings)
