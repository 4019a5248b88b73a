"""The true values against which the pilot items' estimates are scored."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.fitting.regression import regress
from estimators.models.base import ItemModel
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from simstudy.design.grid import Scenario
from simstudy.design.models import fitted_pilot_models
from simstudy.design.population import TrueItems, bad_items, generating_pool
from simstudy.design.study import StudyInputs

_POPULATION = 1e9  # examinees, beside whom a prior on the item counts for nothing


class ItemTruth(NamedTuple):
    """One pilot item, as a summary knows it."""

    name: str
    sound: bool
    parameters: dict[str, float]  # the true value of each fitted parameter


def true_pool(inputs: StudyInputs, scenario: Scenario) -> list[ItemTruth]:
    """Return the truth about each pilot item.

    Parameters are matched by name. One that the generating model lacks is NaN, unless that model
    implies it, as the Rasch model implies a = 1 and the 2PL implies g = 0. A bad item does not
    follow its parameters, so its truth is the fit that known abilities would give in the
    population.
    """
    pool, bad = generating_pool(inputs, scenario), bad_items(scenario)
    names = inputs.pool_of(scenario).names if scenario["pilot_file"] else None
    truths = []
    for item, model in enumerate(fitted_pilot_models(inputs, scenario)):
        if bad[item]:
            known = dict(
                zip(model.names, _population_fit(scenario, pool, item, model), strict=True)
            )
        else:
            known = generating_values(pool, item)
        parameters = {name: float(known.get(name, np.nan)) for name in model.names}
        truths.append(ItemTruth(names[item] if names else str(item + 1), not bad[item], parameters))
    return truths


def generating_values(pool: TrueItems, item: int) -> dict[str, float]:
    """Return an item's generating parameters by name, with those that its model implies."""
    items, slopes = pool.items, pool.items.slopes[item]
    known = {"g": pool.unmodelled_guessing[item], "a": slopes[0]}
    known |= {f"a{trait}": slope for trait, slope in enumerate(slopes, 1)}
    return known | dict(zip(items.models[item].names, items.parameters[item], strict=False))


def _population_fit(scenario: Scenario, pool: TrueItems, item: int, fitted: ItemModel) -> Array:
    model, nodes, floor = pool.items.models[item], make_nodes(), pool.unmodelled_guessing[item]
    curves = (1 - floor) * model.probabilities(
        pool.items.parameters[item, : len(model.names)], nodes
    )
    curves[-1] += floor
    if scenario["bad_pilot_kind"] == "miskeyed":
        curves = curves[::-1]
    else:
        r = scenario["trait_correlation"]
        second_trait = [Prior(r * theta, np.sqrt(1 - r**2)).log_weights(nodes) for theta in nodes]
        curves = curves @ np.exp(second_trait).T
    counts = _POPULATION * curves * np.exp(Prior().log_weights(nodes))
    return regress(fitted, nodes, counts).plain.values[0]
