"""Which model is fitted to each item, from ``--pilot-model`` or fit-bank's ``--model``."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.catalogue import MAX_MIXED_TRAITS, MODELS
from estimators.models.polytomous import Polytomous
from estimators.models.three_pl import ThreePL
from estimators.models.two_pl import TWO_PL
from estimators.scoring.bank import Bank
from simstudy.calibration import options
from simstudy.files.banks.bank_table import BankTable
from simstudy.files.banks.model_names import model_named
from simstudy.files.banks.model_table import StatedModel, read_models
from simstudy.files.names import key, listed
from simstudy.files.remarks import Remarks
from simstudy.files.responses.scores import ScoreLimits
from simstudy.support.errors import InputError, unknown
from simstudy.user_code.loading import load_model

RASCH = MODELS["rasch"]


@dataclass(frozen=True)
class ModelChoice:
    """The models that the user named: one for each kind of item, or one for each item."""

    option: str = "--pilot-model"
    binary: ItemModel | None = None
    polytomous: ItemModel | None = None
    by_item: Mapping[str, StatedModel] = field(default_factory=dict)
    n_traits: int | None = None  # if ``by_item`` says on which traits the items load
    guessing_prior: tuple[float, float] | Literal["bank"] | None = "bank"
    source: object = None  # the file of ``by_item``
    remarks: Remarks = field(default_factory=Remarks)

    @classmethod
    def of(cls, option: str, value: Any, guessing_prior: Any) -> "ModelChoice":
        """Return the choice in an option: names and classes, a dict of them, or a table."""
        choice = cls(option, guessing_prior=options.guessing_prior(guessing_prior))
        if isinstance(value, Mapping):
            by_item = {str(item): _as_stated(as_model(each)) for item, each in value.items()}
            n_traits = max((stated.model.n_traits for stated in by_item.values()), default=1)
            return replace(choice, by_item=by_item, n_traits=n_traits if n_traits > 1 else None)
        if _is_table(value):
            table = read_models(value, resolve=_users_model)
            return replace(
                choice,
                by_item=table.models,
                n_traits=table.n_traits,
                source=value,
                remarks=table.remarks,
            )
        models = list(map(as_model, options.split_commas(value)))
        binary = [model for model in models if len(model.scores) == 2]
        polytomous = [model for model in models if len(model.scores) > 2]
        if len(binary) > 1 or len(polytomous) > 1:
            raise InputError(
                f"{option} takes one model for binary items and one for the others, as in "
                "3pl,gpcm; to mix more, give a file with the columns item and model"
            )
        if not binary and polytomous and polytomous[0].slope is not None:
            binary = [RASCH]  # which is what the partial credit model is for two categories
        return replace(
            choice, binary=next(iter(binary), None), polytomous=next(iter(polytomous), None)
        )

    def limits(self, bank: Mapping[str, ItemModel]) -> ScoreLimits:
        """Return the scores that the reader of the responses may accept."""
        highest = {item: model.scores[-1] for item, model in bank.items()}
        # Earlier releases fitted Likert items as they were numbered. An item that merely lacks
        # its lowest score has the highest of the others.
        tops = {model.scores[-1] for model in bank.values() if not model.scores[0]}
        from_one = {
            key(name) for name, m in bank.items() if m.scores[0] and highest[name] not in tops
        }
        if not self.by_item:
            is_open = bool(self.polytomous or len(_families(bank.values())) == 1)
            return ScoreLimits(highest, is_open, self.option, from_one)
        open_ended = []
        for item, stated in self.by_item.items():
            if stated.has_categories or not isinstance(stated.model, Polytomous):
                highest.setdefault(item, stated.model.scores[-1])
            else:
                open_ended.append(item)
        return ScoreLimits(highest, open_ended, self.option, from_one)

    def model_for(self, item: str, responses: Array, default: ItemModel) -> ItemModel:
        """Return an item's model, with its scores, its traits and the prior for guessing.

        ``default`` serves unless a model was named for this item or its kind, and gives the traits
        unless they were stated.
        """
        highest = int(responses.max(initial=1))
        model, has_categories = self._named_for(item, highest, default)
        if isinstance(model, Polytomous) and not has_categories:
            model = model.replace(scores=tuple(range(highest + 1)))
        if lacking := np.setdiff1d(responses, model.scores).tolist():
            raise InputError(
                f"{item} has the score {lacking[0]:g}, which its model {model.name} lacks; if this "
                f"is partial credit, give it a graded or gpcm model with {self.option}; if it is "
                "a code for no response, declare it with --missing"
            )
        prior = self.guessing_prior
        if isinstance(model, ThreePL) and not model.has_stated_prior and prior != "bank":
            model = model.replace(priors={"g": prior} if prior else {}, is_prior_chosen=True)

        traits, n_traits = model.traits if self.n_traits else default.traits, default.n_traits
        if traits[-1] >= n_traits:
            raise InputError(
                f"{self.option} has {item} load on trait {traits[-1] + 1}, but the bank measures "
                f"only {n_traits}"
            )
        if len(traits) > 1 and (model.slope is not None or n_traits > MAX_MIXED_TRAITS):
            why = f"there are {n_traits} traits" if model.slope is None else "its slope is fixed"
            raise InputError(
                f"{item} can load on one trait only, since {why}; give "
                f"{self.option} a file with the columns item, model and traits"
            )
        return model.replace(traits=traits, n_traits=n_traits)

    def for_pilots(self, table: BankTable, bank: Bank) -> Callable[[str, Array], ItemModel]:
        """Return ``model_for`` with the bank's models as the defaults.

        A Rasch item takes the slope that all of the bank's items share, as on another D.
        """
        in_bank = dict(zip(map(key, table.names or []), bank.models, strict=True))
        kinds, errors = list(dict.fromkeys(bank.models)), bank.standard_errors
        shared = np.unique(bank.slopes[bank.slopes != 0].round(9))
        # Most programs list a Rasch item as a 2PL item with a = 1, or with an SE of 0 for a.
        are_fixed = all(model.slope is not None for model in kinds) or (
            errors is not None and not errors[:, 0].any()
        )
        is_rasch = len(shared) == 1 and (are_fixed or shared[0] in (1, round(table.scale, 9)))

        def model_of(item: str, responses: Array) -> ItemModel:
            default = in_bank.get(key(item)) or _default_model(kinds, responses)
            if is_rasch and default.name in ("2pl", "gpcm") and all(m.name != "3pl" for m in kinds):
                default = default.replace(slope=float(shared[0]))
            model = self.model_for(item, responses, default)
            takes_shared = model.slope == 1 and model.name in ("rasch", "pcm") and len(shared) == 1
            return model.replace(slope=float(shared[0])) if takes_shared else model

        return model_of

    def how_to_change(self, models: Sequence[ItemModel]) -> str:
        """Return the end of a note on the pilot items' models, for what was left to a default."""
        is_named = self.by_item or self.binary or self.polytomous
        comment = "" if is_named else f", by default (see {self.option})"
        if self.n_traits is None and any(len(model.traits) > 1 for model in models):
            comment += (
                f"; to have an item load on fewer traits, give {self.option} a file with the "
                "columns item, model and traits"
            )
        return comment

    def remark_on(self, models: Sequence[ItemModel]) -> Remarks:
        """Name a prior for guessing that serves none of the items."""
        is_stated = self.guessing_prior != "bank"
        if is_stated and not any(isinstance(model, ThreePL) for model in models):
            return Remarks(unused=(f"--guessing-prior, since no item is 3pl (see {self.option})",))
        return Remarks()

    def _named_for(self, item: str, highest: int, default: ItemModel) -> StatedModel:
        if self.by_item:
            if (stated := self._by_key.get(key(item))) is None:
                raise InputError(
                    f"{self.option} gives no model for {item}; add the item there, or name the "
                    "items to fit"
                )
            return stated
        named = self.binary if highest == 1 and len(default.scores) == 2 else self.polytomous
        return StatedModel(default, True) if named is None else _as_stated(named)

    @cached_property
    def _by_key(self) -> dict[str, StatedModel]:
        return {key(item): stated for item, stated in self.by_item.items()}


def as_model(value: Any) -> ItemModel:
    """Return the model that a name, a user's ``file.py:Class``, a class or an instance means."""
    if isinstance(value, str):
        if (model := model_named(value) or _users_model(value)) is None:
            raise unknown("model", value, MODELS)
        return model
    if isinstance(value, ItemModel) and value.n_traits > 1:  # which the check cannot take
        return value
    return load_model(value).load()()


def _users_model(text: str) -> ItemModel | None:
    return load_model(text).load()() if ":" in text or text.endswith(".py") else None


def _as_stated(model: ItemModel) -> StatedModel:
    """An instance such as Graded(scores=(0, 1, 2)) states more than its class does."""
    return StatedModel(model, "scores" in model._settings)


def _is_table(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, pd.DataFrame | os.PathLike)
    parts = options.split_commas(value)
    if all(model_named(part) or ".py:" in part or part.endswith(".py") for part in parts):
        return False
    return os.path.isfile(value) or bool(Path(value.rpartition(":")[2]).suffix)  # noqa: PTH113


def _default_model(bank: Sequence[ItemModel], responses: Array) -> ItemModel:
    """Return the model of a new item for which none is named. It loads on every trait.

    That is the bank's model for items like it. A binary item is a 2PL item if the bank has several
    or none.
    """
    n_traits, highest = bank[0].n_traits, int(responses.max(initial=1))
    kinds = {type(model): model for model in bank if len(model.scores) == 2}
    model = next(iter(kinds.values())) if len(kinds) == 1 else TWO_PL
    if highest > 1 and len(families := _families(bank)) == 1:
        model = families[0].replace(scores=tuple(range(highest + 1)))
    elif isinstance(model, Polytomous):
        model = TWO_PL
    if model.name in ("rasch", "pcm"):  # the caller fixes it again if all slopes are fixed
        model = model.replace(slope=None)
    return model.replace(traits=tuple(range(n_traits)), n_traits=n_traits)


def _families(models: Iterable[ItemModel]) -> list[ItemModel]:
    """Return one model of each class that these have for more than two scores."""
    polytomous = (m for m in models if isinstance(m, Polytomous) and len(m.scores) > 2)
    return list({type(model): model for model in polytomous}.values())


def describe_models(
    names: Sequence[str], models: Sequence[ItemModel], comment: str = ""
) -> list[tuple[str, str]]:
    """Return notes on the items' models, and on any prior for guessing."""
    items = defaultdict(list)
    for name, model in zip(names, models, strict=True):
        items[title(model)].append(name)
    parts = [
        f"{each} for {listed(its) if len(items) > 1 else 'all'}" for each, its in items.items()
    ]
    notes = [("Models", "; ".join(parts) + comment)]
    if priors := {model.priors.get("g") for model in models if isinstance(model, ThreePL)}:
        notes.append(("Guessing", "; ".join(sorted(map(describe_guessing, priors)))))
    return notes


def title(model: ItemModel) -> str:
    """Return a model's name, with its traits if the test has several."""
    if model.n_traits == 1:
        return model.name
    traits = listed([str(trait + 1) for trait in model.traits])
    return f"{model.name} on trait{'s' if len(model.traits) > 1 else ''} {traits}"


def formula(model: ItemModel) -> str:
    """Return a model's formula, and what a is if it is fixed or a vector."""
    if model.slope is not None:
        return f"{model.formula}, with a = {model.slope:g}"
    if model.n_traits == 1:
        return model.formula
    terms = " + ".join(f"a{k} * theta{k}" for k in range(1, model.n_traits + 1))
    return f"{model.formula}, with a * theta = {terms} and, in b, a = the slopes' length"


def describe_guessing(prior: tuple[float, float] | None) -> str:
    if prior is None:
        return "g is estimated without a prior"
    mean, sd = prior
    low, median, high = expit(mean + sd * np.array([-1.96, 0, 1.96]))
    return (
        f"logit g has a normal prior with mean {mean:.3g} and SD {sd:.3g}, so g is near "
        f"{median:.2f} and within [{low:.2f}, {high:.2f}] with probability 0.95 "
        "(see --guessing-prior)"
    )
