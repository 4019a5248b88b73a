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


def pilot_model(inputs: StudyInputs, scenario: Scenario, factor: str) -> ItemModel:
    """Return the model that ``pilot_model`` or ``pilot_fit`` names.

    The pilot item loads on every trait, or on the first if its slope is fixed.
    """
    model, n_traits = _named(inputs, scenario, scenario[factor]), scenario["traits"]
    traits = tuple(range(n_traits)) if model.slope is None else (0,)
    return model if n_traits == 1 else model.replace(traits=traits, n_traits=n_traits)


def generating_bank_models(inputs: StudyInputs, scenario: Scenario) -> list[ItemModel]:
    """Return each operational item's model. Drawn items load on one trait each, in turn."""
    if scenario["bank_file"]:
        return inputs.bank_of(scenario).item_models()
    model, n_traits = _named(inputs, scenario, scenario["op_model"]), scenario["traits"]
    if n_traits == 1:
        return [model] * scenario["j_op"]
    by_trait = [model.replace(traits=(trait,), n_traits=n_traits) for trait in range(n_traits)]
    return [by_trait[item % n_traits] for item in range(scenario["j_op"])]


def fitted_bank_models(inputs: StudyInputs, scenario: Scenario) -> list[ItemModel]:
    """Return the model that is fitted to each operational item.

    In a mixed bank, ``op_fit`` replaces the model of the items whose scores it can describe.
    """

    def fitted(generating: ItemModel) -> ItemModel:
        if scenario["op_fit"] != FROM_THE_FILE:
            model = _named(inputs, scenario, scenario["op_fit"])
            if isinstance(model, Polytomous) and len(generating.scores) > 2:
                model = model.replace(scores=generating.scores)
            if model.scores == generating.scores:
                return model.replace(traits=generating.traits, n_traits=generating.n_traits)
        return _with_guessing_prior(generating, scenario)

    models = generating_bank_models(inputs, scenario)
    replacements = {model: fitted(model) for model in set(models)}
    return [replacements[model] for model in models]


def _named(inputs: StudyInputs, scenario: Scenario, name: str) -> ItemModel:
    if name in inputs.models:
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
