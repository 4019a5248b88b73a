"""flexMIRT's -prm.txt file, which has no header and rows of several lengths."""

import re

import numpy as np

from simstudy.files.layouts.layout import ONLY_2PL, Layout
from simstudy.files.table import Table

# A type (1 for an item), a label, and the group, factors, model and categories.
ITEM_ROW = re.compile(r"1\t[^\t]+(\t\d+){4}\t")


def fits(table: Table) -> bool:
    return len(table.columns) > 6


def read(table: Table) -> Layout:
    """Read the item rows, which end with the intercept and then the slope."""
    table = table.passing_over(np.flatnonzero(table.numbers(0) != 1))
    if len(table.columns) < 8 or not len(table):
        raise table.fault("it has no header, and no flexMIRT rows of 2PL items; add a header")
    names = table.texts(1)
    factors, model, categories = (table.numbers(k, names) for k in (3, 4, 5))
    for odd, what in (
        (model == 1, "is 3PL (flexMIRT's model 1)"),
        (factors != 1, "has more than one factor"),
        ((model != 2) | (categories != 2), "is not flexMIRT's model 2 with 2 categories"),
    ):
        if odd.any():
            raise table.fault(f"{names[odd.argmax()]} {what}; {ONLY_2PL}", odd.argmax())
    for k in range(8, len(table.columns)):
        if (extra := ~np.isnan(table.numbers(k, names, blanks=True))).any():
            raise table.fault(f"{names[extra.argmax()]} has over two parameters", extra.argmax())
    columns = {"d": table.numbers(6, names), "a": table.numbers(7, names)}
    return Layout("flexMIRT", table, names, columns)
