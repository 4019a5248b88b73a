"""Pilot items: who took them, how they responded, and what was predicted of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import Items, group_by_model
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

    Each SD is a number, or an array with one for each item, and NaN if unknown. All of an item's
    slopes share one error, and so do all of its intercepts.
    """

    items: Items
    sd_log_slope: float | Array
    sd_intercept: float | Array

    def drawn(self, noise: Array) -> Array:
        """Return draws from the predictive distribution: (draws, items, parameters).

        ``noise`` is standard normal (draws, items, 2), for the log slope and for the intercept.
        """
        stretches = np.exp(noise[..., 0] * self.sd_log_slope)
        shifts = noise[..., 1] * self.sd_intercept
        draws = np.full((len(noise), *self.items.parameters.shape), np.nan)
        for model, numbers, parameters in self.items.by_model():
            n_slopes, some = len(model.slope_names), parameters[None].repeat(len(noise), 0)
            some[..., :n_slopes] *= stretches[:, numbers, None]
            some[..., n_slopes:] += shifts[:, numbers, None] * intercept_rates(model)
            draws[:, numbers, : len(model.names)] = some
        return draws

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


def intercept_rates(model: ItemModel) -> Array:
    """Return how far each of ``model.own`` moves when the item's logit rises by one."""
    return np.subtract(model.own_at(1.0), model.own_at(0.0))


def pilot_responses(items: Sequence[PilotItem], n_examinees: int) -> Responses:
    """Return the responses to these items as one table of the cohort's examinees by items."""
    everyone = np.arange(n_examinees, dtype=np.int32)
    return Responses.from_entries(
        np.concatenate([everyone[item.examinees] for item in items]),
        np.repeat(np.arange(len(items), dtype=np.int32), [len(item.responses) for item in items]),
        np.concatenate([item.responses for item in items]),
        (n_examinees, len(items)),
    )


def joined_items(bank: Items, pilots: Items) -> Items:
    """Return the bank's items and then the pilot items, as one set."""
    parameters = joined_parameters(bank.parameters, pilots.parameters)
    return Items(parameters, groups=group_by_model(bank.models + pilots.models))


def joined_parameters(bank: Array, pilots: Array) -> Array:
    """Join two tables (..., items, parameters), filling the narrower one up with NaN."""
    *draws, n_items, width = bank.shape
    joined = np.full((*draws, n_items + pilots.shape[-2], max(width, pilots.shape[-1])), np.nan)
    joined[..., :n_items, :width], joined[..., n_items:, : pilots.shape[-1]] = bank, pilots
    return joined


def joined_responses(operational: Responses, pilots: Responses) -> Responses:
    """Return the same examinees' responses to the items of ``joined_items``."""
    first, second, (n, n_items) = operational.entries, pilots.entries, operational.shape
    return Responses.from_entries(
        np.append(first.examinees, second.examinees),
        np.append(first.items, n_items + second.items),
        np.append(first.scores, second.scores),
        (n, n_items + pilots.shape[1]),
    ).of_examinees_in(operational)
