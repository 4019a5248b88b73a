"""The parts that split a file's examinees and items at random, anew in each replication.

The pilot cohort comes from the start of the shuffled examinees, and those who calibrate the bank
from the end. Likewise the pool comes from the start of the shuffled items, and the bank follows.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities
from estimators.models.base import ItemModel
from estimators.models.catalogue import MODELS
from estimators.models.items import Items
from estimators.scoring.posterior import posterior_means
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.design.factors import FACTORS, Factor
from simstudy.design.grid import Levels
from simstudy.design.parts import LeftOut, Part, Reading
from simstudy.design.study import ItemFile, StudyInputs
from simstudy.simulate.items import common_factors as common
from simstudy.simulate.items import pool, source, true_bank
from simstudy.simulate.population import abilities
from simstudy.simulate.population.examinees import Examinees, TrueItems
from simstudy.simulate.real_data.whole_file import fit_whole_file, scores_of
from simstudy.simulate.routing.sample import LoneItem, Sample
from simstudy.simulate.scenario import BANK, J_OP, cohort_stream, has_pool, is_calibrated
from simstudy.support.errors import InputError
from simstudy.user_code.copies import Copies


def _as_csv(name: str) -> str:
    """The run keeps the scores alone, in a CSV file, and knows any other file by that name."""
    return name if name.endswith(".csv") or not name else f"{name.partition('.')[0]}.csv"


DATA_FILE = Factor(
    "data_file", _as_csv, "", "Real responses, resampled in place of simulated ones",
    is_file=True, is_private=True, changes_model=True,
)  # fmt: skip
# What only a simulation can set. The SD is the file's, where fixed slopes leave it free.
_SIMULATED = (
    *("bank_file", "pilot_file", "bank_generator", "pilot_generator", "traits"),
    *("op_guessing", "pilot_guessing", "pilot_model", "drift_share", "bad_pilots"),
    *(x.name for x in (*abilities.BankAbilities.factors, *abilities.PilotAbilities.factors)),
)


class OfRealData(Part):
    def is_chosen(self) -> bool:
        return bool(self.scenario["data_file"])

    @property
    def file(self) -> ItemFile:
        return self.inputs.item_files[_key(self.scenario["data_file"], self.scenario["op_model"])]

    @cached_property
    def fit(self) -> Items:
        return Items.of(self.file.item_models, self.file.items)

    @cached_property
    def scores(self) -> Array:
        return scores_of(self.file)

    @cached_property
    def eaps(self) -> Array:
        """From all the items. They stand in for the true abilities."""
        nodes = make_nodes() * (sd := self.scenario["bank_cohort_sd"])
        return posterior_means(
            self.fit, Responses(self.scores), nodes, Prior(0, sd).log_weights(nodes)
        )

    @property
    def n_left(self) -> int:
        """The examinees who remain for the pilot cohort."""
        return len(self.scores) - (self.scenario["n_op"] if is_calibrated(self.scenario) else 0)

    def shuffled_examinees(self, stream: Stream) -> Array:
        return stream.child("real examinees").rng().permutation(len(self.scores))


class RealItems(OfRealData, source.ItemSource):
    """Items are shuffled among those of their own model, so that each place keeps its model."""

    @property
    def places(self) -> slice:
        raise NotImplementedError

    @property
    def origin(self) -> str:
        return self.scenario["data_file"]

    @property
    def is_redrawn(self) -> bool:
        return True

    def __len__(self) -> int:
        return self.places.stop - self.places.start

    @cached_property
    def model_cycle(self) -> list[ItemModel]:
        return [self.fit.models[item] for item in self._spread[self.places]]

    def model_names(self) -> set[str]:
        return {model.name for model in self.model_cycle}

    @cached_property
    def _spread(self) -> Array:
        """An order of the items in which the models alternate in proportion."""
        shares = np.empty(len(self.fit))
        for _, items in self.fit.groups:
            shares[items] = (np.arange(len(items)) + 0.5) / len(items)
        return shares.argsort(kind="stable")

    def _items(self, replication: int) -> TrueItems:
        stream = cohort_stream(self.inputs.seed, self.scenario, replication)
        rng, shuffled = stream.child("real items").rng(), np.arange(len(self.fit))
        for _, items in self.fit.groups:
            shuffled[items] = rng.permutation(items)
        observed = self.scores[self.shuffled_examinees(stream)]
        whole = TrueItems(self.fit, np.zeros(len(self.fit)), observed=observed)
        return whole.subset(shuffled[self._spread[self.places]].tolist())


class RealPool(RealItems, pool.PilotItems):
    factors = (DATA_FILE, pool.SIZE, pool.MODEL, pool.FIT, common.PRIOR_OF_GUESSING)

    @property
    def places(self) -> slice:
        return slice(0, self.scenario["pilot_items"])

    def describe(self) -> Iterator[str]:
        yield "Each replication made {pilot_items} of the file's other items pilots, at random."


class RealBank(RealItems, true_bank.BankItems):
    factors = (DATA_FILE, J_OP, BANK, true_bank.MODEL)

    @property
    def places(self) -> slice:
        return slice(first := self.scenario["pilot_items"], first + self.scenario["j_op"])

    def describe(self) -> Iterator[str]:
        yield (
            "The responses were the real ones of {data_file}, and the truth was the fit of the "
            "model {op_model} to all of them. A replication drew {j_op} of its items as the bank."
        )

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        """Yield a piece of the grid for each file, model and size of the pool."""
        if not any(names := levels.get("data_file", [""])):
            yield levels
            return
        if also_simulated := "" in names:
            yield levels | {"data_file": [""]}
        models = levels.get("op_model", ["2pl"])
        for name in _SIMULATED:
            implied = models if name == "pilot_model" else [FACTORS[name].default]
            if levels.get(name, implied) != implied and not also_simulated:
                raise InputError(f"design.data_file gives the responses; leave out design.{name}")
        real = {k: x for k, x in levels.items() if k not in _SIMULATED}
        real = pool.with_one_first_item(real, reading)
        for name, model in product(filter(None, names), models):
            piece, n_items = _read(reading, name, model)
            if "bank_cohort_sd" in piece:  # so that N(0, 1) would be the wrong prior
                piece["prior"] = levels.get("prior", ["estimated"])
            for n in levels.get("pilot_items", [1]):
                lengths = (
                    levels["j_op"] if "design.j_op" in reading.stated else [max(n_items - n, 3)]
                )
                if n + max(lengths) > n_items:
                    raise InputError(
                        f"{name} has {n_items} items, and design.j_op and design.pilot_items ask "
                        f"for {max(lengths)} and {n}; lower one of them"
                    )
                yield real | piece | {"pilot_items": [n], "j_op": lengths}

    @classmethod
    def as_stated(cls, levels: Levels, inputs: StudyInputs) -> Levels:
        settled = _SIMULATED if any(levels.get("data_file", [])) else ()
        return {name: each for name, each in levels.items() if name not in settled}


class RealBankCohort(OfRealData, abilities.BankAbilities):
    factors = tuple(x for x in abilities.BankAbilities.factors if x.name == "bank_cohort_sd")

    def examinees(self, stream: Stream, n: int, rng: np.random.Generator) -> Examinees:
        return Examinees(len(self.scores) - 1 - np.arange(n), np.full(n, math.nan))

    def describe(self) -> Iterator[str]:
        if is_calibrated(self.scenario):
            yield "They were drawn from the file at random, and took no pilot item."


class RealCohort(OfRealData, abilities.PilotAbilities):
    factors = ()

    def first_examinees(self, stream: Stream, n: int) -> Examinees:
        rows = self.shuffled_examinees(stream)[: min(n, self.n_left)]
        return Examinees.with_abilities(self.eaps[rows])

    def check(self, n_pilot: int) -> None:
        at, sample = self.scenario, self.other(Sample)
        if (needed := max(sample.cohort_size(n_pilot), n_pilot)) > self.n_left:
            raise InputError(
                f"design.n_pilot={n_pilot} needs {needed:,} examinees, and with design.n_op="
                f"{at['n_op']}, {at['data_file']} has {max(self.n_left, 0):,} left; lower one of "
                "those two" + ", or raise design.pilots_per_examinee" * has_pool(at)
            )

    def cannot_serve(self, estimator: Capabilities) -> LeftOut | None:
        if estimator.true_abilities or estimator.anchors:
            reason = "it needs true abilities or new responses, which only a simulation has"
            return LeftOut("data_file =", self.scenario["data_file"], reason)
        return None

    def describe(self) -> Iterator[str]:
        yield "The cohort was drawn from the file's examinees, without replacement."


class RealLoneItem(OfRealData, LoneItem):
    """The cohort is all who are left, unless ``cohort_size`` asks for fewer."""

    def is_chosen(self) -> bool:
        return super().is_chosen() and not has_pool(self.scenario)

    def cohort_size(self, n_pilot: int) -> int:
        return max(min(self.scenario["cohort_size"], self.n_left), n_pilot)

    def describe(self) -> Iterator[str]:
        yield "Of up to {cohort_size} examinees, {n_pilot} took the pilot item."


def _key(name: str, model: str) -> str:
    return f"{name}, as responses to {model} items"


def _read(reading: Reading, name: str, model: str) -> tuple[Levels, int]:
    """Return the levels that a file sets, and its number of items."""
    if model not in MODELS:
        raise InputError("design.data_file is fitted with a built-in design.op_model; name one")
    path, key = reading.paths["data_file", name], _key(name, model)
    whole = reading.memo[key] = reading.memo.get(key) or fit_whole_file(path, model)
    reading.inputs.item_files[key] = whole.items
    reading.copies[f"data_file={name}"] = Copies(name, {name: path}, {name: whole.scores_alone})
    reading.notes += whole.notes
    levels: Levels = {"data_file": [name], "op_model": [model], "pilot_model": [model]}
    if whole.sd != 1:
        levels["bank_cohort_sd"] = [whole.sd]
    return levels, len(whole.items.items)
