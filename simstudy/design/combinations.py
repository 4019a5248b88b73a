"""Refusing, before any work, levels that cannot go together."""

import math
from collections.abc import Iterable

from estimators.attempt import attempt
from estimators.models.base import ItemModel
from estimators.scoring.quadrature import MAX_NODES
from estimators.streams import Stream
from simstudy.design import models
from simstudy.design.abilities import AbilityDistribution
from simstudy.design.factors import ABILITY_FACTORS, FROM_THE_FILE, is_pilot_driven
from simstudy.design.grid import Scenario
from simstudy.design.population import bad_items, cohort_size, has_pool, n_drifting
from simstudy.design.study import StudyInputs
from simstudy.errors import InputError

MAX_EXAMINEES = 10_000_000
_ITEMS_PER_TRAIT = 3  # fewer do not identify it
_FEWEST_CALIBRATION_RESPONSES = 10  # to an operational item, on average
_SET_THE_MODELS = (
    *("op_model", "op_fit", "op_guessing", "pilot_model", "pilot_fit", "pilot_guessing"),
    *("categories", "traits", "bank_file", "pilot_file", "drift_share", *ABILITY_FACTORS),
)


def check_combinations(
    inputs: StudyInputs, conditions: Iterable[tuple[Scenario, list[int]]]
) -> None:
    """Raise InputError, naming the key to change, for the first condition that is impossible."""
    by_models = {}
    for scenario, n_pilots in conditions:
        _check_sizes(scenario, max(n_pilots))
        _check_bank(scenario)
        _check_cohorts(scenario)
        _check_test(scenario)
        _check_pool(inputs, scenario)
        by_models[tuple(scenario[name] for name in _SET_THE_MODELS)] = scenario
    for scenario in by_models.values():
        bank = models.generating_bank_models(inputs, scenario)
        _check_models(
            scenario, "op", "bank_file", bank, models.fitted_bank_models(inputs, scenario)
        )
        _check_drift(scenario, bank)
        _try_abilities(inputs, scenario)
        pool = models.generating_pilot_models(inputs, scenario)
        _check_models(
            scenario, "pilot", "pilot_file", pool, models.fitted_pilot_models(inputs, scenario)
        )


def _check_sizes(scenario: Scenario, n_pilot: int) -> None:
    if has_pool(scenario) and (needed := cohort_size(scenario, n_pilot)) > MAX_EXAMINEES:
        raise InputError(
            f"filling the pool takes {needed:,} examinees, and the limit is {MAX_EXAMINEES:,}; "
            "lower design.n_pilot or design.pilot_items, or raise design.pilots_per_examinee"
        )
    if not has_pool(scenario) and n_pilot > scenario["cohort_size"]:
        raise InputError(
            f"design.n_pilot={n_pilot} exceeds the cohort of {scenario['cohort_size']}; "
            "lower it, or raise design.cohort_size"
        )
    share, sd = scenario["op_share"], scenario["op_share_sd"]
    if sd and sd**2 >= share * (1 - share):
        raise InputError(
            f"design.op_share_sd={sd} is impossible for design.op_share={share}; "
            "it must be below sqrt(share * (1 - share))"
        )
    traits = scenario["traits"]
    if scenario["j_op"] < _ITEMS_PER_TRAIT * traits:
        raise InputError(
            f"design.traits={traits} needs {_ITEMS_PER_TRAIT} operational items for each trait; "
            f"raise design.j_op to {_ITEMS_PER_TRAIT * traits} or more"
        )
    if scenario["nodes"] > MAX_NODES[traits]:
        raise InputError(
            f"design.nodes counts the nodes of each trait, and with {traits} traits the limit is "
            f"{MAX_NODES[traits]}; lower it"
        )


def _check_bank(scenario: Scenario) -> None:
    n_op, share = scenario["n_op"], scenario["calibration_share"]
    if n_op in (math.inf, FROM_THE_FILE):
        if scenario["op_fit"] != scenario["op_model"]:
            raise InputError(
                f"with design.n_op={n_op} the bank is not fitted, so design.op_fit has no meaning; "
                "leave it out, or drop this combination with exclude"
            )
    elif share < 1 and n_op * share < _FEWEST_CALIBRATION_RESPONSES:
        raise InputError(
            f"design.calibration_share={share} gives an operational item {n_op * share:g} "
            "responses, which cannot calibrate it; raise that share, or design.n_op"
        )


def _check_cohorts(scenario: Scenario) -> None:
    if (share := scenario["drift_share"]) and not n_drifting(scenario):
        raise InputError(
            f"design.drift_share={share} is less than one of {scenario['j_op']} items; "
            "raise it, or design.j_op"
        )
    for cohort in ("bank_cohort", "cohort"):
        if scenario[f"{cohort}_skew"] and scenario[f"{cohort}_abilities"] != "normal":
            raise InputError(
                f"design.{cohort}_skew cannot be applied to your own design.{cohort}_abilities; "
                "leave it out, or drop this combination with exclude"
            )


def _check_drift(scenario: Scenario, bank: list[ItemModel]) -> None:
    for model in set(bank) if scenario["drift_share"] else ():
        if model.own_at(0.0) == model.own_at(1.0):
            raise InputError(
                f"design.drift_share moves intercepts, and the model {model.name} has none; "
                "name its intercept d, or define own_at"
            )


def _try_abilities(inputs: StudyInputs, scenario: Scenario) -> None:
    for cohort in ("bank_cohort", "cohort"):
        if (label := scenario[f"{cohort}_abilities"]) in inputs.abilities:
            distribution = AbilityDistribution(inputs, scenario, cohort)
            if error := attempt(distribution.draw, Stream(0), 1).error:
                raise InputError(
                    f"design.{cohort}_abilities: {label}(n, rng) must return n abilities, with a "
                    f"column for each trait if there are several, but it gave {error}"
                )


def _check_test(scenario: Scenario) -> None:
    if scenario["test"] != "cat":
        if is_pilot_driven(scenario["routing"]):
            raise InputError(
                "design.routing=pilot_driven steers an adaptive test; set design.test=cat"
            )
        return
    if scenario["test_length"] > scenario["j_op"]:
        raise InputError(
            f"design.test_length={scenario['test_length']} exceeds the bank of "
            f"{scenario['j_op']} items; lower it, or raise design.j_op"
        )
    if scenario["op_share"] < 1:
        raise InputError("an adaptive test chooses its own items; leave out design.op_share")
    # A posterior much narrower than the nodes' spacing seems narrower still, and would stop a test.
    spacing = 12 / (scenario["nodes"] - 1)
    if 0 < (stop_se := scenario["stop_se"]) < spacing / 1.5:
        raise InputError(
            f"design.stop_se={stop_se} is too small for nodes that are {spacing:.2g} apart; "
            f"raise it, or raise design.nodes to {math.ceil(8 / stop_se) + 1}"
        )


def _check_pool(inputs: StudyInputs, scenario: Scenario) -> None:
    n_items, each, routing = (
        scenario[f] for f in ("pilot_items", "pilots_per_examinee", "routing")
    )
    if each > n_items:
        raise InputError(
            f"design.pilots_per_examinee={each} exceeds the pool of {n_items} item(s); "
            "lower it, or raise design.pilot_items"
        )
    if inputs.routes_in_batches(routing) and each == n_items:
        raise InputError(
            f"design.routing={routing} chooses among pilot items, and everyone would take all of "
            "them; raise design.pilot_items above design.pilots_per_examinee"
        )
    if has_pool(scenario) and "cohort_size" in dict(scenario.stated):
        raise InputError(
            "a pool's cohort is as large as filling it takes; leave out design.cohort_size, or "
            "drop this combination with exclude"
        )
    if share := scenario["bad_pilots"]:
        if not 0 < bad_items(scenario).sum() < n_items:
            raise InputError(
                f"design.bad_pilots={share} leaves a pool of {n_items} item(s) without a bad item, "
                "or without a sound one; change it, or raise design.pilot_items"
            )
        if scenario["traits"] > 1:
            raise InputError("design.bad_pilots needs design.traits=1")


def _check_models(
    scenario: Scenario, items: str, file: str, generating: list[ItemModel], fitted: list[ItemModel]
) -> None:
    """``items`` is the factors' prefix, op or pilot, and ``file`` the factor of their file."""
    model, fit = scenario[f"{items}_model"], scenario[f"{items}_fit"]
    same_scores = [one.scores for one in generating] == [one.scores for one in fitted]
    took_effect = fit == model or fitted != generating or any(one.name == fit for one in fitted)
    source = scenario[file] or f"design.{items}_model={model}"
    if not (same_scores and took_effect):
        raise InputError(
            f"design.{items}_fit={fit} cannot describe the categories of {source}; "
            "choose models with the same scores, or drop this combination with exclude"
        )
    if scenario[f"{items}_guessing"] != 0 and all(len(one.scores) > 2 for one in generating):
        raise InputError(
            f"design.{items}_guessing applies to binary items, and not to {source}; "
            "drop this combination with exclude"
        )
