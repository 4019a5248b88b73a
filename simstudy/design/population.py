"""What a scenario holds fixed over its replications: its true items and its cohort's size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import Items, group_by_model
from estimators.scoring.prior import Prior
from estimators.streams import Stream
from simstudy.design import distributions
from simstudy.design.factors import PAPER_FACTORS, is_pilot_driven
from simstudy.design.grid import Scenario
from simstudy.design.models import generating_bank_models, generating_pilot_models
from simstudy.design.study import StudyInputs


class TrueItems(NamedTuple):
    """Generating items. Examinees may guess on a binary item whose model knows nothing of it."""

    items: Items
    unmodelled_guessing: Array  # (items,)

    def subset(self, numbers: Sequence[int]) -> "TrueItems":
        """Return these items alone."""
        models = [self.items.models[item] for item in numbers]
        rows = [self.items.parameters[item, self.items.filled[item]] for item in numbers]
        return TrueItems(Items.of(models, rows), self.unmodelled_guessing[list(numbers)])


def scenario_stream(seed: int, scenario: Scenario) -> Stream:
    """Return the scenario's stream, which only the paper's factors name.

    The levels of any other factor therefore meet the same random numbers.
    """
    return Stream(seed).child(*(scenario[name] for name in PAPER_FACTORS))


def generating_bank(inputs: StudyInputs, scenario: Scenario) -> TrueItems:
    """Return the true operational items. A shorter shared bank is the start of a longer one."""

    def draw(factor: str) -> Array:
        return _draw(inputs, scenario, factor, scenario["j_op"])

    models, guessing = generating_bank_models(inputs, scenario), draw("op_guessing")
    if scenario["bank_file"]:
        items = Items.of(models, inputs.bank_of(scenario).items)
    else:
        parameters = _parameters(models[0], [draw("slopes")], draw("intercepts"), guessing)
        items = Items(parameters, groups=group_by_model(models))
    return _true_items(items, guessing)


def drift(inputs: StudyInputs, scenario: Scenario, bank: Items) -> Array:
    """Return how the bank's parameters move between the cohorts: (items, parameters).

    The items that drift at one share also drift at any larger one.
    """
    order = _stream(inputs, scenario).child("drift").rng().random(len(bank)).argsort()
    change = np.zeros(bank.parameters.shape)
    for item in order[: n_drifting(scenario)]:
        model = bank.models[item]
        own = np.subtract(model.own_at(scenario["drift_size"]), model.own_at(0.0))
        change[item, len(model.slope_names) : len(model.names)] = own
    return change


def n_drifting(scenario: Scenario) -> int:
    """Return the number of operational items whose intercept moves."""
    return math.floor(scenario["drift_share"] * scenario["j_op"] + 0.5)


def generating_pool(inputs: StudyInputs, scenario: Scenario) -> TrueItems:
    """Return the true pilot items. Unless a file gives them, the first is (a_true, d_true)."""
    models = generating_pilot_models(inputs, scenario)
    guessing = _draw(inputs, scenario, "pilot_guessing", len(models))
    if scenario["pilot_file"]:
        return _true_items(Items.of(models, inputs.pool_of(scenario).items), guessing)
    first_slopes = np.append(
        scenario["a_true"], _draw(inputs, scenario, "pilot_slopes", len(models) - 1)
    )
    slopes = [first_slopes, *[scenario["cross_slope"]] * (len(models[0].traits) - 1)]
    parameters = _parameters(models[0], slopes, pilot_intercepts(inputs, scenario), guessing)
    return _true_items(Items(parameters, groups=group_by_model(models)), guessing)


def pilot_intercepts(inputs: StudyInputs, scenario: Scenario) -> Array:
    """Return each pilot item's overall intercept. It is NaN for a polytomous item of a file."""
    if scenario["pilot_file"]:
        return generating_pool(inputs, scenario).items.d
    others = _draw(inputs, scenario, "pilot_intercepts", scenario["pilot_items"] - 1)
    return np.append(scenario["d_true"], others)


def bad_items(scenario: Scenario) -> Array:
    """Return whether each pilot item is bad. The bad ones come last."""
    n = scenario["pilot_items"]
    return np.arange(n) >= n - math.floor(scenario["bad_pilots"] * n + 0.5)


def has_pool(scenario: Scenario) -> bool:
    """Whether everyone takes pilot items. Otherwise one item is routed to a part of the cohort."""
    return scenario["pilot_items"] > 1 or is_pilot_driven(scenario["routing"])


def cohort_size(scenario: Scenario, n_pilot: int) -> int:
    """Return the number of examinees. A pool gets enough for ``n_pilot`` responses an item."""
    if not has_pool(scenario):
        return scenario["cohort_size"]
    return -(-n_pilot * scenario["pilot_items"] // scenario["pilots_per_examinee"])


def standard_prior(scenario: Scenario) -> Prior:
    """Return N(0, 1) on every trait, under which the bank is fitted."""
    return Prior.of_traits(scenario["traits"], scenario["trait_correlation"])


def _draw(inputs: StudyInputs, scenario: Scenario, factor: str, n: int) -> Array:
    """n draws from the distribution that a factor names."""
    return distributions.draw(scenario[factor], _stream(inputs, scenario).child(factor).rng(), n)


def _stream(inputs: StudyInputs, scenario: Scenario) -> Stream:
    """The stream from which a scenario's items are drawn."""
    if scenario["shared_bank"]:
        return Stream(inputs.seed).child("shared bank", scenario["bank"])
    return scenario_stream(inputs.seed, scenario)


def _parameters(model: ItemModel, slopes: list, intercepts: Array, guessing: Array) -> Array:
    own = dict(zip(model.own, model.own_at(intercepts), strict=True))
    if "g" in own:
        own["g"] = guessing
    every_item = np.zeros_like(intercepts)
    return model.assemble([slope + every_item for slope in slopes], list(own.values()))


def _true_items(items: Items, guessing: Array) -> TrueItems:
    can_be_guessed = [len(model.scores) == 2 and "g" not in model.own for model in items.models]
    return TrueItems(items, np.where(can_be_guessed, guessing, 0.0))
