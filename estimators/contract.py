"""What an estimator is: a function from a PilotSample to an Estimate, and what it declares.

A *joint* estimator is a function from the PilotData to an Estimate for each item.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, get_args

from estimators.estimate import Estimate, EstimateArray
from estimators.models.base import ItemModel
from estimators.sample import PilotSample, Unavailable

Estimator: TypeAlias = Callable[[PilotSample], Estimate]
BankUncertainty: TypeAlias = Literal["none", "part", "all"]
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Capabilities(NamedTuple):
    """What an estimator needs and gives. ``declare`` describes the first five."""

    uses_draws: bool = False
    models: Literal["all"] | tuple[str, ...] = ("2pl",)
    several_traits: bool = False
    bank_uncertainty: BankUncertainty | None = None
    predictions: bool = False
    joint: bool = False  # it takes all pilot items at once
    item_features: bool = False  # it uses any features of the items
    anchors: bool = False  # it needs bank items that were seeded like pilot items
    calibration_responses: bool = False  # it needs the responses to which the bank was fitted
    true_abilities: bool = False  # it takes the generating abilities as a second argument
    ml_abilities: bool = False  # it leaves out examinees without a maximum-likelihood ability
    sampling_weights: bool = False  # it heeds them
    corrects: bool = False  # it applies the paper's correction
    stores_moments: bool = False  # a study stores the correction's moments beside its rows
    whole_posteriors: bool = False  # it holds a table of the whole cohort by all the nodes
    most_parameters: float = math.inf  # of all the pilot items together
    version: int = 1  # of a built-in's numbers; raise it whenever the same data give other ones

    def cannot_fit(self, model: ItemModel) -> str | None:
        """Return why the estimator cannot fit a pilot item of this model, if it cannot."""
        if self.models != "all" and model.name not in self.models:
            return f"it fits only {' and '.join(self.models)} pilot items"
        if model.n_traits > 1 and not self.several_traits:
            return "it works with one trait only"
        if self.corrects and model.uncorrectable:
            return f"{model.uncorrectable}; use its _uncorrected form, or modular_ml"
        return None


def uses_draws(estimator: _Function) -> _Function:
    """Declare that an estimator reads bank draws or plausible values. It gets a row for each S.

    Parameters
    ----------
    estimator : function
        It is marked and returned. This is short for ``declare(uses_draws=True)``.
    """
    estimator.uses_draws = True  # type: ignore[attr-defined]
    return estimator


def joint(estimator: _Function) -> _Function:
    """Declare that an estimator calibrates all pilot items at once.

    Parameters
    ----------
    estimator : function
        It takes a ``PilotData``, and returns a list with an ``Estimate`` for each item, or None
        for an item on which it failed. It is marked and returned, and may carry ``declare`` too.

    Examples
    --------
    >>> @joint
    ... def common_slope(data):
    ...     alone = np.array([simstudy.get_estimator("oem")(sample).values for sample in data])
    ...     return [Estimate([alone[:, 0].mean(), d]) for d in alone[:, 1]]
    """
    estimator.joint = True  # type: ignore[attr-defined]
    return estimator


def declare(
    *,
    uses_draws: bool = False,
    models: Any = "2pl",
    several_traits: bool = False,
    bank_uncertainty: BankUncertainty | None = None,
    predictions: bool = False,
) -> Callable[[_Function], _Function]:
    """Return a decorator that says what an estimator needs and what it can do.

    Parameters
    ----------
    uses_draws : bool
        Whether it reads bank draws or plausible values. It then gets a row for each S.
    models : "all", a name, a subclass of ItemModel, or a list of them
        The models of the pilot items that it fits. It is left out for any other.
    several_traits : bool
        Whether it works when the test measures several traits.
    bank_uncertainty : "none", "part" or "all", optional
        How much of the uncertainty of the bank and the prior its SEs include. Unless that is "all",
        ``calibrate`` adds an estimated prior's. The default follows what the estimator reads:
        "none" without draws, "part" if it reads only ``total_moments``, and otherwise "all".
    predictions : bool
        Whether it needs the pilot items' predicted parameters, as ``sample.leave_one_out`` does.

    Examples
    --------
    >>> @declare(models=["rasch"])
    ... def log_odds(sample):
    ...     return Estimate([logit(sample.responses.mean())])
    """
    if bank_uncertainty not in (None, *get_args(BankUncertainty)):
        raise ValueError(f"bank_uncertainty is 'none', 'part' or 'all', not {bank_uncertainty!r}")
    names = tuple(map(_model_name, models if isinstance(models, list | tuple | set) else [models]))
    fitted: Any = "all" if "all" in names else names
    return capable(Capabilities(uses_draws, fitted, several_traits, bank_uncertainty, predictions))


def _model_name(model: Any) -> str:
    model = model() if isinstance(model, type) else model
    return model.name if isinstance(model, ItemModel) else str(model).lower()


def capable(capabilities: Capabilities) -> Callable[[_Function], _Function]:
    """Return a decorator that attaches these capabilities to a function."""

    def decorate(estimator: _Function) -> _Function:
        estimator.capabilities = capabilities  # type: ignore[attr-defined]
        return uses_draws(estimator) if capabilities.uses_draws else estimator

    return decorate


def capabilities_of(estimator: Callable[..., Any]) -> Capabilities:
    """Return what an estimator, or the function inside a ``functools.partial``, has declared."""
    inner = getattr(estimator, "func", None)
    declared = getattr(estimator, "capabilities", None)
    if not isinstance(declared, Capabilities):
        declared = capabilities_of(inner) if inner else Capabilities()
    if getattr(estimator, "uses_draws", False):
        declared = declared._replace(uses_draws=True)
    if getattr(estimator, "joint", False) is True:
        declared = declared._replace(joint=True)
    return declared


@dataclass(frozen=True)
class Variant:
    """One of a family of estimators that share their work. It is an estimator like any other.

    ``family`` computes all of them, at all of ``sample.s_levels``, in one call. Its result has the
    S level as its last leading axis, and this variant at ``index`` along the others.
    """

    family: Callable[[PilotSample], EstimateArray]
    index: tuple[int, ...]
    name: str
    capabilities: Capabilities

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def uses_draws(self) -> bool:
        return self.capabilities.uses_draws

    def __call__(self, sample: PilotSample) -> Estimate:
        if reason := self.capabilities.cannot_fit(sample.model):
            raise Unavailable(f"{self.name} cannot fit a {sample.model.name} item: {reason}")
        return self.family(sample).at(*self.index, -1)


def or_error(estimator: Callable[..., Estimate], *arguments: Any) -> Estimate | Exception:
    """Return one item's estimate or why there is none, for a place in a joint estimator's list."""
    try:
        return estimator(*arguments)
    except (ValueError, ArithmeticError) as error:
        return error
