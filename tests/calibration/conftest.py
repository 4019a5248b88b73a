import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import random_answers, random_bank


@pytest.fixture(scope="session")
def simulate():
    """A bank, and a wide table of answers to it and to pilot items given as {name: (a, d)}."""

    def make(pilots, *, people=400, items=15, mean=0.0, sd=1.0, missing=0.0, seed=1):
        rng = np.random.default_rng(seed)
        names, bank = [f"op{j}" for j in range(items)], random_bank(rng, items)
        abilities = rng.normal(mean, sd, people)
        answers = pd.DataFrame(random_answers(rng, abilities, bank, missing), columns=names)
        tried = {}
        for name, curve in pilots.items():
            if callable(curve):
                tried[name] = (rng.random(people) < curve(abilities)).astype(float)
            else:
                tried[name] = random_answers(rng, abilities, np.array([curve]))[:, 0]
        table = pd.DataFrame({"item": names, "a": bank[:, 0], "d": bank[:, 1]})
        return table, answers.join(pd.DataFrame(tried, answers.index))

    return make


@pytest.fixture(scope="session")
def adaptive_log():
    """A bank of 40 items, and the log of a 10-item CAT with one pilot item at a = 1.5, d = -1."""
    rng, n, nodes = np.random.default_rng(1), 6000, np.linspace(-4, 4, 41)
    a, d = rng.lognormal(0.3, 0.2, 40), rng.normal(0, 1.2, 40)
    abilities, everyone = rng.normal(size=n), np.arange(n)
    curves = expit(np.outer(a, nodes) + d[:, None])
    weights, table = np.tile(np.exp(-(nodes**2) / 2), (n, 1)), np.full((n, 40), np.nan)
    for _ in range(10):
        p = expit(np.outer(weights @ nodes / weights.sum(1), a) + d)
        items = np.where(np.isnan(table), a**2 * p * (1 - p), -1).argmax(1)
        table[everyone, items] = right = rng.random(n) < expit(a[items] * abilities + d[items])
        weights *= np.where(right[:, None], curves[items], 1 - curves[items])
    bank = pd.DataFrame({"item": [f"op{j}" for j in range(40)], "a": a, "d": d})
    log = pd.DataFrame(table, columns=bank["item"].tolist())
    return bank, log.assign(new=rng.random(n) < expit(1.5 * abilities - 1))
