"""The item models of a scenario: those that generate its responses, and those that are fitted."""

from typing import Any

from estimators.models.base import ItemModel
from estimators.models.catalogue import MODELS
from estimators.models.polytomous import Polytomous
from estimators.models.three_pl import ThreePL
from simstudy.design import distributions
from simstudy.design.factors import FROM_THE_FILE
from simstudy.design.grid import Scenario
from simstudy.design.study import StudyInputs


def generating_bank_models(inputs: StudyInputs, scenario: Scenario) -> list[ItemModel]:
    """Return each operational item's model. Drawn items load on one trait each, in turn."""
    if scenario["bank_file"]:
        return inputs.bank_of(scenario).item_models()
    model, n_traits = _named(inputs, scenario, "op_model"), scenario["traits"]
    by_trait = [model.replace(traits=(trait,), n_traits=n_traits) for trait in range(n_traits)]
    return [by_trait[item % n_traits] for item in range(scenario["j_op"])]


def generating_pilot_models(inputs: StudyInputs, scenario: Scenario) -> list[ItemModel]:
    """Return each pilot item's model."""
    if scenario["pilot_file"]:
        return inputs.pool_of(scenario).item_models()
    return [_on_all_traits(_named(inputs, scenario, "pilot_model"), scenario)] * scenario[
        "pilot_items"
    ]


def fitted_bank_models(inputs: StudyInputs, scenario: Scenario) -> list[ItemModel]:
    """Return the model that is fitted to each operational item."""
    return _fitted(inputs, scenario, "op_fit", generating_bank_models(inputs, scenario))


def fitted_pilot_models(inputs: StudyInputs, scenario: Scenario) -> list[ItemModel]:
    """Return the model that is fitted to each pilot item."""
    if scenario["pilot_file"]:
        return _fitted(inputs, scenario, "pilot_fit", generating_pilot_models(inputs, scenario))
    return [_on_all_traits(_named(inputs, scenario, "pilot_fit"), scenario)] * scenario[
        "pilot_items"
    ]


def _on_all_traits(model: ItemModel, scenario: Scenario) -> ItemModel:
    """A drawn pilot item loads on every trait, or on the first if its slope is fixed."""
    traits = tuple(range(scenario["traits"])) if model.slope is None else (0,)
    return model.replace(traits=traits, n_traits=scenario["traits"])


def _fitted(
    inputs: StudyInputs, scenario: Scenario, factor: str, generating: list[ItemModel]
) -> list[ItemModel]:
    """The factor's model takes the place of each one whose scores it can describe."""

    def fitted(true: ItemModel) -> ItemModel:
        if scenario[factor] != FROM_THE_FILE:
            model = _named(inputs, scenario, factor)
            if isinstance(model, Polytomous) and len(true.scores) > 2:
                model = model.replace(scores=true.scores)
            if model.scores == true.scores:
                return model.replace(traits=true.traits, n_traits=true.n_traits)
        return _with_guessing_prior(true, scenario)

    replacements = {model: fitted(model) for model in set(generating)}
    return [replacements[model] for model in generating]


def _named(inputs: StudyInputs, scenario: Scenario, factor: str) -> ItemModel:
    if (name := scenario[factor]) in inputs.models:
        return inputs.models[name].load()()
    model = MODELS[name]
    if isinstance(model, Polytomous):
        return model.replace(scores=tuple(range(scenario["categories"])))
    return _with_guessing_prior(model, scenario)


def _with_guessing_prior(model: ItemModel, scenario: Scenario) -> ItemModel:
    if not isinstance(model, ThreePL):
        return model
    priors: dict[str, Any] = {}
    if scenario["guessing_prior"] != "none":
        priors["g"] = tuple(distributions.arguments(scenario["guessing_prior"]))
    return model.replace(priors=priors)
