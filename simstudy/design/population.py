"""What a scenario holds fixed over its replications: its true items and its examinees' law."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.models.base import ItemModel
from estimators.models.items import Items, group_by_model
from estimators.scoring.prior import Prior
from estimators.streams import Stream
from simstudy.design import distributions
from simstudy.design.factors import PAPER_FACTORS
from simstudy.design.grid import Scenario
from simstudy.design.models import generating_bank_models, pilot_model
from simstudy.design.study import StudyInputs


class TrueItems(NamedTuple):
    """Generating items. Examinees may guess on a binary item whose model knows nothing of it."""

    items: Items
    unmodelled_guessing: Array  # (items,)


def scenario_stream(seed: int, scenario: Scenario) -> Stream:
    """Return the scenario's stream, which only the paper's factors name.

    The levels of any other factor therefore meet the same random numbers.
    """
    return Stream(seed).child(*(scenario[name] for name in PAPER_FACTORS))


def generating_bank(inputs: StudyInputs, scenario: Scenario) -> TrueItems:
    """Return the true operational items. A shorter shared bank is the start of a longer one."""
    if scenario["shared_bank"]:
        stream = Stream(inputs.seed).child("shared bank", scenario["bank"])
    else:
        stream = scenario_stream(inputs.seed, scenario)

    def draw(factor: str) -> Array:
        return distributions.draw(scenario[factor], stream.child(factor).rng(), scenario["j_op"])

    models, guessing = generating_bank_models(inputs, scenario), draw("op_guessing")
    if scenario["bank_file"]:
        items = Items.of(models, inputs.bank_of(scenario).items)
    else:
        parameters = _parameters(models[0], [draw("slopes")], draw("intercepts"), guessing)
        items = Items(parameters, groups=group_by_model(models))
    return _true_items(items, guessing)


def generating_pilot(inputs: StudyInputs, scenario: Scenario) -> TrueItems:
    """Return the true pilot item."""
    model, stream = (
        pilot_model(inputs, scenario, "pilot_model"),
        scenario_stream(inputs.seed, scenario),
    )
    guessing = distributions.draw(
        scenario["pilot_guessing"], stream.child("pilot_guessing").rng(), 1
    )
    slopes = [scenario["a_true"], *[scenario["cross_slope"]] * (len(model.traits) - 1)]
    parameters = _parameters(model, slopes, np.array([scenario["d_true"]]), guessing)
    return _true_items(Items.of([model], list(parameters)), guessing)


def true_parameters(inputs: StudyInputs, scenario: Scenario) -> dict[str, float]:
    """Return the true value of each of the pilot item's fitted parameters.

    Parameters are matched by name. One that the generating model lacks is NaN, unless that model
    implies it, as the Rasch model implies a = 1 and the 2PL implies g = 0.
    """
    pilot, (guessing,) = generating_pilot(inputs, scenario)
    known = {"g": guessing} | dict(zip(pilot.models[0].names, pilot.parameters[0], strict=True))
    known |= {"a": pilot.slopes[0, 0]} | {f"a{t}": a for t, a in enumerate(pilot.slopes[0], 1)}
    names = pilot_model(inputs, scenario, "pilot_fit").names
    return {name: float(known.get(name, np.nan)) for name in names}


def standard_prior(scenario: Scenario) -> Prior:
    """Return N(0, 1) on every trait, which is the law of those who calibrate the bank."""
    return Prior.of_traits(scenario["traits"], scenario["trait_correlation"])


def draw_standard_abilities(scenario: Scenario, rng: np.random.Generator, n: int) -> Array:
    """Return n draws from ``standard_prior``."""
    if scenario["traits"] == 1:
        return rng.standard_normal((n,))
    root = np.linalg.cholesky(standard_prior(scenario).correlations)
    return rng.standard_normal((n, scenario["traits"])) @ root.T


def draw_abilities(scenario: Scenario, rng: np.random.Generator) -> Array:
    """Return the pilot cohort's abilities. Skewed ones are a shifted and scaled lognormal."""
    z = draw_standard_abilities(scenario, rng, scenario["cohort_size"])
    if skew := scenario["cohort_skew"]:
        variation = 2 * np.sinh(np.arcsinh(skew / 2) / 3)  # solves v^3 + 3 v = skew
        sigma = np.sign(skew) * np.sqrt(np.log1p(variation**2))
        z = np.expm1(sigma * z - sigma**2 / 2) / variation
    return scenario["cohort_mean"] + scenario["cohort_sd"] * z


def _parameters(model: ItemModel, slopes: list, intercepts: Array, guessing: Array) -> Array:
    own = dict(zip(model.own, model.own_at(intercepts), strict=True))
    if "g" in own:
        own["g"] = guessing
    every_item = np.zeros_like(intercepts)
    return model.assemble([slope + every_item for slope in slopes], list(own.values()))


def _true_items(items: Items, guessing: Array) -> TrueItems:
    can_be_guessed = [len(model.scores) == 2 and "g" not in model.own for model in items.models]
    return TrueItems(items, np.where(can_be_guessed, guessing, 0.0))
