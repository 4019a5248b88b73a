"""A replication's pool of pilot items: how examinees respond, and what was predicted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import Items
from estimators.pilot_items import Predictions
from estimators.scoring.selection import NO_ITEM
from estimators.streams import Stream
from simstudy.design.grid import Scenario
from simstudy.design.population import TrueItems, bad_items
from simstudy.design.truth import generating_values
from simstudy.simulate.examinees import Examinees


@dataclass(frozen=True, eq=False)
class Pool:
    """The pilot items, as one replication's cohort meets them."""

    scenario: Scenario
    true: TrueItems
    fitted_models: list[ItemModel]
    keys: Array  # of each item's random sequence
    stream: Stream

    def __len__(self) -> int:
        return len(self.keys)

    def respond(self, examinees: Examinees, taken: Array) -> Array:
        """Return the scores on the items in ``taken``. Both are (examinees, items for each)."""
        scores, given = np.zeros(taken.shape, np.uint8), taken != NO_ITEM
        scores[given] = self.respond_each(examinees.at(given.nonzero()[0]), taken[given])
        return scores

    def respond_each(self, examinees: Examinees, items: Array) -> Array:
        """Return each examinee's score on their own entry of ``items``."""
        scores = examinees.respond_each(self.true, self.keys, items)
        for item in np.unique(items[self._bad[items]]):
            scores[items == item] = self.respond_to(item, examinees.at(items == item))
        return scores

    def respond_to(self, item: int, examinees: Examinees) -> Array:
        """Return the scores on one item. A bad item is miskeyed, or measures a second trait."""
        true, key = self.true.subset([item]) if len(self) > 1 else self.true, self.keys[[item]]
        if not self._bad[item]:
            return examinees.respond(true, key)[:, 0]
        if self.scenario["bad_pilot_kind"] == "miskeyed":
            scores = np.array(true.items.models[0].scores, np.uint8)
            return scores[::-1][np.searchsorted(scores, examinees.respond(true, key)[:, 0])]
        r, n = self.scenario["trait_correlation"], examinees.numbers.max(initial=0) + 1
        own = self.stream.child("second trait").rng().standard_normal(n)[examinees.numbers]
        second = examinees._replace(abilities=r * examinees.abilities + np.sqrt(1 - r**2) * own)
        return second.respond(true, key)[:, 0]

    @cached_property
    def predicted(self) -> Items:
        """The fitted models' parameters, as they were predicted before anyone responded.

        The log slope and the intercept have normal errors. Guessing is predicted as typical.
        """
        rows = []
        for item, model in enumerate(self.fitted_models):
            typical = {name: model.own[name] for name in model.proportions}
            values = dict(model.own) | generating_values(self.true, item) | typical
            rows.append([values[name] for name in (*model.slope_names, *model.own)])
        exact = Items.of(self.fitted_models, rows)
        sds = self.scenario["prediction_sd_a"], self.scenario["prediction_sd_d"]
        noise = self.stream.child("predictions").rng().standard_normal((1, len(self), 2))
        return Items(Predictions(exact, *sds).drawn(noise)[0], groups=exact.groups)

    @cached_property
    def _bad(self) -> Array:
        return bad_items(self.scenario)


def cells_by_item(taken: Array, n_items: int) -> list[Array]:
    """Return for each item its places in the flattened table ``taken``, in rising order."""
    order = np.argsort(taken, axis=None, kind="stable")
    return np.split(order, np.searchsorted(taken.flat[order], np.arange(n_items)))[1:]
