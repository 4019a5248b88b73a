"""What follows from stored estimates and their item's model: difficulties, and whole curves."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import group_by_model
from estimators.scoring.quadrature import NODES_PER_TRAIT, make_nodes
from simstudy.design.grid import Scenario
from simstudy.simulate.items.pool import PilotItems
from simstudy.simulate.items.truth import TRUE, ItemTruth, true_values
from simstudy.simulate.population.traits import standard_prior
from simstudy.store.folder import Folder
from simstudy.store.results import Results
from simstudy.support.errors import InputError
from simstudy.user_code.entry import Entry

_POINTS_AT_ONCE = 200_000  # of fitted curves


class PoolModels:
    """The generating and the fitted models of one scenario's pilot items.

    ``users_models`` are those of the user's own that may be run.
    """

    def __init__(
        self, folder: Folder, scenario: Scenario, users_models: Mapping[str, Entry]
    ) -> None:
        self._scenario, self._pool = scenario, folder.pool(scenario)
        self._inputs = folder.manifest.bare_inputs.with_functions("models", users_models)
        self._positions = {item.name: position for position, item in enumerate(self._pool)}
        named = {scenario["pilot_model"], scenario["pilot_fit"]}
        #: The user's models that these items need, and that may not be run.
        self.untrusted = sorted(
            named & folder.manifest.functions["models"].keys() - users_models.keys()
        )

    def require_trust(self) -> None:
        if self.untrusted:
            raise InputError(
                f"difficulties and curves need the code of the model {self.untrusted[0]}, which "
                "the run names; if you trust it, add --trust-code"
            )

    @cached_property
    def _fitted(self) -> list[ItemModel]:
        return self._source.fitted_models()

    @cached_property
    def _source(self) -> PilotItems:
        self.require_trust()
        return PilotItems.of(self._inputs, self._scenario)

    @cached_property
    def _generating(self) -> list[ItemModel]:
        """A bad item follows no model, so its best fit takes that place."""
        models = zip(self._pool, self._source.models(), self._fitted, strict=True)
        return [true if item.sound else fitted for item, true, fitted in models]

    @cached_property
    def _known(self) -> dict[str, Array]:
        """Each generating parameter of every item, unless the rows hold them."""
        if not self._source.follows_from_the_manifest:
            return {}
        return true_values(self._source, self._source.true_items())

    def _true(self, results: Results, place: int) -> tuple[ItemModel, Array, Array]:
        """Return an item's model, its parameters and its unmodelled guessing.

        Where the rows hold those, they have the leading axes (keys, replications).
        """
        position = self._positions[results.items[place].name]
        model = self._generating[position]

        def value(name: str) -> Any:
            if TRUE + name in results.columns:
                return results.columns[TRUE + name][:, place]
            return self._known[name][position] if name in self._known else np.nan

        floor = 0.0 if "g" in model.names else np.nan_to_num(value("g"))
        return model, np.stack(list(map(value, model.names)), -1, dtype=float), np.asarray(floor)

    @cached_property
    def difficulty_names(self) -> dict[str, list[str]]:
        """By item, those of its fitted model."""
        return {
            item.name: list(model.difficulties(np.ones(len(model.names))))
            for item, model in zip(self._pool, self._fitted, strict=True)
        }

    def item_with(self, item: ItemTruth, names: Collection[str]) -> ItemTruth:
        """Return an item with those of these difficulties that it has. The rows get their truth."""
        derived = {name: np.nan for name in self.difficulty_names[item.name] if name in names}
        return item._replace(parameters=item.parameters | derived)

    @np.errstate(all="ignore")
    def with_difficulties(self, results: Results, names: Collection[str]) -> Results:
        """Add difficulties as if they had been estimated, with the delta method's variances."""
        columns = defaultdict(lambda: np.full(results.shape, np.nan), results.columns)
        for model, places, values in self._estimates(results):
            gradients = model.difficulty_gradients(values)
            for name, difficulty in model.difficulties(values).items():
                if name in names:
                    columns[name][:, places] = difficulty
                    rates = dict(zip(model.names, np.moveaxis(gradients[name], -1, 0), strict=True))
                    columns[f"cov_{name}_{name}"][:, places] = sum(
                        rates[p] * rates[q] * results.column(cov)[:, places]
                        for p, q, cov in _covariances(model.names)
                    )
        for place in range(len(results.items)):
            model, truth, _ = self._true(results, place)
            for name, difficulty in model.difficulties(truth).items():
                if name in names:
                    columns[TRUE + name][:, place] = difficulty
        items = [self.item_with(item, names) for item in results.items]
        return replace(results, items=items, columns=dict(columns))

    @np.errstate(all="ignore")
    def icc_errors(self, results: Results) -> Array:
        """Return each fitted curve's root mean square distance from the true one.

        A curve is the expected score as a proportion of the highest, and abilities are weighted by
        the standard normal distribution. The result is (keys, items, replications).
        """
        prior = standard_prior(self._scenario)
        nodes = make_nodes(NODES_PER_TRAIT[prior.n_traits], prior)
        weights, errors = np.exp(prior.log_weights(nodes)), np.empty(results.shape)
        step = max(1, _POINTS_AT_ONCE // len(nodes))
        for model, places, values in self._estimates(results):
            for place, own in zip(places, values.swapaxes(0, 1), strict=True):
                generating, truth, floor = self._true(results, place)
                flat, squares = own.reshape(-1, len(model.names)), []
                truth, floor = truth.reshape(-1, truth.shape[-1]), floor.reshape(-1, 1)
                for some in (slice(start, start + step) for start in range(0, len(flat), step)):
                    at, lowest = (x if len(x) == 1 else x[some] for x in (truth, floor))
                    true_curves = lowest + (1 - lowest) * _curve(generating, at, nodes)
                    squares.append((_curve(model, flat[some], nodes) - true_curves) ** 2 @ weights)
                errors[:, place] = np.sqrt(np.concatenate(squares)).reshape(own.shape[:2])
        return errors

    def _estimates(self, results: Results) -> Iterator[tuple[ItemModel, Array, Array]]:
        """Yield each model, its items' places, and (keys, items, replications, parameters)."""
        models = [self._fitted[self._positions[item.name]] for item in results.items]
        for model, places in group_by_model(models):
            places = np.arange(len(models))[places]
            values = [results.column(name)[:, places] for name in model.names]
            yield model, places, np.stack(values, axis=-1, dtype=float)


def _covariances(names: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Yield each ordered pair of parameters, with the column that holds its covariance."""
    for p, q in product(names, repeat=2):
        yield p, q, "cov_{}_{}".format(*sorted((p, q), key=names.index))


def _curve(model: ItemModel, parameters: Array, nodes: Array) -> Array:
    return np.array(model.scores) / model.scores[-1] @ model.probabilities(parameters, nodes)
