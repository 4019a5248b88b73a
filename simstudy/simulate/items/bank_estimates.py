"""What the testing programme knows of its bank: a calibration, the truth, or a file's estimates."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from estimators.arrays import Array, read_only
from estimators.contract import Capabilities
from estimators.fitting.bank import calibrate_bank, identified_population, starting_values
from estimators.kernels.random import uniforms
from estimators.models.base import ItemModel
from estimators.models.three_pl import SLOPE_PRIOR
from estimators.scoring.bank import Bank
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.design.factors import Factor
from simstudy.design.grid import Levels
from simstudy.design.parts import LeftOut, Part, Reading, Sizes
from simstudy.design.study import ItemFile
from simstudy.simulate.items import common_factors as common
from simstudy.simulate.items import distributions
from simstudy.simulate.items.true_bank import BankItems, read_stated_bank
from simstudy.simulate.population.abilities import BankAbilities
from simstudy.simulate.population.examinees import TrueItems
from simstudy.simulate.population.traits import n_nodes, nodes_of, standard_prior
from simstudy.simulate.scenario import FROM_THE_FILE, N_OP, is_calibrated, scenario_stream
from simstudy.support.errors import InputError
from simstudy.support.values import number

_FEWEST_RESPONSES = 10  # to an operational item, on average
_MATRICES = 4  # the size of the bank's covariance, while it is fitted or factorised

# fmt: off
SHARE = Factor("calibration_share", number(0.001, 1), 1.0, "The chance that an examinee of the "
               "calibration cohort takes an item", needs="a number for design.n_op")
FIT = common.model_factor("op_fit", "The model that is fitted to the bank, by default the "
                          "generating one", "Fitted operational model", follows="op_model")
SLOPES = Factor("slope_prior", distributions.normal_prior("weak"), "weak", "The prior of log a in "
                "the bank's fit: `weak`, which only 3PL items get, `none` or a normal",
                needs="a calibrated bank whose fit it changes", changes_model=True)
COVARIANCE = Factor("bank_covariance", str, "", "With `n_op=file`, the covariance of `bank_file`, "
                    "in place of its SEs", needs="design.n_op=file", is_file=True)
# fmt: on


class Banks(NamedTuple):
    """One replication's bank, as it is and as the testing programme knows it."""

    true: TrueItems  # as the pilot cohort meets it, after any drift
    fitted: Bank
    calibration: Responses | None = None  # to which it was fitted, if it was


class BankEstimates(Part):
    """Gives each replication of a scenario its fitted bank."""

    role, topic = "bank estimates", "Its calibration"

    def banks(self, replication: int) -> Banks:
        """Return the true and the fitted bank, before any drift."""
        raise NotImplementedError

    def true(self, replication: int = 0) -> TrueItems:
        return self.other(BankItems).true_items(replication)

    @cached_property
    def stream(self) -> Stream:
        return scenario_stream(self.inputs.seed, self.scenario)

    def memory(self, sizes: Sizes) -> dict[str, float]:
        """The curves on the nodes, and a covariance if there is one."""
        n = self.other(BankItems).n_parameters()
        has_matrix = is_calibrated(self.scenario) or self.scenario["bank_covariance"]
        return {
            "design.j_op": 8 * n * (2 * n_nodes(self.scenario) + _MATRICES * n * bool(has_matrix))
        }


class CalibratedBank(BankEstimates):
    """Each replication fits the bank to a new cohort, as if that were N(0, 1)."""

    factors = (N_OP, SHARE, FIT, SLOPES, common.PRIOR_OF_GUESSING)
    small: ClassVar = {"n_op": 300}
    assumed: ClassVar[str] = "N(0, 1)"  # of the cohort's abilities
    held: ClassVar[tuple[str, ...]] = ("mean", "sd", "abilities")  # factors that this contradicts

    def banks(self, replication: int) -> Banks:
        true = self.true(replication)
        responses = self.calibration_responses(replication, true)
        return Banks(true, self.fit(responses), responses)

    def fit(self, responses: Responses) -> Bank:
        prior = standard_prior(self.scenario)
        return calibrate_bank(responses, self.nodes, self.models, prior, self._slope_prior)

    @cached_property
    def _slope_prior(self) -> Any:
        if (prior := self.scenario["slope_prior"]) in ("weak", "none"):
            return "weak" if prior == "weak" else None
        return tuple(distributions.arguments(prior))

    def calibration_responses(self, replication: int, true: TrueItems | None = None) -> Responses:
        """Return a calibration cohort's responses, to every item or to a random share of them."""
        true = true or self.true(replication)
        stream = self.stream.child("calibration cohort", replication)
        rng, n_items, n = stream.rng(), len(true.items), self.scenario["n_op"]
        keys = rng.bit_generator.random_raw(n_items)
        if self.scenario["shared_data"]:  # the same examinees, however many keys were drawn
            rng = stream.child("theta").rng()
        cohort = self.other(BankAbilities).examinees(stream, n, rng)
        if (share := self.scenario["calibration_share"]) == 1:
            return Responses(cohort.respond(true, keys).astype(float))
        chances = (uniforms(key[None], n)[0] for key in stream.child("items taken").keys(n_items))
        takers = [np.flatnonzero(each < share) for each in chances]
        examinees, items = np.concatenate(takers), np.arange(n_items).repeat(list(map(len, takers)))
        scores = cohort.at(examinees).respond_each(true, keys, items)
        return Responses.from_entries(examinees, items, scores, (n, n_items))

    @cached_property
    def nodes(self) -> Array:
        return nodes_of(self.scenario)

    @cached_property
    def models(self) -> list[ItemModel]:
        return self.other(BankItems).fitted_models()

    def idle(self) -> Iterator[str]:
        if not self.other(BankItems).fits_a_3pl():
            yield "guessing_prior"
            has_no_slopes = self.scenario["op_fit"] in ("rasch", "pcm")
            if has_no_slopes or self.scenario["slope_prior"] == "none":
                yield "slope_prior"

    def check(self, n_pilot: int) -> None:
        share = self.scenario["calibration_share"]
        if share < 1 and (n := self.scenario["n_op"] * share) < _FEWEST_RESPONSES:
            raise InputError(
                f"design.calibration_share={share} gives an operational item {n:g} responses, "
                "which cannot calibrate it; raise that share, or design.n_op"
            )

    def describe(self) -> Iterator[str]:
        yield (
            "In each replication, {n_op} new examinees calibrated the bank. It was fitted by "
            f"marginal likelihood, taking their abilities as {self.assumed}."
        )
        if self.scenario["op_fit"] == FROM_THE_FILE:
            yield "Each item was fitted with its model in the file."
        else:
            yield "The fitted model was {op_fit}."
        if self.other(BankItems).fits_a_3pl():
            is_usual = self.scenario["guessing_prior"] == "bank"
            prior = f"`{common.USUAL_GUESSING}`" if is_usual else "{guessing_prior}"
            yield f"The prior of logit g was {prior}."
        if isinstance(self._slope_prior, tuple):
            yield "The prior of a free log slope was {slope_prior}."
        if self.scenario["calibration_share"] < 1:
            yield "Each examinee took each item with probability {calibration_share}."

    def notes(self) -> Iterator[str]:
        if any(f"bank_cohort_{name}" in dict(self.scenario.stated) for name in self.held):
            yield (
                f"The bank is fitted as if its cohort were {self.assumed}, and is not linked back. "
                "Bias includes any change of scale that this causes."
            )

    def memory(self, sizes: Sizes) -> dict[str, float]:
        share = min(1, 3 * self.scenario["calibration_share"])  # they are kept without their gaps
        each = self.other(BankItems).n_parameters() * share + 4 * n_nodes(self.scenario)
        cohort = {"design.n_op or design.j_op": 8 * self.scenario["n_op"] * each}
        return super().memory(sizes) | cohort


class CalibratedRaschBank(CalibratedBank):
    """Fixed slopes set the unit, so an SD that is not 1 is estimated along with the items."""

    name, version = "rasch_bank", 2
    assumed, held = "normal, with mean 0 and an estimated SD", ("mean", "abilities")

    def is_chosen(self) -> bool:
        at = self.scenario
        is_standard = at["bank_cohort_sd"] == 1 and at["bank_cohort_abilities"] == "normal"
        return is_calibrated(at) and not is_standard and self.other(BankItems).fits_a_fixed_slope()

    def fit(self, responses: Responses) -> Bank:
        start, standard = starting_values(responses, self.models), standard_prior(self.scenario)
        free = identified_population(start, responses, standard, correlations=False)
        return calibrate_bank(responses, self.nodes, start, free, self._slope_prior)

    @cached_property
    def nodes(self) -> Array:
        """They are stretched with a cohort that is wider than N(0, 1)."""
        return read_only(nodes_of(self.scenario) * max(1.0, self.scenario["bank_cohort_sd"]))


class WeakSlopePrior(Part):
    """A 3PL item's likelihood often has no finite maximum, so its slope gets a prior by default."""

    name, topic, version = "3pl_bank", "Its calibration", 2

    def is_chosen(self) -> bool:
        is_weak = is_calibrated(self.scenario) and self.scenario["slope_prior"] == "weak"
        return is_weak and self.other(BankItems).fits_a_3pl()

    def describe(self) -> Iterator[str]:
        yield "The prior of a 3PL item's log slope was `normal({},{})`.".format(*SLOPE_PRIOR)


class KnownBank(BankEstimates):
    """The estimators know the generating bank."""

    factors: ClassVar[tuple[Factor, ...]] = (N_OP,)

    def is_chosen(self) -> bool:
        return self.scenario["n_op"] == math.inf

    def banks(self, replication: int) -> Banks:
        return self._known(replication) if self.other(BankItems).is_redrawn else self._kept

    @cached_property
    def _kept(self) -> Banks:
        return self._known(0)

    def _known(self, replication: int) -> Banks:
        true = self.true(replication)
        return Banks(true, Bank(true.items.parameters, groups=true.items.groups))

    def check(self, n_pilot: int) -> None:
        if self.scenario["op_fit"] != self.scenario["op_model"]:
            raise InputError(
                f"with design.n_op={self.scenario['n_op']} the bank is not fitted, so "
                "design.op_fit has no meaning; leave it out, or drop this combination with exclude"
            )

    def cannot_serve(self, estimator: Capabilities) -> LeftOut | None:
        if estimator.calibration_responses:
            return LeftOut("n_op =", str(self.scenario["n_op"]), "it needs a calibration cohort")
        return None

    def describe(self) -> Iterator[str]:
        yield "The bank's parameters were known exactly."


class UncertainBank(KnownBank):
    """A file is the estimate, and the truth is drawn around it: the same errors as the reverse."""

    factors = (N_OP, COVARIANCE)

    def is_chosen(self) -> bool:
        return self.scenario["n_op"] == FROM_THE_FILE

    def banks(self, replication: int) -> Banks:
        (drawn,) = self._given.draw(self.stream.child("true bank", replication).rng(), 1)
        return Banks(self.true(replication)._replace(items=self._given.at(drawn)), self._given)

    @cached_property
    def _given(self) -> Bank:
        levels = (self.scenario[name] for name in ("bank_file", "bank_scale", "bank_covariance"))
        return self.inputs.item_files[_key(*levels)].as_bank()

    def describe(self) -> Iterator[str]:
        yield (
            "The file's values were the bank's estimates, and in each replication the true items "
            "were drawn around them with their stated uncertainty."
        )

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        if FROM_THE_FILE in levels["n_op"]:
            (name,), (scale,) = levels.get("bank_file", [""]), levels.get("bank_scale", [1.0])[:1]
            if not name:
                raise InputError(
                    "design.n_op=file takes the bank from a file; add design.bank_file"
                )
            for covariance in levels.get("bank_covariance", [""]):
                if (key := _key(name, scale, covariance)) not in reading.inputs.item_files:
                    reading.inputs.item_files[key] = _read(reading, name, scale, covariance)
        yield levels


def _key(name: str, scale: float, covariance: str) -> str:
    return f"{common.file_key(name, scale)}, with {covariance or 'its SEs'}"


def _read(reading: Reading, name: str, scale: float, covariance: str) -> ItemFile:
    from simstudy.files.uncertainty import read_uncertainty  # here, to spare the workers pandas

    models = reading.inputs.item_files[common.file_key(name, scale)].item_models
    table = read_stated_bank(
        reading.paths["bank_file", name], scale, list({x.name for x in models})
    )
    uncertain = read_uncertainty(reading.paths.get(("bank_covariance", covariance)), table, None)
    if (bank := uncertain.bank).exact:
        raise InputError(
            f"design.n_op=file needs the uncertainty of {name}; add design.bank_covariance, or "
            "take the bank as known with design.n_op=inf"
        )
    reading.notes.append(f"Uncertainty of {name}: {uncertain.description}.")
    reading.notes += [f"warning: {text}" for text in uncertain.remarks.warnings]
    if bank.standard_errors is not None:
        return ItemFile.of(name, bank, standard_errors=bank.standard_errors[bank.filled].tolist())
    return ItemFile.of(name, bank, covariance=bank.propagate(np.eye(bank.filled.sum())).tolist())
