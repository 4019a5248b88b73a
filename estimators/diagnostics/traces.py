"""Who chose each option of an item, which is all that classical item analysis needs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.scoring.prior import Prior

_N_BINS, _REACH = 24, 3  # over this many of the prior's SDs on each side of its mean


class Bins(NamedTuple):
    """Equal intervals of ability. The outer two also take everything beyond them."""

    start: float
    width: float

    @classmethod
    def around(cls, prior: Prior) -> "Bins":
        reach = _REACH * np.max(prior.sd)
        return cls(np.mean(prior.mean) - reach, 2 * reach / _N_BINS)

    def number(self, abilities: Array) -> Array:
        return ((abilities - self.start) / self.width).clip(0, _N_BINS - 1).astype(int)


@dataclass(frozen=True)
class Traces:
    """Sums over responses, with a first axis for the items. No ability uses its own item."""

    counts: Array  # (items, options, bins)
    abilities: Array  # (items, options, bins)
    squares: Array  # (items,): of the abilities

    @classmethod
    def of(
        cls,
        items: Array,
        options: Array,
        abilities: Array,
        weights: Array | None,
        shape: tuple[int, int],
        bins: Bins,
    ) -> "Traces":
        """Tally responses, of which each array has an entry for each. ``shape`` is of the sums."""
        cells = (items.astype(int) * shape[1] + options) * _N_BINS + bins.number(abilities)
        weighted = abilities if weights is None else abilities * weights
        counts, sums = (
            np.bincount(cells, each, shape[0] * shape[1] * _N_BINS).reshape(*shape, -1)
            for each in (weights, weighted)
        )
        return cls(counts, sums, np.bincount(items, weighted * abilities, shape[0]))

    def __add__(self, other: "Traces") -> "Traces":
        return Traces(
            self.counts + other.counts,
            self.abilities + other.abilities,
            self.squares + other.squares,
        )

    def __getitem__(self, item: int) -> "Traces":
        """Return one item's traces, without the first axis. The methods below are for those."""
        return Traces(self.counts[item], self.abilities[item], self.squares[item])

    @np.errstate(all="ignore")
    def correlation(self, scores: Array) -> float:
        """Return the correlation of ability with a score for each option: the point-biserial."""
        counts, sums = self.counts.sum(1), self.abilities.sum(1)
        n = counts.sum()
        centred = scores - counts @ scores / n
        if np.ptp(scores[counts > 0]) == 0:
            return np.nan
        spread = (counts @ centred**2) * (self.squares - sums.sum() ** 2 / n)
        return float(centred @ sums / np.sqrt(spread))

    def in_groups(self, most: int) -> tuple[Array, Array]:
        """Join bins into groups of similar size: their mean abilities, and each option's share."""
        sizes = self.counts.sum(0)
        group = ((sizes.cumsum() - sizes / 2) / sizes.sum() * most).astype(int)
        members = group[:, None] == np.unique(group[sizes > 0])
        totals = sizes @ members
        return self.abilities.sum(0) @ members / totals, self.counts @ members / totals
