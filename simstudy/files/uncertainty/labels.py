"""Matching labels such as op01.a, a[1] and mirt's a1.5 to the parameters of a bank's items."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.scoring.bank import Bank
from simstudy.files.bank import BankTable
from simstudy.files.cells import quoted
from simstudy.files.names import listed, position_finder
from simstudy.files.remarks import Remarks, warning
from simstudy.files.table import Table

MISMATCH = "it does not match the bank"
FIXED = -1
SLOPE, LOCATION = 0, 1

_NAMED = re.compile(r"(?P<item>.+)[._:](?P<kind>a1?|b|d)", re.IGNORECASE | re.DOTALL)
# mirt lists every parameter that one estimate stands for, as in a1.1.5.9.
_NUMBERED = re.compile(
    r"(?P<kind>a1?|b|d1?) ?[._\[ ](?P<numbers>[0-9]{1,9}(\.[0-9]{1,9})*)\]?", re.IGNORECASE
)
_MIRT_TRAIT = re.compile(r"(MEAN_1|COV_11)\.([0-9]{1,9})", re.IGNORECASE)
_GUESSING = re.compile(
    r"([cgu]|guess\w*) ?[._\[ ]\d[\d.]*\]?|.+[._:]([cg]|guess\w*)", re.IGNORECASE
)


class UncertainBank(NamedTuple):
    bank: Bank  # in the order of the bank's file
    description: str
    remarks: Remarks = Remarks()


class Label(NamedTuple):
    kind: str  # a, a1, b, d or d1
    item: str | None
    numbers: tuple[int, ...]  # given in place of the item

    @property
    def parameter(self) -> int:
        return SLOPE if self.kind.startswith("a") else LOCATION


class Match(NamedTuple):
    columns: Array  # (items, 2): the column of each slope and location, or FIXED if it has none
    has_difficulties: bool  # whether the location is b, and not d
    numbered: bool
    remarks: Remarks


def parse_label(text: str) -> Label | None:
    if match := _NUMBERED.fullmatch(text):
        return Label(match["kind"].lower(), None, tuple(map(int, match["numbers"].split("."))))
    if match := _NAMED.fullmatch(text):
        return Label(match["kind"].lower(), match["item"], ())
    return None


def match_labels(
    table: Table, bank: BankTable, order: Sequence[str] | None, *, is_matrix: bool
) -> Match:
    """Find the columns of each of the bank's items.

    Draws may have further columns, such as the hyperparameter mu_d. mirt's matrix has none for a
    fixed parameter, and one for all that are constrained to be equal.
    """
    names = bank.names or []
    counted = order or names
    labels = {k: label for k, text in enumerate(table.header) if (label := parse_label(text))}
    per_item = _mirt_parameters_per_item(table, list(labels.values()), is_matrix)
    row_of = position_finder(names)
    columns = np.full((len(bank), 2), FIXED)
    for k, label in labels.items():
        text = table.header[k]
        items = [label.item] if label.item else _counted_items(label, counted, per_item)
        if items is None:
            raise table.fault(f"{MISMATCH}: {quoted(text)} is of none of {len(counted)} 2PL items")
        for item in items:
            row = row_of(item)
            if row is None and label.item and not is_matrix:
                continue
            if row is None:
                raise table.fault(f"{MISMATCH}: {quoted(item)} is not in {bank.file}")
            if columns[row, label.parameter] != FIXED:
                raise table.fault(f"{quoted(text)} repeats a parameter of {item}; keep one")
            columns[row, label.parameter] = k

    lacking = [names[j] for j in np.flatnonzero((columns == FIXED).any(axis=1))]
    may_be_fixed = is_matrix and per_item and _n_fitted(table, labels, per_item) == len(bank)
    if lacking and not may_be_fixed:
        raise table.fault(f"{MISMATCH}: it lacks a or d of {listed(lacking)}")
    used = set(columns.ravel().tolist())
    kinds = {label.kind for k, label in labels.items() if k in used}
    if "b" in kinds and kinds & {"d", "d1"}:
        raise table.fault("some items have b and others d; use one form for all")
    numbered = any(label.numbers for label in labels.values())
    unused = [k for k in range(len(table.header)) if k not in used]
    remarks = _remark_on(table, unused)
    if order and not numbered:
        remarks += Remarks(unused=(f"--covariance-items, since {table.name} names its items",))
    return Match(columns, "b" in kinds, numbered, remarks)


def _mirt_parameters_per_item(table: Table, labels: list[Label], is_matrix: bool) -> int | None:
    """Return how many numbers mirt gives to each item, or None if the numbers count items."""
    kinds = {label.kind for label in labels if label.numbers}
    if {"d", "d1"} <= kinds:
        raise table.fault("its items were fitted with several models; fit them all as '2PL'")
    if "d1" in kinds:  # a1, ak0, ak1, d0 and d1 in the GPCM, but a1 and d1 in the graded model
        numbers = [label.numbers[0] for label in labels if label.kind == "d1"]
        return 2 if any(number % 5 for number in numbers) else 5
    return 4 if "a1" in kinds or (is_matrix and kinds == {"d"}) else None  # a1, d, g and u


def _counted_items(label: Label, counted: Sequence[str], per_item: int | None) -> list[str] | None:
    """Return the items that a numbered label stands for, or None if it fits none."""
    if per_item is None and len(label.numbers) > 1:
        return None
    items = []
    for number in label.numbers:
        position, place = divmod(number - 1, per_item or 1)
        expected = (per_item or 1) - 1 if label.kind == "d1" else label.parameter
        if (per_item and place != expected) or not 0 <= position < len(counted):
            return None
        items.append(counted[position])
    return items


def _n_fitted(table: Table, labels: dict[int, Label], per_item: int) -> int:
    """Return the number of items in mirt's fit. The trait's parameters follow the last item's."""
    for text in table.header:
        if trait := _MIRT_TRAIT.fullmatch(text):
            return (int(trait[2]) - 1 - int(trait[1].upper() == "COV_11")) // per_item
    highest = max(number for label in labels.values() for number in label.numbers)
    return (highest - 1) // per_item + 1


def _remark_on(table: Table, unused: list[int]) -> Remarks:
    remarks = table.remarks + table.unused_columns(unused)
    if guessing := [table.header[k] for k in unused if _GUESSING.fullmatch(table.header[k])]:
        remarks += warning(
            f"{table.name} has {listed(guessing)}, which look like guessing or an asymptote, but "
            "are not used; if the bank was fitted as a 3PL, the results are wrong"
        )
    return remarks
