"""Item selection by maximum information, for an adaptive test."""

from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.kernels.adaptive import Ranking, search_ranking
from estimators.kernels.curves import PARTIAL_CREDIT, information_about_z
from estimators.models.compiled import compiled_items
from estimators.models.items import Items
from estimators.scoring.quadrature import Moments

NO_ITEM = -1

_INTERVAL = 0.05  # of ability. Any width gives the same selections, at another speed.


class Selector:
    """Finds the items that are most informative at examinees' interim EAPs.

    With several traits the rule is Bayesian D-optimality (Segall, 1996). The best item maximises::

        det(V^-1 + i(z) a a') = det(V^-1) * (1 + i(z) a' V a)

    where V is the posterior covariance, and i(z) is the item's information about z = a . EAP.
    With one trait, that item is the one with the most Fisher information, a^2 i(z).
    """

    def __init__(self, items: Items, nodes: Array) -> None:
        self._items, self._nodes, self._logistic = items, nodes, compiled_items(items)

    def information(self, interim: Moments) -> Array:
        """Return Fisher information (examinees, items), or i(z) a' V a with several traits."""
        a = self._items.a
        if a.ndim == 1:
            return a**2 * self._information_about_z(interim.mean)
        products = (a[:, :, None] * a[:, None]).reshape(len(a), -1)
        variances_of_z = interim.variance.reshape(len(interim.mean), -1) @ products.T
        return variances_of_z * self._information_about_z(interim.mean)

    def select(self, interim: Moments, available: Array, rows: Array, ranks: Array) -> Array:
        """Return an item for each examinee in ``rows``, or ``NO_ITEM`` if too few are available.

        ``available`` is (examinees, items). ``ranks`` has 0 for an examinee in ``rows`` who is to
        get the most informative item, 1 for the second, and so on.
        """
        if self.ranking is None:
            information = self.information(Moments(interim.mean[rows], interim.variance[rows]))
            return item_of_rank(information, available[rows], ranks)
        return search_ranking(self.ranking, interim.mean[rows], ranks, available, rows)

    def _information_about_z(self, abilities: Array) -> Array:
        if self._logistic is not None:
            z = abilities.reshape(len(abilities), -1) @ self._items.slopes.T
            return information_about_z(self._logistic, z)
        information = np.empty((len(self._items), len(abilities)))
        for model, numbers, parameters in self._items.by_model():
            p, rise, _ = model.along_z(parameters, abilities)
            information[numbers] = (rise**2 / p).sum(0)
        return information.T

    @cached_property
    def ranking(self) -> Ranking | None:
        """The items in falling order of their ceilings, if they are built in and have one trait.

        A ceiling bounds an item's information within an interval of ability. Information is a sum
        of positive terms, and the second derivative in z of each term's logarithm is at least -C:

        - A binary or graded term is a product of at most four logistic curves, or of three over
          the 3PL curve. Each of these bends the logarithm by at most 1/4, so C = 1.
        - A partial credit term is (k - l)^2 P_k P_l, and (log P_k)'' is minus the variance of the
          score. That is at most R^2 / 4 for scores with the range R, so C = R^2 / 2.

        The same bound then holds for the sum. Over an interval of width w in z, log information
        can therefore rise at most C w^2 / 8 above the higher of its two ends.
        """
        if self._logistic is None or self._items.n_traits > 1:
            return None
        a, (families, _, _, scores, _) = self._items.a, self._logistic
        bounds = np.arange(self._nodes[0], self._nodes[-1] + 2 * _INTERVAL, _INTERVAL)
        at_bounds = a**2 * self._information_about_z(bounds)
        bend = np.where(families == PARTIAL_CREDIT, scores.max(1) ** 2 / 2, 1)
        rise = np.exp(bend * (a * _INTERVAL) ** 2 / 8 + 1e-9)  # the last term allows for rounding
        ceilings = np.maximum(at_bounds[:-1], at_bounds[1:]) * rise
        order = np.argsort(-ceilings, axis=1)
        ceilings = np.take_along_axis(ceilings, order, axis=1)
        return Ranking(self._logistic, a.copy(), float(bounds[0]), _INTERVAL, order, ceilings)


def item_of_rank(priorities: Array, available: Array, ranks: Array) -> Array:
    """Return each examinee's available item of this rank in priority, by looking at every item.

    Rank 0 is the highest, and a tie goes to the earlier item.
    """
    lowest = np.finfo(float).min  # an available item with a priority of -inf still comes first
    left = np.where(available, np.maximum(priorities, lowest), -np.inf)
    for rank in range(ranks.max(initial=0)):
        further = np.flatnonzero(ranks > rank)
        left[further, left[further].argmax(1)] = -np.inf
    best = left.argmax(1)
    return np.where(left[np.arange(len(left)), best] > -np.inf, best, NO_ITEM)
