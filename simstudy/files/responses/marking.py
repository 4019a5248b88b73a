"""Scoring raw options by an answer key, and saying what the key did not foresee."""

import numpy as np

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files.cells import BLANKS, quoted
from simstudy.files.coding import blocks
from simstudy.files.names import listed
from simstudy.files.remarks import Remarks, not_used, warning
from simstudy.files.responses.answer_key import MAX_OPTIONS, MULTIPLE, OTHER, AnswerKey, ItemKey
from simstudy.files.responses.options import as_combination, as_option
from simstudy.files.responses.response_table import ReadingOptions, ResponseTable
from simstudy.files.responses.scores import MISSING, OMITTED, STRAY, Scorer
from simstudy.files.table import Table


def mark(table: Table, k: int, item: str, options: ReadingOptions) -> tuple[Array, Array, Remarks]:
    """Return the scores in column k, and the choices: places among the item's options."""
    item_key, scorer = options.key_of(item), options.scorer
    assert item_key is not None
    codes, texts = table.labels(k)
    choices = np.array([choice_of(text, item_key, scorer) for text in texts], np.int8)
    if (choices == STRAY).any():
        row = (choices == STRAY)[codes].argmax()
        count = np.count_nonzero(codes == codes[row])
        raise table.fault(
            f"{item} holds {quoted(texts[codes[row]])} in {count:,} row(s), and its key "
            f"({listed(item_key.right)}) knows no such option; if it is a code, declare it with "
            "--omitted (wrong) or --missing (left out); if it is an option, list the item's in a "
            "column 'options' of the key; if the item is already scored, leave its key empty",
            row,
        )
    points = list(item_key.scores.values())
    scores = [points[c] if c >= 0 else 0 if c == OMITTED else MISSING for c in choices]
    remarks = _check_key(item, item_key, options)
    marked = {text for text, choice in zip(texts, choices, strict=True) if choice >= 0}
    if len({text.upper() for text in marked}) < len(marked):
        remarks += warning(f"{table.name} has options in both letter cases; b is read as B")
    blanks = [code for code, text in enumerate(texts) if text.lower() in BLANKS]
    if not scorer.explains_blanks and 0 < np.isin(codes, blanks).mean() < 0.25:
        remarks += warning(
            f"{table.name} has blanks on items that most examinees answered, and they are left "
            "out; give --omitted blank to count them as wrong, or --missing blank to confirm this"
        )
    return np.array(scores, np.int8)[codes], choices[codes], remarks


def choice_of(text: str, item: ItemKey, scorer: Scorer) -> int:
    """Return the place of a cell's option among the item's, or OMITTED, MISSING or STRAY."""
    options = list(item.scores)
    if (option := as_option(text)) in options and not scorer.is_declared(text):
        return options.index(option)
    if scorer.is_omitted(text):
        return OMITTED
    if scorer.score(text) == MISSING:
        return MISSING
    combination = as_combination(text)
    if combination in options:
        return options.index(combination)
    is_multiple = text == "*" or (combination and set(combination.split("+")) <= set(options))
    return len(options) - 1 if is_multiple or options[-1] == OTHER else STRAY


def _check_key(item: str, item_key: ItemKey, options: ReadingOptions) -> Remarks:
    """Check an item's key against the codes for no response, and against its model's scores."""
    for option, score in item_key.scores.items():
        if score and options.scorer.is_declared(option):
            raise InputError(
                f"{option} is given as a code for no response, but the key scores it as an option "
                f"of {item}; correct the key, or the code"
            )
    highest, limit = max(item_key.scores.values()), options.limits.of(item)
    if limit is not None and highest > limit:
        raise InputError(
            f"the key gives {item} scores up to {highest}, but its model has none above {limit}; "
            f"correct the key or the bank, or name a graded or gpcm model with "
            f"{options.limits.option}"
        )
    if limit is not None and highest < limit:
        return warning(f"the key gives {item} no score above {highest}, and its model has {limit}")
    return Remarks()


def _count_choices(table: ResponseTable) -> Array:
    """Return how often each option of each item was chosen. The last column counts omissions."""
    assert table.choices is not None
    counts = np.zeros((len(table.names), MAX_OPTIONS + 2), int)
    for rows in blocks(len(table.items)):
        places = np.where(table.choices[rows] == OMITTED, MAX_OPTIONS + 1, table.choices[rows])
        cells = table.items[rows] * counts.shape[1] + places
        counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)
    return counts


def remark_on_key(table: ResponseTable, key: AnswerKey) -> Remarks:
    """Warn of items without a key, multiple marks, doubtful options, and keys that nobody chose."""
    counts = _count_choices(table)
    lacking, unchosen, multiple, doubtful, used = [], [], {}, {}, set()
    for name, of_item in zip(table.names, counts, strict=True):
        if (item := key.of(name)) is None:
            lacking.append(name)
            continue
        used.add(id(item))
        given = {option: n for option, n in zip(item.scores, of_item, strict=False) if n}
        if given and given.keys().isdisjoint(item.right):
            unchosen.append(name)
        if MULTIPLE in given:
            multiple[name] = given[MULTIPLE]
        if not item.is_listed and (unnamed := given.keys() & key.doubtful):
            doubtful[name] = unnamed
    if not used:
        raise InputError(
            f"{key.file} has the items {listed(list(key.items), 4)}, and {table.file} has "
            f"{listed(table.names, 4)}; name them alike"
        )
    unnamed_options = listed(sorted(set().union(*doubtful.values())))
    doubts = [
        (lacking, f"no key in {key.file}, so the cells are read as scores"),
        (unchosen, "nobody chose the key; check it"),
        (
            multiple,
            f"{sum(multiple.values()):,} response(s) with several marks count as wrong; if all "
            "of several options must be marked, write the key as A+C",
        ),
        (
            doubtful,
            f"no item has the key {unnamed_options}, which counts as a wrong option; declare a "
            "code with --omitted or --missing, or list the options in the key's column 'options'",
        ),
    ]
    unused = [name for name, item in key.items.items() if id(item) not in used]
    warnings = (warning(f"{listed(list(items))}: {text}") for items, text in doubts if items)
    return sum(warnings, key.remarks + not_used("item", unused, key.file))


def remark_on_omissions(table: ResponseTable) -> Remarks:
    """Warn of items that very many examinees omitted, as when they never saw them."""
    if table.choices is None:
        return Remarks()
    counts = _count_choices(table)
    mostly = np.flatnonzero(counts[:, -1] > counts.sum(1) / 3)
    if not len(mostly):
        return Remarks()
    return warning(
        f"{listed([table.names[k] for k in mostly])}: over a third of the responses are omitted, "
        "and count as wrong; where an item was not presented, use a code of --missing"
    )
