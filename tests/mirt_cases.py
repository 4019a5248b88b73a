"""mirt's results for each item model, read without the product's readers."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from support import ORACLE

from estimators.models.catalogue import MODELS
from estimators.scoring.bank import Bank
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses

FOLDER = ORACLE / "models"
CASES = ["rasch", "threepl", "graded", "gpcm", "mixed", "two_traits"]


def item_of(name, values):
    """The model and the parameters of an item that is given by name, such as {"a": 1, "d": 0}."""
    values = {key: value for key, value in values.items() if pd.notna(value)}
    model = MODELS[name]
    if "d1" in values:
        model = model.replace(scores=tuple(range(1 + sum(key[0] == "d" for key in values))))
    if "a1" in values:
        traits = tuple(t for t in (0, 1) if values[f"a{t + 1}"])
        model = model.replace(traits=traits, n_traits=2)
    return model, np.array([values[key] for key in model.names])


class Case(NamedTuple):
    expected: dict
    bank: Bank
    calibration: Responses
    operational: Responses
    pilots: pd.DataFrame
    prior: Prior
    nodes: np.ndarray


def read_case(name):
    expected = json.loads((FOLDER / name / "expected.json").read_text())
    table = pd.read_csv(FOLDER / name / "bank.csv", index_col="item")
    items = [item_of(row.pop("model"), row) for row in table.to_dict("records")]
    covariance = pd.read_csv(FOLDER / name / "bank_covariance.csv", index_col=0).to_numpy()
    bank = Bank.of(*zip(*items, strict=True), covariance=covariance)
    first, second = (pd.read_csv(FOLDER / name / f"{f}responses.csv") for f in ("bank_", ""))
    responses = (Responses.from_table(each[table.index].to_numpy()) for each in (first, second))
    prior = Prior.of_traits(bank.n_traits, 0.5)
    nodes = make_nodes(expected["nodes"], prior)
    return Case(expected, bank, *responses, second.filter(regex="^P"), prior, nodes)
