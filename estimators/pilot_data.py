"""All pilot items of a cohort. Simulations and real calibrations both make one of these."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.fitting.correction import CAP
from estimators.models.base import ItemModel
from estimators.sample import PilotSample
from estimators.scoring.cohort import Cohort
from estimators.streams import Stream


class PilotItem(NamedTuple):
    """Who took a pilot item, and how they responded."""

    model: ItemModel
    examinees: slice | Array  # their rows in the cohort
    responses: Array
    stream: Stream  # from which each estimator of this item gets its own


@dataclass(frozen=True, eq=False, repr=False)
class PilotData:
    """A cohort and its pilot items. ``data[k]`` is the ``PilotSample`` of item k.

    Attributes
    ----------
    true_abilities : (examinees,), optional
        Only a simulation has them, and they are part of no sample.
    """

    cohort: Cohort
    items: Sequence[PilotItem]
    cap: float = CAP
    level: float = 0.95
    true_abilities: Array | None = None
    _latest: dict[int, PilotSample] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, item: int) -> PilotSample:
        # The estimators of one item share its sample's work, and only that item's is kept.
        if item not in self._latest:
            model, examinees, responses, stream = self.items[item]
            if len(model.scores) > 2:
                model = model.with_scores(np.unique(responses).astype(int).tolist())
            self._latest.clear()
            self._latest[item] = PilotSample(
                self.cohort, examinees, responses, stream, (), self.cap, self.level, model
            )
        return self._latest[item]
