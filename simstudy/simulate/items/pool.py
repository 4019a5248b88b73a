"""The true pilot items: drawn, or read from a file."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from operator import itemgetter
from typing import ClassVar

import numpy as np

from estimators.contract import Capabilities
from estimators.models.base import ItemModel
from estimators.models.catalogue import MAX_MIXED_TRAITS
from simstudy.design.factors import Factor
from simstudy.design.grid import Levels
from simstudy.design.parts import LeftOut, Reading, Sizes
from simstudy.design.study import ItemFile, StudyInputs
from simstudy.simulate.items import common_factors as common
from simstudy.simulate.items.distributions import canonical, optional
from simstudy.simulate.items.source import DrawnItems, FileItems, ItemSource
from simstudy.simulate.population.examinees import TrueItems
from simstudy.simulate.scenario import A_TRUE, D_TRUE, FROM_THE_FILE
from simstudy.support.errors import InputError
from simstudy.support.values import number, whole

_BYTES_PER_CELL = 20  # of a block, from the estimator's return to the encoded file

# fmt: off
MODEL = common.model_factor("pilot_model", "The pilot items' generating model")
GUESSING = common.guessing_factor("pilot_guessing", "pilot_model")
CROSS_SLOPE = Factor("cross_slope", number(-20, 20), 0.5,
                     "A drawn pilot item's slope on each trait after the first",
                     needs="two or three traits, and drawn pilot items with free slopes")
SIZE = Factor("pilot_items", whole(1, 50_000), 1, "The size of the pool, up to 50,000",
              changes_model=True)
SLOPES = Factor("pilot_slopes", canonical, "lognormal(0,0.25)",
                "The distribution of the slopes after the first item's; by default `slopes`",
                needs="design.pilot_items above 1, and free slopes", follows=itemgetter("slopes"))
INTERCEPTS = Factor("pilot_intercepts", canonical, "normal(0,1)",
                    "That of their intercepts; by default `intercepts`",
                    needs="design.pilot_items above 1, and no design.pilot_difficulties",
                    follows=itemgetter("intercepts"))
DIFFICULTIES = Factor("pilot_difficulties", optional, "", "That of b, in place of the intercepts'; "
                      "the first item is then drawn too", needs="drawn pilot items",
                      changes_model=True)
FILE, SCALE = common.file_factors("pilot", "A generating pool, in any layout of a bank, which sets "
                                  "its size, names and models", changes_model=True)
FIT = common.model_factor("pilot_fit", "The model that is fitted to them, by default "
                          "the generating one", "Fitted pilot model", follows="pilot_model")
# fmt: on


class PilotItems(ItemSource):
    """A source of the pilot items."""

    role, topic, prefix, which = "pool", "The pilot items", "pilot", "pilots"

    def names(self) -> list[str]:
        return [str(item + 1) for item in range(len(self))]

    def idle(self) -> Iterator[str]:
        yield from super().idle()
        if not self.fits_a_3pl():
            yield "guessing_prior"

    def cannot_serve(self, estimator: Capabilities) -> LeftOut | None:
        if reason := next(filter(None, map(estimator.cannot_fit, self.fits.values())), None):
            case = " and ".join(dict.fromkeys(model.name for model in self.fits.values()))
            case += f" on {traits} traits" if (traits := self.scenario["traits"]) > 1 else ""
            return LeftOut("pilot items fitted as", case, reason)
        return None

    def memory(self, sizes: Sizes) -> dict[str, float]:
        cells = sizes.n_results * len(self) * (self.n_parameters() / len(self) + 2) ** 2
        return {"design.pilot_items, or the number of estimators": _BYTES_PER_CELL * cells}


class DrawnPool(PilotItems, DrawnItems):
    """The first item is (a_true, d_true), unless the pool is redrawn or has difficulties.

    An item with free slopes loads on every trait.
    """

    factors = (
        *(A_TRUE, D_TRUE, MODEL, GUESSING, CROSS_SLOPE, SIZE, SLOPES, INTERCEPTS, DIFFICULTIES),
        *(FIT, common.PRIOR_OF_GUESSING, common.CATEGORIES, common.SHARED_BANK, common.REDRAW),
    )
    locations = ("pilot_intercepts", "pilot_difficulties")
    small: ClassVar = {"pilot_items": 3, "pilots_per_examinee": 2}

    def __len__(self) -> int:
        return self.scenario["pilot_items"]

    @cached_property
    def model_cycle(self) -> list[ItemModel]:
        return [self._on_all_traits(self._named("model"))]

    @property
    def _has_a_given_item(self) -> bool:
        return not (self.is_redrawn or self.scenario["pilot_difficulties"])

    def _items(self, replication: int) -> TrueItems:
        n = len(self) - self._has_a_given_item
        slopes, locations = (self._draw(x, n, replication) for x in ("pilot_slopes", self.location))
        if self._has_a_given_item:
            slopes = np.append(self.scenario["a_true"], slopes)
            locations = np.append(self.scenario["d_true"], locations)
        others = [self.scenario["cross_slope"]] * (len(self.model_cycle[0].traits) - 1)
        return self._assembled([slopes, *others], locations, replication)

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        are_redrawn = set(levels.get("redraw", [""])) <= {cls.which, "both"}
        are_drawn_whole = are_redrawn or all(levels.get("pilot_difficulties", [""]))
        yield with_one_first_item(levels, reading) if are_drawn_whole else levels

    def idle(self) -> Iterator[str]:
        yield from super().idle()
        if self.has_fixed_slope():
            yield from ("a_true", "pilot_slopes", "cross_slope")
        if not self._has_a_given_item:
            yield from ("a_true", "d_true")
        elif len(self) == 1:
            yield from ("pilot_slopes", "pilot_intercepts")
        if not 1 < self.scenario["traits"] <= MAX_MIXED_TRAITS:
            yield "cross_slope"

    def describe(self) -> Iterator[str]:
        is_free, drawn = not self.has_fixed_slope(), self._drawn_from("pilot_slopes")
        if self._has_a_given_item:
            which = "first pilot item" if len(self) > 1 else "pilot item"
            yield f"The {which} had the model {{pilot_model}} and the intercept {{d_true}}."
            if is_free:
                yield "Its slope was {a_true}."
            if len(self) > 1:
                yield f"The pool had {{pilot_items}} items, and the others had {drawn}."
        else:
            yield f"The pool had {{pilot_items}} items of the model {{pilot_model}}, with {drawn}."
        if "cross_slope" not in self.idle():
            yield "A slope on a further trait was {cross_slope}."
        yield from super().describe()

    def _fitted(self, true: ItemModel) -> ItemModel:
        return self._on_all_traits(self._named("fit"))

    def _on_all_traits(self, model: ItemModel) -> ItemModel:
        n = self.scenario["traits"]
        loaded = n if model.slope is None and n <= MAX_MIXED_TRAITS else 1
        return model.replace(traits=tuple(range(loaded)), n_traits=n)


class FilePool(PilotItems, FileItems):
    factors = (FILE, SCALE, SIZE, MODEL, GUESSING, FIT, common.PRIOR_OF_GUESSING)
    named_by = FILE

    @property
    def file(self) -> ItemFile:
        return self.inputs.item_files[_key(self.origin, self.scenario["pilot_scale"])]

    def names(self) -> list[str]:
        return self.file.names or super().names()

    def describe(self) -> Iterator[str]:
        yield "The {pilot_items} pilot items were read from {pilot_file}, with D = {pilot_scale}."
        yield from super().describe()

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        """Yield a piece of the grid for each pool, since a file sets its size and its models."""
        names = levels.get("pilot_file", [""])
        if also_drawn := "" in names:
            yield levels | {"pilot_file": [""]} if "pilot_file" in levels else levels
        for name, scale in product(filter(None, names), levels.get("pilot_scale", [1.0])):
            piece = levels | {"pilot_file": [name], "pilot_scale": [scale]}
            pool = _read(reading, name, scale)
            for factor in ("pilot_slopes", *DrawnPool.locations, "pilot_model", "pilot_items"):
                if piece.pop(factor, None) and not also_drawn:
                    raise InputError(f"{name} gives the pilot items; leave out design.{factor}")
            if piece.get("traits", [1]) != [n_traits := pool.item_models[0].n_traits]:
                raise InputError(
                    f"{name} has {n_traits} trait(s), so the bank must have as many; "
                    f"set design.traits={n_traits}, or name another design.bank_file"
                )
            piece["pilot_items"] = [len(pool.items)]
            yield piece | {"pilot_model": [FROM_THE_FILE]} if pool.models else piece

    @classmethod
    def as_stated(cls, levels: Levels, inputs: StudyInputs) -> Levels:
        settled = ("pilot_items", "pilot_model") if any(levels.get("pilot_file", [])) else ()
        return {name: each for name, each in levels.items() if name not in settled}


def with_one_first_item(levels: Levels, reading: Reading) -> Levels:
    """For a pool that is drawn whole, drop the levels of (a_true, d_true) that are only inherited.

    They would repeat each condition.
    """
    inherited = (name for name in ("a_true", "d_true") if f"design.{name}" not in reading.stated)
    return levels | {name: levels[name][:1] for name in inherited}


def _key(name: str, scale: float) -> str:
    return f"{common.file_key(name, scale)}, as pilot items"


def _read(reading: Reading, name: str, scale: float) -> ItemFile:
    from simstudy.files.banks.bank_table import read_bank  # here, so that workers need no pandas

    if (key := _key(name, scale)) not in (files := reading.inputs.item_files):
        try:
            table = read_bank(reading.paths["pilot_file", name], scale)
        except InputError as error:
            raise InputError(str(error).replace("--scale", "design.pilot_scale")) from None
        files[key] = ItemFile.of(name, table.items, names=table.names)
        reading.notes.append(f"Pilot items: {table.description} (design.pilot_scale sets D).")
        reading.notes += [f"warning: {text}" for text in table.remarks.warnings]
    return files[key]
