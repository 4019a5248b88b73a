"""Interim estimates of a pool of pilot items, which follow the responses as they come in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.fitting.item import ItemData, Likelihood, invert
from estimators.kernels.tables import sum_by_cell_alone
from estimators.models.base import ItemModel
from estimators.models.items import Items

_CYCLES = 4  # of EM after each batch, each from where the last ended
_IMAGINED_EXAMINEES = 5


class InterimFit(NamedTuple):
    """EM cycles on the modular likelihood, for all items at once.

    Every item starts with a few imagined examinees who respond as to a typical item. They keep an
    estimate finite while its real responses are few or separated.
    """

    items: Items
    nodes: Array
    counts: Array  # (items, scores, nodes): the expected responses at each node
    imagined: Array  # the imagined examinees' part of them

    @classmethod
    def before_any_response(
        cls, models: Sequence[ItemModel], nodes: Array, prior: Array
    ) -> "InterimFit":
        """Return typical items. ``prior`` has the population's weights on the nodes."""
        typical = {
            m: m.assemble([1 / len(m.traits)] * len(m.traits), m.own_at(0.0)) for m in set(models)
        }
        items = Items.of(models, [typical[model] for model in models])
        imagined = _IMAGINED_EXAMINEES * prior * items.probabilities(nodes)
        return cls(items, nodes, imagined, imagined)

    def updated(self, posterior: Array, taken: Array, scores: Array) -> "InterimFit":
        """Return the fit to all responses so far.

        ``posterior`` is (examinees, nodes). ``taken`` and ``scores`` are (examinees, items for
        each), and a negative item number means no response.
        """
        examinees, place = np.nonzero(taken >= 0)
        cells = taken[examinees, place] * self.items.n_scores + scores[examinees, place]
        fit = self
        for _ in range(_CYCLES):
            table = fit.items.probabilities(self.nodes).reshape(-1, len(self.nodes))
            counts = sum_by_cell_alone(examinees, cells, posterior, table)
            fit = fit._replace(counts=self.imagined + counts.reshape(self.imagined.shape))
            steps = np.zeros(self.items.parameters.shape)
            for numbers, likelihood in fit._likelihoods():
                step = invert(likelihood.expected_information) @ likelihood.gradient[..., None]
                steps[numbers, : step.shape[1]] = step[..., 0] / np.maximum(np.abs(step).max(1), 1)
            fit = fit._replace(items=fit.items.at(fit.items.moved(steps[self.items.filled])))
        return fit

    def determinant_gains(self) -> Array:
        """Return the relative rise in det(I) from one more examinee at each node: (items, nodes).

        It is trace(I^-1 I(node)): exactly for a binary item, and otherwise to first order.
        """
        gains = np.empty((len(self.items), len(self.nodes)))
        for numbers, likelihood in self._likelihoods():
            rates = likelihood.log_rates
            scaled = np.einsum("jfg,jgkq->jfkq", invert(likelihood.expected_information), rates)
            gains[numbers] = ((scaled * rates).sum(1) * likelihood.p).sum(1)
        return gains

    def _likelihoods(self) -> list[tuple[Array, Likelihood]]:
        return [
            (
                numbers,
                Likelihood(
                    ItemData(model, self.nodes, self.counts[numbers[:, None], model.scores]), values
                ),
            )
            for model, numbers, values in self.items.by_model()
        ]
