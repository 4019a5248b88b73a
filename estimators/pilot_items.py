"""Pilot items: who took them, how they responded, and what was predicted of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import Items
from estimators.scoring.responses import Responses
from estimators.streams import Stream


class PilotItem(NamedTuple):
    """Who took a pilot item, and how they responded."""

    model: ItemModel
    examinees: slice | Array  # their rows in the cohort
    responses: Array
    stream: Stream  # from which each estimator of this item gets its own

    @property
    def fitted_model(self) -> ItemModel:
        """The model without any category that nobody used."""
        if len(self.model.scores) == 2 or not len(self.responses):
            return self.model
        return self.model.with_scores(np.unique(self.responses).astype(int).tolist())


class Predictions(NamedTuple):
    """The pilot items' parameters as predicted before anyone responded, and the errors' SDs.

    Each SD is a number, or an array with one for each item. All of an item's slopes share one
    error, and so do all of its intercepts.
    """

    items: Items
    sd_log_slope: float | Array
    sd_intercept: float | Array

    def subset(self, items: Sequence[int]) -> "Predictions":
        """Return the predictions of these items, in this order."""
        models = [self.items.models[item] for item in items]
        rows = [self.items.parameters[item, self.items.filled[item]] for item in items]
        sds = (np.broadcast_to(sd, len(self.items))[list(items)] for sd in self[1:])
        return Predictions(Items.of(models, rows), *sds)


class Anchors(NamedTuple):
    """Bank items that were seeded like pilot items. No operational score uses these responses."""

    items: Items  # at their values in the fitted bank
    responses: Sequence[PilotItem]


def pilot_responses(items: Sequence[PilotItem], n_examinees: int) -> Responses:
    """Return the responses to these items as one table of the cohort's examinees by items."""
    everyone = np.arange(n_examinees)
    return Responses.from_entries(
        np.concatenate([everyone[item.examinees] for item in items]),
        np.repeat(np.arange(len(items)), [len(item.responses) for item in items]),
        np.concatenate([item.responses for item in items]),
        (n_examinees, len(items)),
    )
