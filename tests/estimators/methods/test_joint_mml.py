import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pilot_samples import sample_of, scaled_difference, simulate

from estimators.fitting.bank import calibrate_bank
from estimators.methods.joint_mml import joint_mml
from estimators.sample import Unavailable
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses

DATA = Path(__file__).parents[2] / "data" / "beyond"


def stacked_sample(change=lambda y: y, **cohort):
    table = pd.read_csv(DATA / "joint_mml.csv", index_col="cohort")
    calibration = Responses.from_table(table.loc["calibration"].to_numpy()[:, :-1])
    pilot, bank = table.loc["pilot"].to_numpy(), calibrate_bank(calibration, make_nodes())
    y = change(pilot[:, -1])
    return sample_of(bank, pilot[:, :-1], y, calibration=lambda: calibration, **cohort)


def test_agrees_with_mirt_on_the_stacked_data():
    mirt, result = json.loads((DATA / "joint_mml.json").read_text()), joint_mml(stacked_sample())
    assert_allclose(result.values, mirt["values"], atol=1e-7)
    assert scaled_difference(result.covariance, np.array(mirt["covariance"])) < 1e-6
    assert not result.flags


def test_flags_a_prior_that_it_does_not_use():
    assert joint_mml(stacked_sample(prior=Prior(0.5, 1))).flags == {"prior_ignored"}


def test_needs_the_calibration_responses():
    with pytest.raises(Unavailable):
        joint_mml(sample_of(*simulate(1, 50)))


def test_blames_the_pilot_item_for_its_own_constant_responses():
    with pytest.raises(ValueError, match="pilot item"):
        joint_mml(stacked_sample(lambda y: y * 0))
