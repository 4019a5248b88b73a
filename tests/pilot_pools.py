"""Hand-made cohorts with several pilot items."""

import numpy as np

from estimators.models.items import Items
from estimators.models.two_pl import TWO_PL
from estimators.pilot_data import Anchors, PilotData, PilotItem, Predictions
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream


def random_items(rng, models):
    rows = [
        m.assemble(rng.lognormal(0.2, 0.2, len(m.traits)), m.own_at(rng.normal(0, 0.7)))
        for m in models
    ]
    return Items.of(models, rows)


def respond(rng, items, abilities):
    """(items, examinees)."""
    rows = zip(items.models, items.parameters, strict=True)
    n = len(abilities)
    return np.array([m.respond(row[: len(m.names)], abilities, rng.random(n)) for m, row in rows])


def make_pool(
    seed, models=(TWO_PL,) * 4, n=200, each=2, j_op=10, bank_se=None, n_anchors=0, draws=4
):
    """Return the data, whose predictions are the true pilot items. Each examinee takes ``each``."""
    rng, traits = np.random.default_rng(seed), models[0].n_traits
    abilities, prior = rng.normal(size=(n, traits) if traits > 1 else n), Prior.of_traits(traits, 0)
    operational = [TWO_PL.replace(traits=(j % traits,), n_traits=traits) for j in range(j_op)]
    true_bank, pilots = random_items(rng, operational), random_items(rng, models)
    errors = None if bank_se is None else np.full((j_op, 2), bank_se)
    bank = Bank(true_bank.parameters, standard_errors=errors, groups=true_bank.groups)
    responses = Responses.from_table(respond(rng, bank, abilities).T)
    nodes = make_nodes(61 if traits == 1 else 21, prior)
    cohort = Cohort(responses, bank, Stream(seed), draws, prior, nodes)

    takes = each > rng.random((n, len(models))).argsort(1).T
    items = [
        PilotItem(model, np.flatnonzero(takes[k]), scores[takes[k]], Stream(seed).child(k))
        for k, (model, scores) in enumerate(
            zip(models, respond(rng, pilots, abilities), strict=True)
        )
    ]
    anchors = None
    if n_anchors:
        banked = bank.subset(np.arange(n_anchors))
        rows = zip(banked.models, respond(rng, banked, abilities), strict=True)
        anchors = Anchors(banked, [PilotItem(m, slice(None), y, Stream(seed)) for m, y in rows])
    return PilotData(
        cohort,
        items,
        true_abilities=abilities,
        predictions=Predictions(pilots, 0.2, 0.4),
        anchors=anchors and (lambda: anchors),
    )
