"""Checking a user's item model before anything relies on it."""

from collections.abc import Mapping

import numpy as np

from estimators.models.base import ItemModel
from estimators.models.catalogue import MAX_CATEGORIES


def check_model(model: object) -> None:
    """Raise an error that says what to mend, unless typical items give sound probabilities."""
    if not isinstance(model, ItemModel):
        raise TypeError("it must be a subclass of simstudy.ItemModel")
    if not hasattr(model, "_settings"):
        raise TypeError("leave out __init__, and make its settings class attributes")
    _check_attributes(model)
    _check_curves(model)


def _check_attributes(model: ItemModel) -> None:
    scores = list(model.scores)
    if scores != sorted(set(scores) & set(range(MAX_CATEGORIES))) or len(scores) < 2:
        raise ValueError(f"scores must be rising whole numbers from 0 to {MAX_CATEGORIES - 1}")
    if not isinstance(model.own, Mapping):
        raise TypeError("own must give each parameter a typical value, as in {'d': 0.0}")
    if not model.own or len(set(model.names)) < len(model.names):
        raise ValueError("own must name the parameters besides the slope a, as in {'d': 0.0}")
    if unknown := {*model.proportions} - {*model.own} | {*model.priors} - {*model.names}:
        raise ValueError(f"{min(unknown)} is not among its parameters; add it to own")
    for name in model.proportions:
        if not 0 < model.own[name] < 1:
            raise ValueError(
                f"the typical value of {name} must lie between 0 and 1, at neither end"
            )
    for name, prior in model.priors.items():
        if np.shape(prior) != (2,) or not prior[1] > 0:
            raise ValueError(f"the prior of {name} must be a mean and an SD above zero")


def _check_curves(model: ItemModel) -> None:
    typical = np.array([model.assemble([slope], model.own_at(0.0)) for slope in (0.5, 1.0, 2.0)])
    abilities = np.linspace(-6, 6, 13) + 0.01  # off the round values, where a curve may have a kink
    p = model.probabilities(typical, abilities)
    if p.shape != (len(typical), len(model.scores), len(abilities)):
        n = len(model.scores)
        raise ValueError(f"curves must return a list of {n} arrays, one for each score")
    if not np.allclose(p.sum(1), 1):
        raise ValueError("its curves must be probabilities that sum to one")

    # A subclass of a built-in model inherits its derivatives, which other curves make wrong.
    arguments = model._arguments(typical, abilities)
    for derivative in ("curve_gradient", "curve_hessian"):
        numerical = getattr(ItemModel, derivative)(model, *arguments)
        if not np.allclose(getattr(model, derivative)(*arguments), numerical, 1e-3, 1e-5):
            raise ValueError(
                f"{derivative} is not the derivative of its curves; subclass simstudy.ItemModel "
                "itself, whose derivatives are numerical"
            )
    for name, rates in zip(("z", *model.own), model.curve_gradient(*arguments), strict=True):
        if not rates.any():
            raise ValueError(f"its curves do not depend on {name}, which cannot then be estimated")
