"""Random items of every model, and data from them, for property-based tests."""

import numpy as np
from hypothesis import strategies as st

from estimators.models.catalogue import MODELS
from estimators.models.polytomous import Polytomous
from estimators.scoring.bank import Bank
from estimators.scoring.responses import Responses

rngs = st.integers(0, 2**32).map(np.random.default_rng)


def random_model(rng, name, n_traits=1):
    """A polytomous one has two to six categories, with unused scores among them."""
    model = MODELS[name]
    if isinstance(model, Polytomous):
        model = model.with_scores(sorted(rng.choice(6, rng.integers(2, 6), replace=False).tolist()))
    n_loaded = rng.integers(1, n_traits + 1) if model.slope is None else 1
    traits = tuple(sorted(rng.choice(n_traits, n_loaded, replace=False).tolist()))
    return model.replace(traits=traits, n_traits=n_traits)


def random_parameters(rng, model):
    typical = model.assemble(rng.uniform(0.4, 1.6, len(model.traits)), model.own_at(rng.normal()))
    return model.moved(typical, rng.normal(0, 0.3, len(typical)))


def random_abilities(rng, n, n_traits=1):
    return rng.normal(size=n if n_traits == 1 else (n, n_traits))


def bank_of_models(rng, models):
    return Bank.of(models, [random_parameters(rng, model) for model in models])


def mixed_bank(rng, n_traits=1):
    """One item of each model."""
    return bank_of_models(rng, [random_model(rng, name, n_traits) for name in MODELS])


def each_item(bank):
    for model, row in zip(bank.models, bank.parameters, strict=True):
        yield model, row[: len(model.names)]


def responses_to(rng, bank, abilities, missing=0.0):
    n = len(abilities)
    scores = [model.respond(values, abilities, rng.random(n)) for model, values in each_item(bank)]
    taken = rng.random((n, len(bank))) >= missing
    return Responses.from_table(np.where(taken, np.transpose(scores), np.nan))


def plain_log_likelihood(bank, table, nodes):
    """(examinees, nodes), item by item and score by score."""
    total = np.zeros((len(table), len(nodes)))
    for (model, values), scores in zip(each_item(bank), table.T, strict=True):
        for score, curve in zip(model.scores, model.probabilities(values, nodes), strict=True):
            total[scores == score] += np.log(curve)
    return total


def differences(function, n, step=1e-5):
    """Central differences of a function of n numbers at zero, along a new first axis."""
    return np.array([(function(h) - function(-h)) / (2 * step) for h in step * np.eye(n)])
