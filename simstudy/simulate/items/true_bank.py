"""The true operational items: drawn, or read from a file."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimators.models.base import ItemModel
from estimators.models.catalogue import MODELS
from estimators.models.items import Items
from simstudy.design.factors import Factor
from simstudy.design.grid import Levels
from simstudy.design.parts import Reading
from simstudy.design.study import ItemFile, StudyInputs
from simstudy.simulate.items import common_factors as common
from simstudy.simulate.items.distributions import canonical, optional
from simstudy.simulate.items.source import DrawnItems, FileItems, ItemSource
from simstudy.simulate.population.examinees import TrueItems
from simstudy.simulate.scenario import BANK, FROM_THE_FILE, J_OP
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    from simstudy.files.banks.bank_table import BankTable

# fmt: off
SLOPES = Factor("slopes", canonical, "lognormal(0,0.25)", "The distribution of the bank's slopes",
                label="Bank's slopes", needs="a model with free slopes")
INTERCEPTS = Factor("intercepts", canonical, "normal(0,1)", "That of its intercepts",
                    label="Bank's intercepts", needs="a drawn bank that has no design.difficulties")
DIFFICULTIES = Factor("difficulties", optional, "", "That of b, in place of the intercepts'",
                      label="Bank's difficulties")
FILE, SCALE = common.file_factors("bank", "A generating bank, which sets `j_op`, the models and "
                                  "the traits")
# fmt: on
MODEL = common.model_factor("op_model", "The bank's generating model", "Operational model")
GUESSING = common.guessing_factor("op_guessing", "op_model", "Operational guessing")
_OF_A_DRAWN_BANK = ("slopes", "intercepts", "difficulties", "shared_bank")


class BankItems(ItemSource):
    """A source of the operational items."""

    role, topic, prefix, which = "bank", "The bank", "op", "bank"


class DrawnBank(BankItems, DrawnItems):
    """A shorter shared bank is the start of a longer one. Items load on one trait each, in turn."""

    factors = (
        *(J_OP, BANK, SLOPES, INTERCEPTS, DIFFICULTIES, common.SHARED_BANK, common.REDRAW),
        *(MODEL, GUESSING, common.CATEGORIES),
    )
    locations = ("intercepts", "difficulties")
    small: ClassVar = {"j_op": 12}

    def __len__(self) -> int:
        return self.scenario["j_op"]

    @cached_property
    def model_cycle(self) -> list[ItemModel]:
        model, n_traits = self._named("model"), self.scenario["traits"]
        return [model.replace(traits=(trait,), n_traits=n_traits) for trait in range(n_traits)]

    def _items(self, replication: int) -> TrueItems:
        drawn = (self._draw(name, len(self), replication) for name in ("slopes", self.location))
        return self._assembled([next(drawn)], next(drawn), replication)

    def idle(self) -> Iterator[str]:
        yield from super().idle()
        if self.has_fixed_slope():
            yield "slopes"

    def describe(self) -> Iterator[str]:
        yield (
            "The bank had {j_op} operational items of the model {op_model}, with "
            f"{self._drawn_from('slopes')}."
        )
        yield from super().describe()
        if self.scenario["shared_bank"] or self.scenario["shared_data"]:
            yield "All conditions shared each draw of the bank, and shorter tests took its start."
        elif not self.is_redrawn:
            yield (
                "A bank was drawn for each combination of `j_op`, `n_op`, `routing`, `a_true`, "
                "`d_true` and `bank`, and kept for all its replications."
            )


class FileBank(BankItems, FileItems):
    factors = (FILE, SCALE, J_OP, BANK, MODEL, GUESSING)
    named_by = FILE

    @property
    def file(self) -> ItemFile:
        return self.inputs.item_files[common.file_key(self.origin, self.scenario["bank_scale"])]

    def describe(self) -> Iterator[str]:
        yield "The {j_op} operational items were read from {bank_file}, with D = {bank_scale}."
        yield from super().describe()

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        """Yield a piece of the grid for each bank, since a file sets J_op, models and traits."""
        names = levels.get("bank_file", [""])
        if not any(names):
            if levels.get("bank_scale", [1]) != [1]:
                raise InputError("design.bank_scale is the D of a file; add design.bank_file")
            yield levels
            return
        if also_drawn := "" in names:
            drawn = {name: x for name, x in levels.items() if name != "bank_scale"}
            yield drawn | {"bank_file": [""]}
        for name, scale in product(filter(None, names), levels.get("bank_scale", [1.0])):
            bank = _read(reading, name, scale, levels)
            if not also_drawn:
                _refuse_what_it_sets(name, bank, levels, "design.j_op" in reading.overridden)
            unset = ("op_model", "traits", *_OF_A_DRAWN_BANK)
            piece = {factor: x for factor, x in levels.items() if factor not in unset}
            piece |= {"bank_file": [name], "j_op": [len(bank.items)]}
            if "bank_scale" in levels:
                piece["bank_scale"] = [scale]
            if bank.models:
                piece |= {"op_model": [FROM_THE_FILE], "traits": [bank.item_models[0].n_traits]}
            yield piece

    @classmethod
    def as_stated(cls, levels: Levels, inputs: StudyInputs) -> Levels:
        """State the model that the file's table may leave open, which is never wrong."""
        if levels.get("op_model") != [FROM_THE_FILE] or not any(levels.get("bank_file", [])):
            return levels
        bank = inputs.item_files[
            common.file_key(*levels["bank_file"], *levels.get("bank_scale", [1]))
        ]
        names = {model.name for model in bank.item_models} & MODELS.keys()
        open_ = list(names - {"rasch", "2pl", "3pl"} or names - {"2pl"})
        others = {name: each for name, each in levels.items() if name != "op_model"}
        return others | {"op_model": open_} if len(open_) == 1 else others


def _refuse_what_it_sets(name: str, bank: ItemFile, levels: Levels, states_j_op: bool) -> None:
    if not set(levels.get("op_model", [])) <= {model.name for model in bank.item_models}:
        raise InputError(f"{name} gives the bank and its models; leave out design.op_model")
    for factor in _OF_A_DRAWN_BANK:
        if factor in levels:
            raise InputError(f"{name} gives the bank; leave out design.{factor}")
    n_items, n_traits = len(bank.items), bank.item_models[0].n_traits
    if states_j_op and levels["j_op"] != [n_items]:
        raise InputError(f"{name} has {n_items} items; leave out design.j_op")
    if levels.get("traits", [n_traits]) != [n_traits]:
        raise InputError(f"{name} has {n_traits} trait(s); leave out design.traits")


def _read(reading: Reading, name: str, scale: float, levels: Levels) -> ItemFile:
    stated = [str(level) for level in levels.get("op_model", [])]
    table = read_stated_bank(reading.paths["bank_file", name], scale, stated)
    items, models = table.items, {model.name for model in table.items.models}
    if len(items) < 3:
        raise InputError(f"{name} has {len(items)} items; a bank needs at least 3")
    notes = [f"Generating bank: {table.description} (design.bank_scale sets D)."]
    notes += [f"warning: {text}" for text in table.remarks.warnings]
    if (trait := table.trait) and not np.allclose([trait.mean, trait.sd - 1], 0, atol=0.05):
        mean, sd = (each.round(2).squeeze() for each in (trait.mean, trait.sd))
        notes.append(
            f"warning: {table.file} was calibrated on examinees with mean {mean} and SD {sd}; the "
            "study takes its items as they are, and calibrates them again on examinees with mean 0 "
            "and SD 1"
        )
    # Unit slopes alone do not say that the bank is to be fitted with them fixed.
    if models <= {"rasch", "2pl"} and items.n_traits == 1 and "rasch" in models - set(stated):
        items = Items(np.column_stack([items.a, items.d]))
        notes.append(
            f"The Rasch items of {name} are fitted as 2PL items; to fix their slopes, add "
            "design.op_model=rasch."
        )
    if table.standard_errors is not None and FROM_THE_FILE not in levels["n_op"]:
        notes.append(
            f"The SEs in {name} are not used: its values are taken as the truth. To use them, set "
            "design.n_op=file."
        )
    bank = ItemFile.of(name, items)
    if reading.inputs.item_files.setdefault(common.file_key(name, scale), bank) != bank:
        raise InputError(f"{name} is read under two levels of design.op_model; state one")
    reading.notes += notes
    return bank


def read_stated_bank(path: Path, scale: float, stated: list[str]) -> "BankTable":
    """Read a bank. One level of ``design.op_model`` says what its table cannot tell."""
    from simstudy.files.banks.bank_table import read_bank  # here, so that workers need no pandas
    from simstudy.files.banks.layouts.listed_items import UnstatedModel

    try:
        try:
            return read_bank(path, scale)
        except UnstatedModel:
            if len(stated) != 1 or stated[0] not in MODELS:
                raise
        return read_bank(path, scale, model=stated)
    except InputError as error:
        message = str(error).replace("--scale", "design.bank_scale")
        raise InputError(message.replace("--bank-model", "design.op_model")) from None
