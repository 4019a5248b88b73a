"""Whether a 2PL curve describes a pilot item's answers.

Given a person's operational responses, their answer is right with probability
p = sum_q posterior(q) * P(node q). That is flatter than the curve at their posterior mean, so it is
p that the answers are held against. People are grouped by posterior mean, in which the pilot
answers have no part.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, logit

from estimators.arrays import Array

_MOST_GROUPS, _PEOPLE_IN_A_GROUP = 10, 20
_LEAST_VARIANCE = 2.5  # of a group's number right, for that to be about normal


class Groups(NamedTuple):
    size: Array
    right: Array
    posterior: Array  # (groups, nodes): the mean of the members'

    def expected(self, values: Array, nodes: Array) -> Array:
        """The share of right answers that an item with these (a, d) would get."""
        return self.posterior @ expit(values[0] * nodes + values[1])

    def places(self, values: Array, nodes: Array) -> Array:
        """The ability at which the item's curve equals each group's expected share."""
        with np.errstate(all="ignore"):
            places = (logit(self.expected(values, nodes)) - values[1]) / values[0]
        usable = np.isfinite(places) & (abs(values[0]) > 1e-6)
        return np.where(usable, places, self.posterior @ nodes)


class ItemFit(NamedTuple):
    groups: Groups
    chi_square: float = np.nan
    df: float = np.nan
    p: float = np.nan
    rmsd: float = np.nan  # between the observed and expected shares, weighted by group size


def item_fit(posterior: Array, responses: Array, nodes: Array, values: Array | None) -> ItemFit:
    """A score test for terms in ability squared and cubed in the logit, on grouped answers.

    Guessing, a ceiling and a peak all bend the curve smoothly, and two degrees of freedom find that
    sooner than one for each group. The statistic is the part of the groups' standardised residuals
    that these terms explain and another (a, d) does not, so it is chi-square at any consistent
    ``values``. There is no test without ``values``, or with fewer than three groups.
    """
    curve = np.full(len(nodes), 0.5) if values is None else expit(values[0] * nodes + values[1])
    p = posterior @ curve
    group = _group(posterior @ nodes, p * (1 - p))
    members = group == np.arange(group.max() + 1)[:, None]
    size, right, weights = members.sum(1), members @ responses, members @ posterior
    groups = Groups(size, right, weights / size[:, None])
    if values is None or len(size) < 3:
        return ItemFit(groups)
    sd, excess = np.sqrt(members @ (p * (1 - p))), right - weights @ curve
    df = min(len(size) - 2, 2)
    powers = np.vander(nodes, 2 + df, increasing=True)
    derivatives = (weights * curve * (1 - curve)) @ powers / sd[:, None]
    beyond_the_line = np.linalg.qr(derivatives).Q[:, 2:]
    chi_square = (((excess / sd) @ beyond_the_line) ** 2).sum()
    rmsd = np.sqrt((excess**2 / size).sum() / len(responses))
    return ItemFit(groups, chi_square, df, chdtrc(df, chi_square), rmsd)


def _group(abilities: Array, variances: Array) -> Array:
    """Each person's group: quantiles of ability, joined where they hold too little information."""
    count = min(max(len(abilities) // _PEOPLE_IN_A_GROUP, 3), _MOST_GROUPS)
    cuts = np.quantile(abilities, np.arange(1, count) / count)
    # Rounding keeps people with the same answers together, however their sums were ordered.
    quantile = np.searchsorted(cuts.round(9), abilities.round(9))
    joined, closed, held = np.empty(count, int), 0, 0.0
    for k, variance in enumerate(np.bincount(quantile, variances, count)):
        joined[k], held = closed, held + variance
        if held >= _LEAST_VARIANCE:
            closed, held = closed + 1, 0.0
    return np.minimum(joined, max(closed - 1, 0))[quantile]
