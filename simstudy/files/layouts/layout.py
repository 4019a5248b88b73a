"""What the reader of every bank layout returns."""

from typing import NamedTuple

from estimators.arrays import Array
from simstudy.files.table import Table

ONLY_2PL = "only the 2PL is supported"


class Layout(NamedTuple):
    """A bank's numbers as its file gives them, under standard names.

    ``columns`` has some of a, b, d, guessing, upper, se_a, se_b and se_d.
    """

    title: str
    table: Table  # with a row for each item
    names: list[str] | None
    columns: dict[str, Array]
    renamed_by_r: bool = False  # whether the names have been through R's make.names
