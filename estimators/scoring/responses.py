"""Scored responses to the operational items, complete or sparse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from estimators.arrays import Array

_MOST_CELLS = 250_000_000  # in a dense table made from sparse responses: 2 GB
_MOST_FLOATS = 10_000_000  # more responses are kept as bytes, which each product must convert


class Entries(NamedTuple):
    """One entry for each response. Examinee i's are those from bounds[i] to bounds[i + 1]."""

    bounds: Array
    items: Array
    scores: Array

    @property
    def examinees(self) -> Array:
        """The examinee of each entry."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))


@dataclass(frozen=True, eq=False)
class Responses:
    """A table of examinees by items, whose scores are 0, 1, 2, ....

    When everyone took every item, ``scores`` is a dense array and ``taken`` is None. Otherwise both
    are CSR arrays with the same entries, and those of ``taken`` are all 1.

    Attributes
    ----------
    groups, clusters : (examinees,), optional
        Numbered from 0. A group has its own prior, and a cluster was sampled as a whole.
    weights : (examinees,), optional
        Sampling weights.
    covariates : (examinees, covariates), optional
        Centred within each group.
    zero_scores : Responses, optional
        Those who were left out for a score of zero. A population is then fitted given that.
    """

    scores: Any
    taken: Any = None
    groups: Array | None = None
    weights: Array | None = None
    covariates: Array | None = None
    clusters: Array | None = None
    zero_scores: "Responses | None" = None
    _cells: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_table(cls, table: Array) -> "Responses":
        """Return the responses in a table that has NaN for an item not taken."""
        table = np.asarray(table, float)
        examinees, items = np.nonzero(~np.isnan(table))
        return cls.from_entries(examinees, items, table[examinees, items], table.shape)

    @classmethod
    def from_entries(
        cls, examinees: Array, items: Array, scores: Array, shape: tuple[int, ...]
    ) -> "Responses":
        """Return the responses in a list of entries, which may be in any order but not repeat."""
        scores = np.asarray(scores, np.uint8 if len(scores) > _MOST_FLOATS else float)
        table = sparse.csr_array((scores, (examinees, items)), shape)
        return cls.from_sparse(table)

    @classmethod
    def from_sparse(cls, table: Any) -> "Responses":
        """Return the responses in a CSR array, whose rows are sorted and store their zeros."""
        if table.nnz == table.shape[0] * table.shape[1]:
            return cls(table.toarray())
        ones = np.ones_like(table.data)
        taken = sparse.csr_array((ones, table.indices, table.indptr), table.shape)
        return cls(table, taken)

    @classmethod
    def stacked(cls, parts: Sequence["Responses"]) -> "Responses":
        """Return the scores of several sets of examinees on the same items, one after another."""
        starts = np.cumsum([0, *map(len, parts)])
        return cls.from_entries(
            np.concatenate([part.entries.examinees + starts[k] for k, part in enumerate(parts)]),
            np.concatenate([part.entries.items for part in parts]),
            np.concatenate([part.entries.scores for part in parts]),
            (starts[-1], parts[0].shape[1]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.scores.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, examinees: slice | Array) -> "Responses":
        if isinstance(examinees, slice) and range(len(self))[examinees] == range(len(self)):
            return self  # with the tables that it has cached
        fields = (self.scores, self.taken, *self._facts)
        some = [None if each is None else _rows(each, examinees) for each in fields]
        return Responses(*some, zero_scores=self.zero_scores)  # type: ignore[misc]

    @property
    def _facts(self) -> tuple[Any, Any, Any, Any]:
        return self.groups, self.weights, self.covariates, self.clusters

    @property
    def covariate_table(self) -> Array:
        """``covariates``, or a table without columns."""
        return np.zeros((len(self), 0)) if self.covariates is None else self.covariates

    def of_examinees_in(self, other: "Responses") -> "Responses":
        """Return these responses with all else that is known of their examinees there."""
        return Responses(self.scores, self.taken, *other._facts)

    def without(self, item: int) -> "Responses":
        """Return the responses as if nobody had taken this item."""
        _, items, scores = entries = self.entries
        kept = items != item
        rest = self.from_entries(entries.examinees[kept], items[kept], scores[kept], self.shape)
        return rest.of_examinees_in(self)

    def by_group(self) -> Iterator[tuple[int, slice | Array, "Responses"]]:
        """Yield each group that occurs, with its examinees and their responses."""
        if self.groups is None:
            yield 0, slice(None), self
            return
        for group in np.unique(self.groups).tolist():
            rows = np.flatnonzero(self.groups == group)
            yield group, rows, replace(self[rows], groups=None)

    def table(self) -> Array:
        """Return a new dense array, with NaN for an item not taken."""
        if self.taken is None:
            return np.array(self.scores, float)
        examinees, items = self.shape
        if examinees * items > _MOST_CELLS:
            raise ValueError(f"a table of {examinees:,} examinees by {items:,} items is too large")
        return np.where(self.taken.toarray() == 1, self.scores.toarray(), np.nan)

    def count(self, axis: int) -> tuple[Array, Array]:
        """Return the total score and the number of responses, by item (axis 0) or examinee (1)."""
        ones = np.ones(self.shape[axis])
        total = self.scores @ ones if axis else ones @ self.scores
        if self.taken is None:
            return total, np.full(len(total), float(len(ones)))
        return total, (self.taken @ ones if axis else ones @ self.taken)

    @cached_property
    def entries(self) -> Entries:
        """The responses as one list, examinee by examinee."""
        n, n_items = self.shape
        if self.taken is None:
            items = np.tile(np.arange(n_items, dtype=np.uint32), n)
            return Entries(np.arange(n + 1) * n_items, items, self.scores.astype(np.uint8).ravel())
        items = self.scores.indices.astype(np.int32, copy=False).view(np.uint32)
        scores = self.scores.data.astype(np.uint8, copy=False)
        return Entries(self.scores.indptr.astype(int), items, scores)

    @property
    def n_entries(self) -> int:
        return self.scores.size

    @property
    def effective_size(self) -> float:
        """The number of examinees or, under sampling weights, Kish's equivalent."""
        weights = self.weights
        return len(self) if weights is None else weights.sum() ** 2 / (weights @ weights)

    def entries_of(self, examinees: slice) -> slice:
        """Return where these examinees' responses stand in ``entries``."""
        if self.taken is None:
            return slice(examinees.start * self.shape[1], examinees.stop * self.shape[1])
        return slice(*self.taken.indptr[[examinees.start, examinees.stop]])

    @cached_property
    def n_scores(self) -> int:
        """One more than the highest score."""
        return 1 + int((self.scores if self.taken is None else self.scores.data).max(initial=0))

    def cells(self, n_scores: int) -> tuple[Array, Array]:
        """Return the entries' bounds, and their rows in a table [item, score] with this width."""
        bounds, items, scores = self.entries
        if n_scores not in self._cells:
            self._cells[n_scores] = items * np.uint32(n_scores) + scores
        return bounds, self._cells[n_scores]

    @cached_property
    def examinees_by_cell(self) -> Array:
        """The examinee of each entry, in the order of the items and then of the scores."""
        cells = self.cells(self.n_scores)[1]
        narrow = cells.astype(np.min_scalar_type(self.shape[1] * self.n_scores))
        return self.entries.examinees[narrow.argsort(kind="stable")]  # in linear time for 16 bits

    def score_counts(self, n_scores: int = 0) -> Array:
        """Return how often each item got each score: (items, at least ``n_scores`` scores)."""
        n_scores = max(n_scores, self.n_scores)
        counts = np.bincount(self.cells(n_scores)[1], minlength=self.shape[1] * n_scores)
        return counts.reshape(-1, n_scores)

    @cached_property
    def n_forms(self) -> int:
        """The number of different sets of items that were taken."""
        if self.taken is None:
            return 1
        # Two sets are told apart by their sums of random 64-bit labels, which wrap around.
        labels = np.random.default_rng(0).bit_generator.random_raw(self.shape[1])
        sums = np.append(np.uint64(0), labels[self.taken.indices].cumsum())
        return len(np.unique(np.diff(sums[self.taken.indptr])))

    def forms(self) -> Iterator[tuple[slice | Array, slice | Array, Array]]:
        """Yield each set of items that was taken: its examinees, its items and their scores."""
        if self.taken is None:
            yield slice(None), slice(None), self.scores
            return
        bounds, items = self.taken.indptr, self.taken.indices
        for form, examinees in self._takers.items():
            columns = np.frombuffer(form, items.dtype)
            places = bounds[examinees][:, None] + np.arange(len(columns))
            yield np.array(examinees), columns, self.scores.data[places]

    @cached_property
    def _takers(self) -> dict[bytes, list[int]]:
        takers: dict[bytes, list[int]] = {}
        bounds, items = self.taken.indptr, self.taken.indices
        for examinee in range(len(self)):
            form = items[bounds[examinee] : bounds[examinee + 1]].tobytes()
            takers.setdefault(form, []).append(examinee)
        return takers


def _rows(table: Any, rows: slice | Array) -> Any:
    """Return some rows. A run of them shares a sparse table's memory, which SciPy would copy."""
    if not (sparse.issparse(table) and isinstance(rows, slice)):
        return table[rows]
    run = range(table.shape[0])[rows]
    if not run or run.step != 1:
        return table[rows]
    bounds = table.indptr[run.start : run.stop + 1]
    own = slice(bounds[0], bounds[-1])
    part = sparse.csr_array((len(run), table.shape[1]), dtype=table.dtype)
    part.data, part.indices, part.indptr = table.data[own], table.indices[own], bounds - bounds[0]
    return part
