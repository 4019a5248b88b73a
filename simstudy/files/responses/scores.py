"""Turning the cells of a response file into scores."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.models.catalogue import MAX_CATEGORIES
from simstudy.errors import InputError
from simstudy.files.cells import BLANKS, as_number
from simstudy.files.names import position_finder
from simstudy.files.table import Table

MISSING, STRAY = -1, -2
HIGHEST_SCORE = MAX_CATEGORIES - 1

# As spreadsheets write them in English, German, French and Spanish.
_TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero"), 1) | dict.fromkeys(
    ("false", "falsch", "faux", "falso"), 0
)


@dataclass(frozen=True)
class ScoreLimits:
    """Which scores the items may have. By default every item is scored 0 or 1."""

    highest: Mapping[str, int] = field(default_factory=dict)  # where an item's categories are known
    polytomous: bool | Collection[str] = False  # which other items may have any score up to 20
    option: str = "--pilot-model"  # with which the user states a polytomous model

    def of(self, item: str) -> int | None:
        """Return an item's highest score, or None if its responses are to show it."""
        if (k := self._find(item)) is None:
            return None if self.polytomous is True else 1
        return self._limits[k]

    @property
    def overall(self) -> int:
        return HIGHEST_SCORE if self.polytomous else max(self.highest.values(), default=1)

    @cached_property
    def _by_name(self) -> dict[str, int | None]:
        open_ended = () if isinstance(self.polytomous, bool) else self.polytomous
        return dict.fromkeys(open_ended) | dict(self.highest)

    @cached_property
    def _limits(self) -> list[int | None]:
        return list(self._by_name.values())

    @cached_property
    def _find(self) -> Callable[[str], int | None]:
        return position_finder(list(self._by_name))


class Scorer(NamedTuple):
    missing: frozenset[float | str]

    @classmethod
    def of(cls, codes: Collection[object]) -> "Scorer":
        texts = [str(code).strip().lower() for code in codes]
        missing = frozenset(text if (x := as_number(text)) is None else x for text in texts)
        if missing & {0, 1}:
            raise InputError("0 and 1 are scores, and cannot be codes for a missing response")
        return cls(missing)

    def score(self, text: str, highest: int = 1) -> int:
        """Return a score from 0 to ``highest``, or MISSING, or STRAY."""
        text = text.lower()
        number = as_number(text)
        if text in BLANKS or text in self.missing or number in self.missing:
            return MISSING
        return int(number or 0) if number in range(highest + 1) else _TRUTHS.get(text, STRAY)

    def column(self, table: Table, k: int, highest: int = 1) -> Array:
        codes, texts = table.labels(k)
        truths = {text.lower() for text in texts} & _TRUTHS.keys()
        if truths & self.missing and truths - self.missing:
            code = min(truths & self.missing)
            raise table.fault(
                f"its scores are {' and '.join(sorted(truths))}; drop --missing {code}"
            )
        return np.array([self.score(text, highest) for text in texts], np.int8)[codes]
