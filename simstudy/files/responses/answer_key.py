"""Reading an answer key: the score that each option of each item earns."""

import re
import string
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from simstudy.files.cells import BLANKS, as_number, heading, quoted
from simstudy.files.names import key, natural, position_finder
from simstudy.files.reading import read_table
from simstudy.files.remarks import Remarks, looks_like, warning
from simstudy.files.responses.options import (
    LETTERS,
    NUMBERS,
    as_combination,
    as_option,
    kind_of,
    split_options,
)
from simstudy.files.responses.scores import HIGHEST_SCORE, Scorer
from simstudy.files.table import Source, Table

KeySource: TypeAlias = "Source | Mapping[str, Any] | pd.Series"
MAX_OPTIONS = 100
MULTIPLE, OTHER = "(multiple)", "(other)"

ITEM_HEADINGS = {"item", "itemid", "itemname", "itemcode", "question", "questionid"}
_NAME_HEADINGS = (ITEM_HEADINGS, {"name", "id", "itemnumber", "itemno", "questionnumber", "q", ""})
_KEY_HEADING = r"(answer|scoring|item|alt|alternat(iv)?e)?keys?\d?|solution|answers?|correct" + (
    r"|(correct|right|keyed)(answer|option|response|choice)s?\d?"
)
_OPTION_HEADINGS = {"option", "choice", "response", "answer", "alternative"}
_SCORE_HEADINGS = {
    "score",
    "points",
    "credit",
    "weight",
    "correct",
    "iscorrect",
    "key",
    "itemscore",
}
_LIST_HEADINGS = {"options", "choices", "alternatives", "noptions", "numberofoptions"}
_ONE_OPTION = r"(?:option|score|x)?([a-z]|\d\d?)"


class ItemKey(NamedTuple):
    """One item's options. The last may be MULTIPLE or OTHER, which stand for many responses."""

    scores: dict[str, int]
    is_listed: bool  # whether the file lists the wrong options too

    @property
    def right(self) -> list[str]:
        highest = max(self.scores.values())
        return [option for option, score in self.scores.items() if score == highest]


@dataclass(frozen=True)
class AnswerKey:
    file: str
    items: dict[str, ItemKey]
    doubtful: set[str]  # options that no item's key names, and that are taken for wrong ones
    remarks: Remarks
    description: str

    def of(self, item: str) -> ItemKey | None:
        return None if (k := self._find(item)) is None else self._keys[k]

    @cached_property
    def _keys(self) -> list[ItemKey]:
        return list(self.items.values())

    @cached_property
    def _find(self) -> Callable[[str], int | None]:
        return position_finder(list(self.items))


class _Entry(NamedTuple):
    """What one row says of an item. Each layout is read as such entries."""

    row: int
    item: str
    scores: list[tuple[str, str]]  # options and their scores, as they were typed
    others: list[str] | None  # the item's further options, if the layout tells them


def read_key(source: KeySource) -> AnswerKey:
    """Read a key in any layout of docs/reference/input-files.md."""
    if isinstance(source, Mapping | pd.Series):
        cells = [(str(item), _as_text(value)) for item, value in source.items()]
        source = pd.DataFrame(cells, columns=["item", "key"])
    table = read_table(source, "key", _is_header)
    entries, used, layout = _entries(table)
    items: dict[str, ItemKey] = {}
    spellings: dict[str, str] = {}
    for entry in entries:
        if not entry.item:
            raise table.fault("the item has no name; give it one, or delete the row", entry.row)
        name = spellings.setdefault(key(entry.item), entry.item)
        found = ItemKey(_scores(table, entry), entry.others is not None)
        if items.setdefault(name, found) != found:
            raise table.fault(
                f"{name} has two different keys; write A|C if either is right, and if forms order "
                "its options differently, recode the responses to one order",
                entry.row,
            )
    if not items:
        raise table.fault("it gives no item a key; is it the right file?")
    named = {option for item in items.values() if not item.is_listed for option in item.scores}
    named |= {*LETTERS, *NUMBERS} & {option for item in items.values() for option in item.right}
    items = {name: _completed(item, named) for name, item in items.items()}
    description = f"{table}: {len(items):,} items, {layout}; the options' letter case is ignored"
    doubtful = {*LETTERS, *NUMBERS} - named
    return AnswerKey(table.name, items, doubtful, _remarks(table, used), description)


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "".join(f"{option}={score}|" for option, score in value.items())
    if isinstance(value, list | tuple | set):
        return "".join(f"{option}|" for option in value)
    return "" if pd.isna(value) else str(value)


def _is_header(row: list[str]) -> bool:
    """Only a list of items and their keys can do without a header."""
    if len(row) != 2 or not row[0] or heading(row[0]) in ITEM_HEADINGS:
        return True
    return not re.fullmatch(r"\w([\W]+\w)*", row[1])


def _entries(table: Table) -> tuple[Iterator[_Entry], list[int], str]:
    """Return the entries, the columns that they come from, and a phrase on the layout."""
    columns = range(len(table.columns))
    names = next((k for each in _NAME_HEADINGS if (k := table.find(each)) is not None), None)
    headings = [heading(text) for text in table.header]
    keys = [k for k, text in enumerate(headings) if re.fullmatch(_KEY_HEADING, text)]
    option, score = table.find_all(_OPTION_HEADINGS), table.find_all(_SCORE_HEADINGS)
    labels = [heading(text) for text in table.texts(0)]
    key_rows = [row for row, text in enumerate(labels) if re.fullmatch(_KEY_HEADING, text)]

    if key_rows and not keys:
        return _across(table, key_rows, columns[1:]), [*columns], "in a row under their names"
    if names is not None and option and score:
        first, second = table.find(_OPTION_HEADINGS) or 0, table.find(_SCORE_HEADINGS) or 0
        # Beside "answer", a column of points is the items' weights.
        if first not in keys or len(table.labels(names)[1]) < len(table):
            used = [names, first, second]
            return _row_for_each_option(table, *used), used, "with a row for each option"
    if names is not None and keys:
        if len({headings[k] for k in keys if not re.search(r"^alt|\d$", headings[k])}) > 1:
            table.find({headings[k] for k in keys})  # which refuses them
        lists = table.find(_LIST_HEADINGS)
        used = [names, *keys, *([] if lists is None else [lists])]
        return _row_for_each_item(table, names, keys, lists), used, "with a row for each"
    options = [k for k, text in enumerate(headings) if re.fullmatch(_ONE_OPTION, text)]
    if names is not None and len(options) > 1 and (len(table) > 1 or headings[names]):
        return _grid(table, names, options), [names, *options], "with a column for each option"
    if len(table) == 1 and len(columns) > 2:
        named = [k for k in columns if table.header[k]]
        return _across(table, [0], named), [*columns], "in a row under their names"
    if len(columns) == 2 and names in (None, 0):
        return _row_for_each_item(table, 0, [1], None), [0, 1], "with a row for each"
    raise table.fault(
        "a key needs the columns item and key, or item, option and score, and these are "
        f"{table.listed_header() or 'not named'}; rename them"
    )


def _row_for_each_item(
    table: Table, names: int, keys: list[int], lists: int | None
) -> Iterator[_Entry]:
    all_options = [""] * len(table) if lists is None else table.texts(lists)
    rows = zip(table.texts(names), all_options, *map(table.texts, keys), strict=True)
    for row, (item, options, *cells) in enumerate(rows):
        if cells := [cell for cell in cells if cell.lower() not in BLANKS]:
            yield _typed_entry(table, row, item, cells, options)


def _across(table: Table, rows: list[int], columns: range | list[int]) -> Iterator[_Entry]:
    for row in rows:
        cells = table.row(row)
        for k in columns:
            if cells[k].lower() not in BLANKS:
                yield _typed_entry(table, row, table.header[k], [cells[k]], "")


def _row_for_each_option(table: Table, *columns: int) -> Iterator[_Entry]:
    entries: dict[str, _Entry] = {}
    for row, (item, option, score) in enumerate(zip(*map(table.texts, columns), strict=True)):
        entries.setdefault(key(item), _Entry(row, item, [], [])).scores.append((option, score))
    for entry in entries.values():  # one row cannot be all of an item's options
        yield entry if len(entry.scores) > 1 else entry._replace(others=None)


def _grid(table: Table, names: int, columns: list[int]) -> Iterator[_Entry]:
    options = [re.sub(f"^{_ONE_OPTION}$", r"\1", heading(table.header[k])) for k in columns]
    rows = zip(table.texts(names), *map(table.texts, columns), strict=True)
    for row, (item, *scores) in enumerate(rows):
        yield _Entry(row, item, list(zip(options, scores, strict=True)), [])


def _typed_entry(table: Table, row: int, item: str, cells: list[str], options: str) -> _Entry:
    """Return the entry for keys such as "C", "A|C" or "A=2|B=1", and options such as "A|B|C"."""
    is_open = options.lower() == "any"
    parts = [part for c in cells for part in (c.split("|") if is_open else split_options(c))]
    pairs = [re.split("=" if is_open else "[=:]", part, maxsplit=1) for part in parts if part]
    scores = [(option.strip(), score[0] if score else "1") for option, *score in pairs]
    if is_open:
        return _Entry(row, item, scores, [OTHER])
    given = {as_option(option) for option, _ in scores}
    others = None if options.lower() in BLANKS else _listed_options(options, given)
    for option in sorted(given - set(others or ())):
        if option.isalpha() and (both := as_combination(option)):
            raise table.fault(
                f"the key of {item} is {option}; write {both.replace('+', '|')} if any one of "
                f"these is right, or {both} if all must be marked",
                row,
            )
        if others and not set(option.split("+")) <= set(others):
            raise table.fault(f"the key of {item} is {option}, which its options lack", row)
    return _Entry(row, item, scores, others)


def _listed_options(text: str, keys: set[str]) -> list[str]:
    """Return the options of "A|B|C|D", "ABCD", "A-D" or "4"."""
    text = as_option(text) if len(split_options(text)) == 1 else text
    run = "123456789" if "number" in map(kind_of, keys) else string.ascii_uppercase
    if re.fullmatch(r"[2-9]", text):
        return list(run[: int(text)])
    if ends := re.fullmatch(r"(\w) ?(?:-|\u2013|\.\.) ?(\w)", text):
        return [chr(code) for code in range(ord(ends[1]), ord(ends[2]) + 1)]
    return list(text) if text.isalnum() else [as_option(part) for part in split_options(text)]


def _scores(table: Table, entry: _Entry) -> dict[str, int]:
    scores: dict[str, int] = {}
    for typed, text in entry.scores:
        option, number = as_option(typed), as_number(text.strip())
        is_blank = text.lower() in BLANKS
        score = 0 if is_blank else Scorer().score(text.strip(), HIGHEST_SCORE)
        if not option:
            raise table.fault(f"an option of {entry.item} is empty; name it", entry.row)
        if score < 0:
            cure = "" if number is None or number < 0 else "; for half marks, double the item's"
            raise table.fault(
                f"option {option} of {entry.item} has the score {quoted(text)}, and scores are "
                f"whole numbers from 0 to {HIGHEST_SCORE}{cure}",
                entry.row,
            )
        if scores.setdefault(option, score) != score:
            raise table.fault(
                f"option {option} of {entry.item} has two scores; keep one", entry.row
            )
    scores = dict.fromkeys(entry.others or (), 0) | scores
    if not any(scores.values()):
        raise table.fault(f"no option of {entry.item} has a score; give it its key", entry.row)
    if len(scores) > MAX_OPTIONS:
        raise table.fault(f"{entry.item} passes the limit of {MAX_OPTIONS} options", entry.row)
    return scores


def _completed(item: ItemKey, named: set[str]) -> ItemKey:
    """Give an item that lists no wrong options the usual ones, and the other items' keys."""
    options = set(item.scores)
    if not item.is_listed:
        kinds = set(map(kind_of, options))
        options |= {each for each in (*LETTERS, *NUMBERS) if kind_of(each) in kinds}
        others = sorted(each for each in named - options if kind_of(each) in kinds)
        options |= set(others[: max(MAX_OPTIONS - len(options), 0)])
    last = OTHER if OTHER in options else MULTIPLE
    ordered = [*sorted(options - {OTHER}, key=natural), last]
    return item._replace(scores={option: item.scores.get(option, 0) for option in ordered})


def _remarks(table: Table, used: list[int]) -> Remarks:
    unused = [k for k in range(len(table.columns)) if k not in used]
    remarks = table.remarks + table.unused_columns(unused)
    patterns = {"weights": r"(max)?(points?|score|marks?)|weights?", "keys": r".*(key|correct).*"}
    for k in unused:
        if (kind := looks_like(table.header[k], patterns)) and table.labels(k)[1] != ["1"]:
            remarks += warning(
                f"the column {quoted(table.header[k])} of {table.name} looks like {kind}, "
                "but is not used; write several right options as A|C, and scores as A=2|B=1"
            )
    return remarks
