"""Refusing, before any work, levels that cannot go together."""

from collections.abc import Iterable

from estimators.models.base import ItemModel
from estimators.scoring.quadrature import MAX_NODES
from simstudy.design.grid import Scenario
from simstudy.design.models import fitted_bank_models, generating_bank_models, pilot_model
from simstudy.design.study import StudyInputs
from simstudy.errors import InputError

_ITEMS_PER_TRAIT = 3  # fewer do not identify it
_SET_THE_MODELS = (
    *("op_model", "op_fit", "op_guessing", "pilot_model", "pilot_fit", "pilot_guessing"),
    *("categories", "traits", "bank_file"),
)


def check_combinations(
    inputs: StudyInputs, conditions: Iterable[tuple[Scenario, list[int]]]
) -> None:
    """Raise InputError, naming the key to change, for the first condition that is impossible."""
    by_models = {}
    for scenario, n_pilots in conditions:
        _check_sizes(scenario, max(n_pilots))
        by_models[tuple(scenario[name] for name in _SET_THE_MODELS)] = scenario
    for scenario in by_models.values():
        generating, fitted = (
            pilot_model(inputs, scenario, f) for f in ("pilot_model", "pilot_fit")
        )
        _check_models(scenario, "pilot", generating, fitted.scores == generating.scores)
        bank, fitted_bank = (
            generating_bank_models(inputs, scenario),
            fitted_bank_models(inputs, scenario),
        )
        replaced = scenario["op_fit"] == scenario["op_model"] or fitted_bank != bank
        if not scenario["bank_file"]:
            _check_models(scenario, "op", bank[0], replaced)
        elif not replaced and not any(model.name == scenario["op_fit"] for model in bank):
            raise InputError(
                f"design.op_fit={scenario['op_fit']} can describe no item of "
                f"{scenario['bank_file']}; choose a model with the same scores"
            )


def _check_sizes(scenario: Scenario, n_pilot: int) -> None:
    if n_pilot > scenario["cohort_size"]:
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


def _check_models(scenario: Scenario, items: str, generating: ItemModel, can_fit: bool) -> None:
    """``items`` is the prefix of the factors: op or pilot."""
    model, fit = (
        f"design.{items}_{role}={scenario[f'{items}_{role}']}" for role in ("model", "fit")
    )
    if not can_fit:
        raise InputError(
            f"{fit} cannot describe the {len(generating.scores)} categories of {model}; "
            "choose models with the same scores, or drop this combination with exclude"
        )
    if scenario[f"{items}_guessing"] != 0 and len(generating.scores) > 2:
        raise InputError(
            f"design.{items}_guessing applies to binary items, and not to {model}; "
            "drop this combination with exclude"
        )
