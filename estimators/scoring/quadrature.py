"""Nodes that are fine enough for the longest test, and wide enough for the prior."""

import math

import numpy as np

from estimators.arrays import Array, read_only
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses

_PAPER_REACH, _PAPER_NODES_PER_UNIT = 6, 5
_PRIOR_SDS = 4.5
# A sum over nodes this many SDs apart gives a normal's variance to about 2 parts in 10,000.
_SPACING_IN_SDS = 1.25


def choose_nodes(responses: Responses, slopes: Array, prior: Prior) -> Array:
    """The paper's 61 nodes on [-6, 6] where they will do, and otherwise more.

    An item's information is at most a^2 / 4, which bounds how narrow a posterior can be.
    """
    squares = slopes**2 / 4
    information = squares.sum() if responses.taken is None else (responses.taken @ squares).max()
    narrowest = (information + prior.sd**-2) ** -0.5
    per_unit = max(_PAPER_NODES_PER_UNIT, math.ceil(1 / (_SPACING_IN_SDS * narrowest)))
    reach = max(_PAPER_REACH, math.ceil(abs(prior.mean) + _PRIOR_SDS * prior.sd))
    return read_only(np.linspace(-reach, reach, 2 * reach * per_unit + 1))
