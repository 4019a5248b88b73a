"""Values computed apart from this code, for 12 operational items and two pilot items."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pilot_samples import sample_of

from estimators.catalogue import ESTIMATORS
from estimators.scoring.bank import Bank

DATA = Path(__file__).parents[2] / "data" / "beyond"
EXPECTED = {
    "method_a": [(0.8393, -0.8483), (0.6192, 0.0391)],
    "mle_lbci": [(0.9300, -0.8519), (0.6955, 0.0354)],
    "oem_one_cycle": [(0.9029, -0.8223), (0.5861, -0.0120)],
    "oem": [(1.3711, -0.9288), (0.8563, 0.0176)],  # also MEM with one pilot item
    "biserial": [(1.0769, -0.9139), (0.6897, -0.0921)],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_gives_the_check_values_to_four_decimals(name):
    items = pd.read_csv(DATA / "check_bank.csv", index_col=0)
    table = pd.read_csv(DATA / "check_responses.csv")
    bank, operational = Bank(items[["a1", "d"]].to_numpy()), table[items.index].to_numpy()
    samples = [
        sample_of(bank, operational, table[item].to_numpy()) for item in ("pilot1", "pilot2")
    ]
    assert_allclose([ESTIMATORS[name](one).values for one in samples], EXPECTED[name], atol=5e-5)
