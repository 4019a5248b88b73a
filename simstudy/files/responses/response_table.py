"""What the reader of every layout of responses is told, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files.names import is_among, key
from simstudy.files.remarks import Remarks
from simstudy.files.responses.answer_key import AnswerKey, ItemKey
from simstudy.files.responses.scores import ScoreLimits, Scorer

MAX_EXAMINEES, MAX_RESPONSES = 5_000_000, 200_000_000


class ReadingOptions(NamedTuple):
    scorer: Scorer
    limits: ScoreLimits
    wanted: set[str] | None  # the keys of the items to read, or None for all
    excluded: set[str]  # and of those not to read
    bank: set[str]  # the keys of the bank's items
    id_column: str | None
    score_column: str | None
    key: AnswerKey | None
    facts: dict[str, str]  # the headings of the "group" and the "weight", where they are named
    n_files: int

    def key_of(self, item: str) -> ItemKey | None:
        return self.key.of(item) if self.key else None

    @property
    def keeps_choices(self) -> bool:
        return self.key is not None or bool(self.scorer.omitted)

    def wants(self, item: str) -> bool:
        is_wanted = self.wanted is None or is_among(item, self.wanted)
        return is_wanted and key(item) not in self.excluded


@dataclass(frozen=True, eq=False)
class ResponseTable:
    """Scored responses, with one entry of ``examinees``, ``items`` and ``scores`` for each.

    Examinees are numbered in the order of their ids, so the order of the rows plays no part.
    Those who have no id come last.
    """

    file: str
    layout: str  # "wide" or "long"
    names: list[str]  # of the items, in the file's order
    ids: list[str]
    n_examinees: int
    examinees: Array
    items: Array
    scores: Array  # whole numbers from 0
    ignored: list[str]  # the columns and items that were not read
    groups: pd.DataFrame  # each examinee's level in the unused columns that may be groups
    facts: pd.DataFrame  # each examinee's "group" and "weight", where they are named
    remarks: Remarks
    description: str
    # With a key or omissions, each response's place among its item's options, or OMITTED.
    # The options of an item without a key are its scores.
    choices: Array | None = None
    key: AnswerKey | None = None
    weighting: str = ""  # how a column of weights was taken


def check_size(file: str, n_examinees: int, n_responses: int) -> None:
    limits = {"examinees": (n_examinees, MAX_EXAMINEES), "responses": (n_responses, MAX_RESPONSES)}
    for what, (count, limit) in limits.items():
        if count > limit:
            raise InputError(
                f"{file}: it has more than {limit:,} {what}, which is the limit; "
                "give a random sample of the examinees"
            )
