"""A user function that draws from a global generator is seeded from its own stream."""

import random

import numba
import numpy as np
import pytest
from support import assert_same_rows, run

from simstudy import Estimate

# ruff: noqa: NPY002


@numba.njit
def compiled_uniform():
    return np.random.random()


@numba.njit
def compiled_seed(seed):
    np.random.seed(seed)


GENERATORS = {
    "numpy": (lambda: np.random.random(), lambda seed: np.random.seed(seed)),
    "python": (lambda: random.random(), lambda seed: random.seed(seed)),
    "numba": (compiled_uniform, compiled_seed),
}
pytestmark = pytest.mark.parametrize(("uniform", "seed"), GENERATORS.values(), ids=GENERATORS)


def test_an_estimator_repeats_itself_and_cannot_freeze_another(here, uniform, seed):
    def jitter(sample):
        return Estimate([uniform(), 0])

    def twin(sample):
        return Estimate([uniform(), 0])

    def reseeds(sample):
        seed(1)
        return Estimate([1, 0])

    alone = run("alone", estimators=[jitter]).estimates()
    beside = run("beside", estimators=[reseeds, jitter, twin])
    assert_same_rows(beside.estimates(estimator="jitter"), alone)
    assert beside.estimates(estimator=["jitter", "twin"])["a"].nunique() == 12
    assert (
        beside.replay(4, functions={"jitter": jitter}, estimator="jitter")["a"][0] == alone["a"][3]
    )
    assert not set(run("other", estimators=[jitter], seed=2).estimates()["a"]) & set(alone["a"])


def test_a_routing_rule_repeats_itself(here, uniform, seed):
    def lottery(candidates):
        return candidates.eap > uniform()

    found = []
    for state in (1, 2):
        seed(state)
        found.append(run(f"from {state}", {"routing": [lottery]}, replications=3).estimates())
    assert_same_rows(*found)
    if uniform is not compiled_uniform:  # whose state cannot be read, and so cannot be put back
        after_the_run = uniform()
        seed(2)
        assert after_the_run == uniform()
