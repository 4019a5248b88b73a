"""Reading responses from wide or long tables, as one entry for each response given."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.files.names import key, listed
from simstudy.files.responses import examinee_facts, long, wide
from simstudy.files.responses.ids import check_ids
from simstudy.files.responses.joining import join
from simstudy.files.responses.key_layouts import ITEM_HEADINGS
from simstudy.files.responses.response_table import ReadingOptions, ResponseTable
from simstudy.files.responses.scores import OMITTED
from simstudy.files.responses.scoring import scored
from simstudy.files.tables.delimited import Expected
from simstudy.files.tables.reading import read_table
from simstudy.files.tables.table import Source, Table
from simstudy.support.errors import InputError
from simstudy.support.garbage import release_memory

_PER_CENT_FOR_FILES = 70  # of the work; the rest is numbering and checking


def read_responses(
    sources: "Source | Sequence[Source]",
    missing: Collection[object] = (),
    advance: Callable[[int], None] = lambda _: None,
    **settings: Any,
) -> ResponseTable:
    """Read one table of responses, or read and join several, with these ``ReadingOptions``.

    ``advance`` is told each further part of the work that is done, in per cent.
    """
    if not (each := as_sources(sources)):
        raise InputError("responses is an empty list; give a DataFrame or a path")
    options = ReadingOptions(len(each), missing, **settings)
    responses = scored(join(_read_all(each, options, advance)), options)
    check_ids(responses)
    examinee_facts.require(responses, options)
    if absent := [name for name in options.ignored if key(name) not in map(key, responses.ignored)]:
        raise InputError(f"--ignore-columns names {listed(absent)}, which {responses.file} lacks")
    description = (
        f"{responses.description}: {responses.n_examinees:,} examinees, "
        f"{len(responses.names):,} items, {len(responses.scores):,} responses"
    )
    if missing:
        description += f"; read as missing: {listed([str(code) for code in missing], 10)}"
    if options.omitted:
        codes = listed([str(code) for code in options.omitted], 10)
        n_omitted = np.count_nonzero(responses.choices == OMITTED)
        description += f"; {n_omitted:,} omitted ({codes}), which count as wrong"
    _release_memory()
    advance(100 - _PER_CENT_FOR_FILES)
    return replace(responses, description=description)


def as_sources(sources: "Source | Sequence[Source]") -> list[Source]:
    return list(sources) if isinstance(sources, list | tuple) else [sources]  # type: ignore[list-item]


def _read_all(
    sources: list[Source], options: ReadingOptions, advance: Callable[[int], None]
) -> list[ResponseTable]:
    parts: list[ResponseTable] = []
    reported, keeps_code = 0, options.scorer.is_omitted if options.omitted else None
    expected = Expected(lambda _: options.columns is None, coded=True, keeps_code=keeps_code)

    def on_read(share: float) -> None:
        nonlocal reported
        done = int(_PER_CENT_FOR_FILES * (len(parts) + share) / len(sources))
        advance(done - reported)
        reported = done

    for k, source in enumerate(sources):
        label = f"responses[{k}]" if len(sources) > 1 else "responses"
        table = read_table(source, label, expected, on_read)
        _release_memory()
        on_read(1)
        parts.append(_read_one(table, options))
        del table  # before the next one is read
    return parts


def _read_one(table: Table, options: ReadingOptions) -> ResponseTable:
    if (columns := options.columns) is not None:
        if len(columns) != len(table.columns):
            raise table.fault(f"it has {len(table.columns)} columns, but {len(columns)} are named")
        table = replace(table, header=list(columns))
    ignored = [text for text in table.header if key(text) in map(key, options.ignored)]
    table = table.without_columns([k for k, text in enumerate(table.header) if text in ignored])
    if not table.columns:
        raise table.fault("--ignore-columns names all of its columns")
    items = table.find(ITEM_HEADINGS)
    read = wide.read(table, options) if items is None else long.read(table, items, options)
    return replace(read, ignored=read.ignored + ignored)


def _release_memory() -> None:
    pa.default_memory_pool().release_unused()
    release_memory()
