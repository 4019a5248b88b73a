"""Turning the cells of a response file into scores, and explaining a cell that is none."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files.cells import BLANKS, as_number, quoted
from simstudy.files.table import Table

MISSING, STRAY = -1, -2

# As spreadsheets write them in English, German, French and Spanish.
_TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero"), 1) | dict.fromkeys(
    ("false", "falsch", "faux", "falso"), 0
)
_TIMES = {1: "once", 2: "twice", 3: "three times", 4: "four times", 5: "five times"}
_HIGHEST_PARTIAL_CREDIT = 6  # 7, 8 and 9 are the usual codes for no response
_MOST_CODES = 3


class Scorer(NamedTuple):
    missing: frozenset[float | str]

    @classmethod
    def of(cls, codes: Collection[object]) -> "Scorer":
        texts = [str(code).strip().lower() for code in codes]
        missing = frozenset(text if (x := as_number(text)) is None else x for text in texts)
        if missing & {0, 1, *_TRUTHS}:
            raise InputError("0 and 1 are scores, and cannot be codes for a missing response")
        return cls(missing)

    def score(self, text: str) -> int:
        """Return 0, 1, MISSING or STRAY."""
        text = text.lower()
        number = as_number(text)
        if text in BLANKS or text in self.missing or number in self.missing:
            return MISSING
        return int(number or 0) if number in (0, 1) else _TRUTHS.get(text, STRAY)

    def column(self, table: Table, k: int) -> Array:
        codes, texts = table.labels(k)
        return np.array([self.score(text) for text in texts], np.int8)[codes]


def stray_value(table: Table, k: int, item: str, scorer: Scorer, otherwise: str = "") -> InputError:
    """Explain the first cell of an item's column that is no score.

    The cure depends on what the column holds, since declaring a real score missing would discard
    the best responses. ``otherwise`` is a further cure to append.
    """
    codes, texts = table.labels(k)
    scores = [scorer.score(text) for text in texts]
    row = np.argmax(np.array(scores)[codes] == STRAY)
    value, count = texts[codes[row]], np.count_nonzero(codes == codes[row])
    given = {text for text, score in zip(texts, scores, strict=True) if score != MISSING}
    strays = {text for text, score in zip(texts, scores, strict=True) if score == STRAY}
    numbers = {number for text in strays if (number := as_number(text)) is not None}
    if {as_number(text) for text in given} == {1, 2}:
        cure = "its values are 1/2; recode to 0/1 if they mean wrong and right"
    elif len(strays) > _MOST_CODES and any(x > _HIGHEST_PARTIAL_CREDIT + 3 for x in numbers):
        cure = f"it has {len(strays):,} other values, so it is not a scored item"
    elif any(0 < number <= _HIGHEST_PARTIAL_CREDIT for number in numbers):
        cure = (
            "this looks like partial credit or an option that was never scored, and only 0/1 "
            "scores are supported; score the item 0/1, or leave it out of the file"
        )
    elif strays == given or len(strays) > _MOST_CODES:
        cure = "this looks like an item that was never scored; score it 0/1 against its key"
    else:
        cure = (
            "if this is a code for no response, declare it with --missing, or make it 0 where an "
            "omission counts as wrong; if not, mend the cell"
        )
    shown = value if as_number(value) is not None and len(value) < 20 else quoted(value)
    times = _TIMES.get(int(count), f"in {count:,} rows")
    return table.fault(
        f"{item} holds {shown} {times}, and responses are 0 or 1; {cure}{otherwise}", row
    )
