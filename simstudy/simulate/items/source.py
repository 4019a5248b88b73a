"""What the sources of the bank and of the pool have in common: models, guessing and draws."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.catalogue import MODELS
from estimators.models.items import Items, group_by_model
from estimators.models.polytomous import Polytomous
from estimators.models.three_pl import ThreePL
from estimators.streams import Stream
from simstudy.design.factors import Factor
from simstudy.design.grid import Scenario
from simstudy.design.parts import Part
from simstudy.design.study import ItemFile
from simstudy.simulate.items import distributions
from simstudy.simulate.population.examinees import TrueItems
from simstudy.simulate.scenario import FROM_THE_FILE, scenario_stream
from simstudy.support.errors import InputError

_POLYTOMOUS = {name for name, model in MODELS.items() if isinstance(model, Polytomous)}


def item_stream(seed: int, scenario: Scenario) -> Stream:
    """Return the stream from which a scenario's items are drawn."""
    if scenario["shared_bank"] or scenario["shared_data"]:
        return Stream(seed).child("shared bank", scenario["bank"])
    return scenario_stream(seed, scenario)


class ItemSource(Part):
    """Gives a set of true items, with the models that generate them and those that are fitted."""

    prefix: ClassVar[str]  # of its factors _model, _fit and _guessing
    which: ClassVar[str]  # the level of ``redraw`` that means these items

    @property
    def origin(self) -> str:
        """Where the items come from, as a message names it."""
        return f"design.{self.prefix}_model={self._level('model')}"

    def __len__(self) -> int:
        raise NotImplementedError

    @cached_property
    def model_cycle(self) -> list[ItemModel]:
        """The generating models, which the items take in turn."""
        raise NotImplementedError

    def model_names(self) -> set[str]:
        """Return their names, without running a user's code."""
        raise NotImplementedError

    @property
    def is_redrawn(self) -> bool:
        """Whether each replication has items of its own."""
        return False

    @property
    def follows_from_the_manifest(self) -> bool:
        """Whether a stored run can find the true items again. If not, its rows hold them."""
        return not self.is_redrawn

    def true_items(self, replication: int = 0) -> TrueItems:
        """Return the items that a replication meets."""
        return self._items(replication) if self.is_redrawn else self._kept

    @cached_property
    def _kept(self) -> TrueItems:
        return self._items(0)

    def _items(self, replication: int) -> TrueItems:
        raise NotImplementedError

    def models(self) -> list[ItemModel]:
        """Return each item's generating model."""
        return self._each(self.model_cycle)

    def fitted_models(self) -> list[ItemModel]:
        """Return the model that is fitted to each item."""
        return self._each([self.fits[model] for model in self.model_cycle])

    @cached_property
    def fits(self) -> dict[ItemModel, ItemModel]:
        """The fitted model for each generating one."""
        return {model: self._fitted(model) for model in dict.fromkeys(self.model_cycle)}

    def fits_a_3pl(self) -> bool:
        fit = self._level("fit")
        return fit == "3pl" or (
            "3pl" in self.model_names() and fit in {FROM_THE_FILE, *_POLYTOMOUS}
        )

    def fits_a_fixed_slope(self) -> bool:
        if self._level("fit") == FROM_THE_FILE:
            return any(model.slope is not None for model in self.model_cycle)
        return self._fixes_slope("fit")

    def n_parameters(self) -> int:
        """Return the number of fitted parameters of all the items."""
        cycle = [len(self.fits[model].names) for model in self.model_cycle]
        return sum(cycle) * len(self) // len(cycle)

    def check(self, n_pilot: int) -> None:
        fit, fits = self._level("fit"), self.fits
        took_effect = fit == self._level("model") or any(
            fitted != true or fitted.name == fit for true, fitted in fits.items()
        )
        if not took_effect or any(true.scores != fits[true].scores for true in fits):
            raise InputError(
                f"design.{self.prefix}_fit={fit} cannot describe the categories of {self.origin}; "
                "choose models with the same scores, or drop this combination with exclude"
            )
        if self._level("guessing") != 0 and all(len(model.scores) > 2 for model in fits):
            raise InputError(
                f"design.{self.prefix}_guessing applies to binary items, and not to {self.origin}; "
                "drop this combination with exclude"
            )

    def notes(self) -> Iterator[str]:
        if self.scenario["redraw"] == "both" and not self.is_redrawn:
            yield f"warning: design.redraw=both leaves the items of {self.origin} as they are"

    def _level(self, suffix: str) -> Any:
        return self.scenario[f"{self.prefix}_{suffix}"]

    def _fixes_slope(self, suffix: str) -> bool:
        if own := self.inputs.own(self.scenario, f"{self.prefix}_{suffix}"):
            return "fixed_slope" in own.features
        return MODELS[self._level(suffix)].slope is not None

    def _each(self, cycle: list[ItemModel]) -> list[ItemModel]:
        return (cycle * -(-len(self) // len(cycle)))[: len(self)]

    def _stream(self, purpose: str, replication: int) -> Stream:
        stream = item_stream(self.inputs.seed, self.scenario).child(purpose)
        return stream.child("redrawn", replication) if replication else stream

    def _draw(self, factor: str, n: int, replication: int) -> Array:
        return distributions.draw(self.scenario[factor], self._stream(factor, replication).rng(), n)

    def _guessing(self, replication: int) -> Array:
        return self._draw(f"{self.prefix}_guessing", len(self), replication)

    def _fitted(self, true: ItemModel) -> ItemModel:
        """The stated model takes the place of each one whose scores it can describe."""
        if self._level("fit") != FROM_THE_FILE:
            model = self._named("fit")
            if isinstance(model, Polytomous) and len(true.scores) > 2:
                model = model.replace(scores=true.scores)
            if model.scores == true.scores:
                return model.replace(traits=true.traits, n_traits=true.n_traits)
        return self._with_guessing_prior(true)

    def _named(self, suffix: str) -> ItemModel:
        if own := self.inputs.own(self.scenario, f"{self.prefix}_{suffix}"):
            return own.load()()
        if isinstance(model := MODELS[self._level(suffix)], Polytomous):
            return model.replace(scores=tuple(range(self.scenario["categories"])))
        return self._with_guessing_prior(model)

    def _with_guessing_prior(self, model: ItemModel) -> ItemModel:
        if not isinstance(model, ThreePL) or (prior := self.scenario["guessing_prior"]) == "bank":
            return model
        priors = {} if prior == "none" else {"g": tuple(distributions.arguments(prior))}
        return model.replace(priors=priors, is_prior_chosen=True)


class RandomItems(ItemSource):
    """Items that come from random numbers, once for a scenario or anew in each replication."""

    @property
    def is_redrawn(self) -> bool:
        return self.scenario["redraw"] in (self.which, "both")

    def idle(self) -> Iterator[str]:
        yield from super().idle()
        if not self.is_redrawn:
            yield "redraw"
        if self.scenario["shared_data"]:
            yield "shared_bank"

    def describe(self) -> Iterator[str]:
        yield from super().describe()
        if self.is_redrawn:
            yield "These items were drawn anew in each replication."


class DrawnItems(RandomItems):
    """Items of one model, whose slopes and intercepts or difficulties are drawn."""

    locations: ClassVar[tuple[str, str]]  # the factors of the intercepts and the difficulties

    @property
    def location(self) -> str:
        """The one of those two factors that is in use."""
        intercepts, difficulties = self.locations
        return difficulties if self.scenario[difficulties] else intercepts

    def model_names(self) -> set[str]:
        return {self._level("model")}

    def has_fixed_slope(self) -> bool:
        return self._fixes_slope("model")

    def idle(self) -> Iterator[str]:
        yield from super().idle()
        yield from set(self.locations) - {self.location}
        if _POLYTOMOUS.isdisjoint([self._level("model"), self._level("fit")]):
            yield "categories"

    def describe(self) -> Iterator[str]:
        if (model := self._level("model")) in _POLYTOMOUS:
            yield "Polytomous items had K = {categories} categories."
            where = "as dk" if model == "graded" else "as the intercept of its step to the score k"
            yield f"With overall intercept d, a `{model}` item had d + logit(1 - k / K) {where}."
        if self._level("guessing"):
            yield f"Binary items had the lower asymptote {{{self.prefix}_guessing}}."
        yield from super().describe()

    def _drawn_from(self, slopes: str) -> str:
        """Say where the parameters came from, given the factor of the slopes."""
        what = f"{self.location.removeprefix('pilot_')} drawn from {{{self.location}}}"
        return what if self.has_fixed_slope() else f"slopes drawn from {{{slopes}}} and {what}"

    def _assembled(self, slopes: list[Any], locations: Array, replication: int) -> TrueItems:
        models, guessing, intercepts = self.models(), self._guessing(replication), locations
        if self.location == self.locations[1]:  # b = -d / a, where a is the slopes' length
            length = slopes[0] if len(slopes) == 1 else np.sqrt(sum(x**2 for x in slopes))
            intercepts = -locations * (models[0].slope or length)
        own = dict(zip(models[0].own, models[0].own_at(intercepts), strict=True))
        if "g" in own:
            own["g"] = guessing
        each_slope = [slope + np.zeros_like(intercepts) for slope in slopes]
        parameters = models[0].assemble(each_slope, list(own.values()))
        items = Items(parameters, groups=group_by_model(models))
        return with_guessing(items, guessing)._replace(intercepts=intercepts)


class FileItems(ItemSource):
    """The items of a file, which the run's manifest keeps."""

    named_by: ClassVar[Factor]

    def is_chosen(self) -> bool:
        return bool(self.origin)

    @property
    def origin(self) -> str:
        return self.scenario[self.named_by.name]

    @property
    def file(self) -> ItemFile:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.file.items)

    @cached_property
    def model_cycle(self) -> list[ItemModel]:
        return self.file.item_models

    def model_names(self) -> set[str]:
        return {model.name for model in self.file.item_models}

    def _items(self, replication: int) -> TrueItems:
        return with_guessing(Items.of(self.models(), self.file.items), self._guessing(replication))

    def idle(self) -> Iterator[str]:
        yield from super().idle()
        if not any(map(_can_be_guessed, self.file.item_models)):
            yield f"{self.prefix}_guessing"

    def describe(self) -> Iterator[str]:
        if self._level("guessing"):
            yield f"Binary items without a lower asymptote were given {{{self.prefix}_guessing}}."
        yield from super().describe()


def _can_be_guessed(model: ItemModel) -> bool:
    return len(model.scores) == 2 and "g" not in model.own


def with_guessing(items: Items, guessing: Array) -> TrueItems:
    """Return true items, of which the binary ones that lack a lower asymptote get these."""
    return TrueItems(items, np.where(list(map(_can_be_guessed, items.models)), guessing, 0.0))
