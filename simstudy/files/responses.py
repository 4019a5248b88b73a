"""Scored answers from a wide or a long table, as one entry for each answer given."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files.names import first_repeat, key, listed
from simstudy.files.table import BLANKS, Source, Table, as_number, heading, quoted, read_table

MAX_PEOPLE, MAX_ANSWERS = 5_000_000, 200_000_000

_WHO = ("person", "examinee", "candidate", "student", "respondent", "subject", "user", "testtaker")
_PERSON = {who + suffix for who in _WHO for suffix in ("", "id")}
_ITEM = {"item", "itemid", "itemname", "itemcode", "question", "questionid"}
_ANSWER = ({"resp"}, {"score", "correct", "scored"}, {"response", "answer", "value"})
# As spreadsheets write them in English, German, French and Spanish.
_TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero"), 1) | dict.fromkeys(
    ("false", "falsch", "faux", "falso"), 0
)
_MISSING, _STRAY = -1, -2
_TIMES = {1: "once", 2: "twice", 3: "three times", 4: "four times", 5: "five times"}


@dataclass(frozen=True, eq=False)
class Answers:
    """People are numbered in the order of their ids, so that the order of rows plays no part."""

    file: str
    layout: str  # "wide" or "long"
    names: list[str]  # of the items, in the file's order
    n_people: int
    people: Array
    items: Array
    scores: Array  # 0 or 1
    ignored: list[str]
    description: str = ""


class _Scorer(NamedTuple):
    missing: frozenset[float | str]

    @classmethod
    def of(cls, codes: Collection[object]) -> "_Scorer":
        texts = [str(code).strip().lower() for code in codes]
        missing = frozenset(text if (x := as_number(text)) is None else x for text in texts)
        if missing & {0, 1}:
            raise InputError("0 and 1 are scores, and cannot be codes for a missing answer")
        return cls(missing)

    def score(self, text: str) -> int:
        text = text.lower()
        number = as_number(text)
        if text in BLANKS or text in self.missing or number in self.missing:
            return _MISSING
        return int(number or 0) if number in (0, 1) else _TRUTHS.get(text, _STRAY)

    def column(self, table: Table, k: int) -> Array:
        codes, texts = table.labels(k)
        return np.array([self.score(text) for text in texts], np.int8)[codes]


def read_responses(
    source: Source,
    missing: Collection[object] = (),
    columns: Sequence[str] | None = None,
    only: Collection[str] | None = None,
    bank: Collection[str] = (),
) -> Answers:
    """``columns`` names those of a file that has no header.

    Items that are not in ``only`` are passed over unread. A column that ``bank`` names is no id.
    """
    scorer = _Scorer.of(missing)
    table = read_table(source, "responses", lambda _: columns is None)
    if columns is not None:
        if len(columns) != len(table.columns):
            raise table.fault(f"it has {len(table.columns)} columns, but {len(columns)} are named")
        table = replace(table, header=list(columns))
    wanted = None if only is None else set(map(key, only))
    item = table.find(_ITEM)
    if item is None:
        answers = _wide(table, scorer, wanted, set(map(key, bank)))
    else:
        answers = _long(table, item, scorer, wanted)
    description = (
        f"{table}, {answers.layout} layout: {answers.n_people:,} people, "
        f"{len(answers.names):,} items, {len(answers.scores):,} answers"
    )
    if missing:
        description += f"; read as missing: {listed([str(code) for code in missing], 10)}"
    return replace(answers, description=description)


def _wide(table: Table, scorer: _Scorer, wanted: set[str] | None, bank: set[str]) -> Answers:
    if all(scorer.score(text) != _STRAY for text in table.header[1:]) and len(table.header) > 3:
        raise _no_header(table)
    ids = _id_columns(table, bank)
    people = np.arange(len(table), dtype=np.int32)
    if ids:
        people, texts = _people(table, ids[0])
        if len(texts) < len(table):
            first, second = _repeated(people)
            id_ = quoted(texts[people[first]])
            raise table.fault(f"the id {id_} is in row {table.rows[first]} too; keep one", second)
    others = [k for k in range(len(table.columns)) if k not in ids]
    if wanted is None:
        at = [k for k in others if key(table.header[k]) in bank or not _is_words(table, k, scorer)]
    else:
        at = [k for k in others if key(table.header[k]) in wanted]
    names = [table.header[k] for k in at]
    if "" in names:
        raise table.fault(f"column {at[names.index('')] + 1} has no name; name it or delete it")
    if repeat := first_repeat(names):
        if sum(scorer.score(name) >= 0 for name in names) > 2:
            raise _no_header(table)
        first, second = (at[j] + 1 for j in repeat)
        raise table.fault(f"columns {first} and {second} are both {names[repeat[1]]}; keep one")
    _check_size(table, len(table), 0)
    none = np.empty(0, np.int32)
    entries, total = [(none, none, np.empty(0, np.int8))], 0
    for j, k in enumerate(at):
        scores = scorer.column(table, k)
        if (scores == _STRAY).any():
            raise _stray(table, k, scores == _STRAY, names[j], scorer, key(names[j]) not in bank)
        rows = np.flatnonzero(scores >= 0)
        entries.append((people[rows], np.full(len(rows), j, np.int32), scores[rows]))
        _check_size(table, 0, total := total + len(rows))
    ignored = [table.header[k] for k in sorted(set(others) - set(at))]
    who, items, scores = map(np.concatenate, zip(*entries, strict=True))
    return Answers(table.name, "wide", names, len(table), who, items, scores, ignored)


def _is_words(table: Table, k: int, scorer: _Scorer) -> bool:
    """Names, dates and remarks are no item. Single letters may be one that was never scored."""
    texts = [text for text in table.labels(k)[1] if scorer.score(text) != _MISSING]
    wordy = (len(t) > 1 and as_number(t) is None and scorer.score(t) == _STRAY for t in texts)
    return bool(texts) and all(wordy)


def _no_header(table: Table) -> InputError:
    return table.fault("its first row holds answers; add a header, or name them with --columns")


def _id_columns(table: Table, bank: set[str]) -> list[int]:
    """The best first: by heading, or else a first column without a name or without a repeat."""
    free = [k for k, text in enumerate(table.header) if key(text) not in bank]
    ids = [k for names in (_PERSON, {"id"}) for k in free if heading(table.header[k]) in names]
    if 0 in free and 0 not in ids:
        distinct = len(table.labels(0)[1])
        if not table.header[0] or (distinct == len(table) > 5):
            ids.append(0)
    return ids


def _long(table: Table, item: int, scorer: _Scorer, wanted: set[str] | None) -> Answers:
    person, answer = _first_of(table, (_PERSON, {"id"})), _first_of(table, _ANSWER)
    if person is None or answer is None:
        found = listed([quoted(text) for text in table.header], most=8)
        raise table.fault(f"a long table needs the columns id, item and resp; these are {found}")
    codes, texts = table.labels(item)
    if "" in texts:
        row = (codes == texts.index("")).argmax()
        raise table.fault("the item has no name; give it one, or delete the row", row)
    spelled = {key(text): text for text in reversed(texts)}
    kept = [name for name in dict.fromkeys(map(key, texts)) if wanted is None or name in wanted]
    numbers = {name: j for j, name in enumerate(kept)}
    items = np.array([numbers.get(key(text), -1) for text in texts], np.int32)[codes]
    names = [spelled[name] for name in kept]
    people, ids = _people(table, person)
    _check_size(table, len(ids), len(table))
    scores = scorer.column(table, answer)
    if (stray := (scores == _STRAY) & (items >= 0)).any():
        j = items[stray.argmax()]
        raise _stray(table, answer, stray & (items == j), names[j], scorer, False)
    rows = np.flatnonzero((scores >= 0) & (items >= 0))
    people, items, scores = people[rows], items[rows], scores[rows]
    pairs = people.astype(np.int64) * len(names) + items
    if (np.diff(np.sort(pairs)) == 0).any():
        first, second = _repeated(pairs)
        what = f"both {scores[first]} and {scores[second]}"
        raise table.fault(
            f"person {ids[people[first]]} has "
            f"{'two answers' if scores[first] == scores[second] else what} on {names[items[first]]}"
            f" (the first in row {table.rows[rows[first]]}); keep one",
            rows[second],
        )
    ignored = [text for name, text in spelled.items() if name not in numbers][::-1]
    return Answers(table.name, "long", names, len(ids), people, items, scores, ignored)


def _first_of(table: Table, choices: Sequence[set[str]]) -> int | None:
    return next((k for headings in choices if (k := table.find(headings)) is not None), None)


def _people(table: Table, k: int) -> tuple[Array, list[str]]:
    """Each row's person, and the ids in order. Sorting by length first puts 2 before 10."""
    codes, texts = table.labels(k)
    texts = [text.removesuffix(".0") for text in texts]
    if blanks := [code for code, text in enumerate(texts) if text.lower() in BLANKS]:
        row = np.isin(codes, blanks).argmax()
        raise table.fault("the id is missing; fill it in, or delete the row", row)
    ids = sorted(sorted(set(texts)), key=len)
    numbers = {text: number for number, text in enumerate(ids)}
    return np.array([numbers[text] for text in texts], np.int32)[codes], ids


def _repeated(values: Array) -> tuple[int, int]:
    """The two positions of the value that is the first to come again."""
    order = np.argsort(values, kind="stable")
    second = order[1:][np.diff(values[order]) == 0].min()
    return int((values == values[second]).argmax()), int(second)


def _check_size(table: Table, people: int, answers: int) -> None:
    for count, limit, what in ((people, MAX_PEOPLE, "people"), (answers, MAX_ANSWERS, "answers")):
        if count > limit:
            raise table.fault(f"it has more than {limit:,} {what}, which is the limit; split it")


def _stray(
    table: Table, k: int, stray: Array, item: str, scorer: _Scorer, may_be_no_item: bool
) -> InputError:
    codes, texts = table.labels(k)
    row = stray.argmax()
    value, count = texts[codes[row]], (codes[stray] == codes[row]).sum()
    otherwise = ", or, if the column is no item, name the items to calibrate" * may_be_no_item
    if {as_number(text) for text in texts if scorer.score(text) != _MISSING} in ({1, 2}, {2}):
        return table.fault(f"{item} holds 2: its values are 1/2; recode to 0/1{otherwise}", row)
    shown = value if as_number(value) is not None else quoted(value)
    times = _TIMES.get(count, f"in {count:,} rows")
    cure = f"declare it with --missing or fix it{otherwise}"
    return table.fault(f"{item} holds {shown} {times}, and answers are 0 or 1; {cure}", row)
