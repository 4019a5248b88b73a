"""Checking a user's item model before anything relies on it."""

import numpy as np

from estimators.models.base import ItemModel
from estimators.models.catalogue import MAX_CATEGORIES


def check_model(model: object) -> None:
    """Raise an error that says what to mend, unless a typical item gives sound probabilities."""
    if not isinstance(model, ItemModel):
        raise TypeError("it must be a subclass of simstudy.ItemModel")
    scores = list(model.scores)
    if scores != sorted(set(scores) & set(range(MAX_CATEGORIES))) or len(scores) < 2:
        raise ValueError(f"scores must be rising whole numbers from 0 to {MAX_CATEGORIES - 1}")
    if not model.own or len(set(model.names)) < len(model.names):
        raise ValueError("own must name the parameters besides the slope a, as in {'d': 0.0}")
    if unknown := {*model.proportions, *model.priors} - set(model.names):
        raise ValueError(f"{min(unknown)} is not among its parameters; add it to own")
    typical = np.array([model.assemble([slope], model.own_at(0.0)) for slope in (0.5, 1.0, 2.0)])
    p = model.probabilities(typical, np.linspace(-6, 6, 13))
    if p.shape != (3, len(scores), 13):
        raise ValueError(f"curves must return a list of {len(scores)} arrays, one for each score")
    if not np.allclose(p.sum(1), 1):
        raise ValueError("its curves must be probabilities that sum to one")
