"""A replication's pool of pilot items: how examinees respond, and what was predicted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import Items
from estimators.streams import Stream
from simstudy.design.grid import Scenario
from simstudy.design.population import TrueItems, bad_items
from simstudy.design.truth import generating_values
from simstudy.simulate.examinees import Examinees

NO_ITEM = -1  # in a table of the items that each examinee took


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
        scores = np.zeros(taken.shape, np.uint8)
        for item, cells in enumerate(cells_by_item(taken, len(self))):
            scores.flat[cells] = self.respond_to(item, examinees.at(cells // taken.shape[1]))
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
        errors = self.stream.child("predictions").rng().standard_normal((len(self), 2))
        errors *= self.scenario["prediction_sd_a"], self.scenario["prediction_sd_d"]
        rows = []
        for item, (model, (error_a, error_d)) in enumerate(
            zip(self.fitted_models, errors, strict=True)
        ):
            known = generating_values(self.true, item)
            own = [
                typical if name in model.proportions else known.get(name, typical) + moved - typical
                for (name, typical), moved in zip(
                    model.own.items(), model.own_at(error_d), strict=True
                )
            ]
            rows.append([known[name] * np.exp(error_a) for name in model.slope_names] + own)
        return Items.of(self.fitted_models, rows)

    @cached_property
    def _bad(self) -> Array:
        return bad_items(self.scenario)


def cells_by_item(taken: Array, n_items: int) -> list[Array]:
    """Return for each item its places in the flattened table ``taken``, in rising order."""
    order = np.argsort(taken, axis=None, kind="stable")
    return np.split(order, np.searchsorted(taken.flat[order], np.arange(n_items)))[1:]
