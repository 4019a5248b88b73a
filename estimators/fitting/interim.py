"""Interim estimates of a pool of pilot items, which follow the responses as they come in."""

from collections.abc import Callable, Sequence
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

    def information(self) -> Array:
        """Return each item's information so far: (items, parameters, parameters)."""
        return self._by_item(lambda likelihood: likelihood.expected_information)

    def information_at_nodes(self) -> Array:
        """Return what one more examinee would add: (items, parameters, parameters, nodes)."""
        return self._by_item(lambda x: x.data.model.information_matrices(x.parameters, self.nodes))

    def gains(self, criterion: str = "d") -> Array:
        """Return the criterion's relative gain from one more examinee at each node: (items, nodes).

        With V the inverse of the information so far, and I the examinee's, it is to first order::

            d:  the rise in det(V^-1),           trace(V I), which is exact for a binary item
            a:  the fall in trace(G V G'),       trace(G V I V G') / trace(G V G')

        G has the derivatives of the parameters, or for ``difficulty`` those of the difficulties.
        """
        gains = np.empty((len(self.items), len(self.nodes)))
        for numbers, likelihood in self._likelihoods():
            rates, weight = likelihood.log_rates, invert(likelihood.expected_information)
            if criterion != "d":
                of = _parameter_rates if criterion == "a" else _difficulty_rates
                moves = (g := of(likelihood.data.model, likelihood.parameters)) @ weight
                weight = moves.swapaxes(1, 2) @ moves / (moves * g).sum((1, 2))[:, None, None]
            scaled = np.einsum("jfg,jgkq->jfkq", weight, rates)
            gains[numbers] = ((scaled * rates).sum(1) * likelihood.p).sum(1)
        return gains

    def difficulty_se(self, item: int, posterior: Array) -> float:
        """Return the largest SE of an item's difficulties, given its examinees' posteriors.

        Unlike the counts at the nodes, these allow for the error in ability.
        """
        model, each = self.items.models[item], np.ones((1, 1, len(posterior)))
        parameters = self.items.parameters[[item], : len(model.names)]
        likelihood = Likelihood(ItemData(model, self.nodes, each, posterior), parameters)
        g = _difficulty_rates(model, parameters)
        return float(np.sqrt((g @ invert(likelihood.expected_information) * g).sum(-1).max()))

    def _by_item(self, matrices: Callable[[Likelihood], Array]) -> Array:
        """An item with fewer parameters than another has zeros in their place."""
        found = [(numbers, matrices(likelihood)) for numbers, likelihood in self._likelihoods()]
        n_items, width = self.items.parameters.shape
        table = np.zeros((n_items, width, width, *found[0][1].shape[3:]))
        for numbers, each in found:
            table[numbers, : each.shape[1], : each.shape[1]] = each
        return table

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


def _parameter_rates(model: ItemModel, parameters: Array) -> Array:
    """(items, parameters, working parameters)."""
    return model.working_rates(parameters)[..., None] * np.eye(len(model.names))


def _difficulty_rates(model: ItemModel, parameters: Array) -> Array:
    """(items, difficulties, working parameters)."""
    gradients = np.stack([*model.difficulty_gradients(parameters).values()], axis=1)
    return gradients * model.working_rates(parameters)[:, None]
