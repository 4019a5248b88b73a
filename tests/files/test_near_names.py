"""Which item names count as slips for others."""

from hypothesis import given
from hypothesis import strategies as st

from simstudy.files.names import r_name
from simstudy.files.near_names import near_matches


def test_slips_among_many_names():
    bank = [f"op{j:03d}" for j in range(1000)] + ["007", "item5", "1.10"]
    slips = {"op_012": "op012", "op13": "op013", "opO14": "op014", "X007": "007", "opp015": "op015"}
    slips |= {"itme5": "item5", "1.1": "1.10"}
    assert near_matches([*slips, *(f"new{j}" for j in range(100))], bank) == slips


@given(stem=st.sampled_from(["E", "item_", "Q1_", "2-", "math"]), split=st.integers(1, 150))
def test_names_with_other_numbers_are_other_items(stem, split):
    names = [f"{stem}{number}" for number in range(1, 152)]
    assert near_matches(names[:split], names[split:]) == {}


def test_names_as_r_rewrites_them():
    names = ["101", "1-4", "item 5", "_a", ".5", ".a", "q_6"]
    assert list(map(r_name, names)) == ["X101", "X1.4", "item.5", "X_a", "X.5", ".a", "q_6"]
