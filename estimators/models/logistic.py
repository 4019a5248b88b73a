"""The logistic curve, from which the built-in models are made."""

import numpy as np

from estimators.arrays import Array


def logistic(logits: Array) -> tuple[Array, Array]:
    """Return P = 1 / (1 + exp(-logit)) and 1 - P, each to full relative precision.

    This is several times as fast as two calls of SciPy's ``expit``.
    """
    odds_against = np.exp(np.minimum(-logits, 700.0))  # exp overflows near 709
    p = 1 / (1 + odds_against)
    return p, odds_against * p
