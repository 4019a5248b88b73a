"""What a scenario holds fixed over its replications: the generating bank and the people's law."""

import numpy as np

from estimators.arrays import Array, read_only
from estimators.streams import Stream
from simstudy.design import distributions
from simstudy.design.factors import PAPER_FACTORS
from simstudy.design.grid import Scenario
from simstudy.design.study import StudyInputs


def scenario_stream(seed: int, scenario: Scenario) -> Stream:
    """Only the paper's factors enter, so the levels of any other meet the same random numbers."""
    return Stream(seed).child(*(scenario[name] for name in PAPER_FACTORS))


def generating_bank(inputs: StudyInputs, scenario: Scenario) -> Array:
    """The true (a, d) of the operational items. A shorter shared bank is the start of a longer."""
    if scenario["bank_file"]:
        return read_only(np.array(inputs.banks[scenario["bank_file"]].items))
    if scenario["shared_bank"]:
        stream = Stream(inputs.seed).child("shared bank", scenario["bank"])
    else:
        stream = scenario_stream(inputs.seed, scenario)
    columns = [
        distributions.draw(scenario[name], stream.child(name).rng(), scenario["j_op"])
        for name in ("slopes", "intercepts")
    ]
    return read_only(np.column_stack(columns))


def draw_abilities(scenario: Scenario, rng: np.random.Generator) -> Array:
    """The pilot cohort's abilities. With skew they are lognormal, moved to the mean and SD."""
    z = rng.standard_normal(scenario["cohort_size"])
    if skew := scenario["cohort_skew"]:
        variation = 2 * np.sinh(np.arcsinh(skew / 2) / 3)  # solves v^3 + 3 v = skew
        sigma = np.sign(skew) * np.sqrt(np.log1p(variation**2))
        z = np.expm1(sigma * z - sigma**2 / 2) / variation
    return scenario["cohort_mean"] + scenario["cohort_sd"] * z


def draw_shares(scenario: Scenario, rng: np.random.Generator) -> Array:
    """Each person's chance of being given an operational item: beta, with this mean and SD."""
    mean, sd, n = scenario["op_share"], scenario["op_share_sd"], scenario["cohort_size"]
    if sd == 0:
        return np.full(n, mean)
    concentration = mean * (1 - mean) / sd**2 - 1
    return rng.beta(mean * concentration, (1 - mean) * concentration, n)
