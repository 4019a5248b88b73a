"""Holding a long column as small whole numbers that stand for its distinct texts.

A file of 90 million responses then takes 7 bytes for each, and is never in memory as text.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimators.arrays import Array

# More than any column of ids may have, so such a column is not used, and its texts are not needed.
MOST_TEXTS = 5_000_100
_LEAST_WAITING = 1 << 20
_BLOCK, _MOST_RANGES = 1 << 22, 16


def collect(batches: Iterator[list[Any]], coded: bool) -> list[Any]:
    """Join batches of rows into whole columns, which are ``coded`` or plain."""
    if not coded:
        return list(map(pa.chunked_array, zip(*batches, strict=True)))
    coders: list[_Coder] = []
    with ThreadPoolExecutor(1) as thread:  # which reads the next batch while this one is coded
        coming = thread.submit(next, batches, None)
        while batch := coming.result():
            coming, coders = thread.submit(next, batches, None), coders or [_Coder() for _ in batch]
            for coder, piece in zip(coders, batch, strict=True):
                coder.add(piece)
    return [coder.column() for coder in coders]


class _Coder:
    """Collects the pieces of a column, each with its own codes, and gives them common ones."""

    def __init__(self) -> None:
        self._texts = pa.array([], pa.string())
        self._codes: list[Array] = []
        self._waiting: list[tuple[Array, Any]] = []
        self._n_waiting = 0

    def add(self, piece: Any) -> None:
        piece = pc.dictionary_encode(piece, null_encoding="encode")
        texts, codes = piece.dictionary, piece.indices.to_numpy()
        if texts.null_count or not pa.types.is_string(texts.type):
            texts = pc.if_else(texts.is_null(nan_is_null=True), "", texts.cast(pa.string()))
        if len(self._texts) > MOST_TEXTS:
            self._codes.append((len(self._texts) - 1 - equals(texts, "")).astype(np.int32)[codes])
        else:
            self._waiting.append((codes.astype(code_type(len(texts))), texts))
            self._n_waiting += len(texts)
        # Merging looks at all known texts again, so it must be rare to take linear time.
        if self._n_waiting > max(min(2 * len(self._texts), MOST_TEXTS // 2), _LEAST_WAITING):
            self._merge()

    def column(self) -> Any:
        self._merge()
        codes = np.concatenate([np.empty(0, code_type(len(self._texts))), *self._codes])
        self._codes.clear()
        return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, self._texts, safe=False)])

    def _merge(self) -> None:
        if not self._waiting:
            return
        known = pa.concat_arrays([self._texts, *(texts for _, texts in self._waiting)])
        start, merged = len(self._texts), known.dictionary_encode()
        common = merged.indices.to_numpy().astype(code_type(len(merged.dictionary)))
        for codes, texts in self._waiting:
            self._codes.append(common[start : start + len(texts)][codes])
            start += len(texts)
        self._texts, self._waiting, self._n_waiting = merged.dictionary, [], 0
        if len(self._texts) > MOST_TEXTS:  # these two stand for all further cells
            self._texts = pa.concat_arrays([self._texts, pa.array(["", "..."])])


def code_type(n_codes: int) -> np.dtype:
    """Return the smallest signed type that can number so many things."""
    return np.min_scalar_type(-n_codes - 1)


def encoded(column: Any) -> tuple[Array, Any]:
    """Return any column as codes and its distinct cells, in the order in which they come."""
    if not _is_coded(column):
        found = pc.dictionary_encode(plain(column), null_encoding="encode").combine_chunks()
        return found.indices.to_numpy(), found.dictionary
    codes, texts = column.chunk(0).indices.to_numpy(), column.chunk(0).dictionary
    if np.array_equal(present := pc.unique(codes).to_numpy(), np.arange(len(texts))):
        return codes, texts
    renumbered = np.zeros(len(texts), codes.dtype)
    renumbered[present] = np.arange(len(present))
    return renumbered[codes], texts.take(present)


def plain(column: Any) -> Any:
    """Return a column's cells in place of its codes."""
    return column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column


def equals(column: Any, text: str) -> Array:
    """Say of each cell whether it is this text, apart from spaces. A null is an empty text."""
    if _is_coded(column):
        return equals(column.chunk(0).dictionary, text)[column.chunk(0).indices.to_numpy()]
    if not pa.types.is_string((column := plain(column)).type):
        return np.asarray(column.is_null(nan_is_null=True)) & (text == "")
    return np.asarray(pc.equal(pc.utf8_trim_whitespace(column.fill_null("")), text))


def _is_coded(column: Any) -> bool:
    return pa.types.is_dictionary(column.type) and len(column) > 0 and column.num_chunks == 1


def blocks(n_rows: int) -> list[slice]:
    """Cut rows into blocks, for work that would otherwise copy a whole column several times."""
    return [slice(start, start + _BLOCK) for start in range(0, n_rows, _BLOCK)]


def rows_by_range(codes: Array) -> Iterator[Array]:
    """Yield the rows of the lowest codes, then of the next, and so on. Negative ones are left."""
    n_ranges = min(len(codes) // _BLOCK + 1, _MOST_RANGES)
    n_codes = int(codes.max(initial=0)) + 1
    step = -(-n_codes // n_ranges)
    for low in range(0, n_codes, step):
        inside = codes >= low
        inside &= codes <= min(low + step, n_codes) - 1
        yield np.flatnonzero(inside)
