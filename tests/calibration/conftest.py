import numpy as np
import pandas as pd
import pytest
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
