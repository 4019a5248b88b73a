"""Scored answers to the operational items, complete or sparse."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from estimators.arrays import Array

_MOST_CELLS = 250_000_000  # in a dense table made from sparse responses: 2 GB


@dataclass(frozen=True, eq=False)
class Responses:
    """People by items. ``correct`` is 1 for a right answer, and ``taken`` is 1 for any answer.

    When everyone took every item, ``correct`` is a dense array and ``taken`` is None. Otherwise
    both are sparse CSR arrays.
    """

    correct: Any
    taken: Any = None

    @classmethod
    def from_table(cls, table: Array) -> "Responses":
        """From 0, 1 and NaN for no answer."""
        table = np.asarray(table, float)
        people, items = np.nonzero(~np.isnan(table))
        return cls.from_answers(people, items, table[people, items], table.shape)

    @classmethod
    def from_answers(
        cls, people: Array, items: Array, answers: Array, shape: tuple[int, ...]
    ) -> "Responses":
        """From one entry for each answer given, in any order and without repeats."""
        correct = sparse.csr_array((np.asarray(answers, float), (people, items)), shape)
        if len(answers) == shape[0] * shape[1]:
            return cls(correct.toarray())
        taken = sparse.csr_array((np.ones(correct.nnz), correct.indices, correct.indptr), shape)
        return cls(correct, taken)

    @property
    def shape(self) -> tuple[int, int]:
        return self.correct.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, people: slice | Array) -> "Responses":
        return Responses(self.correct[people], None if self.taken is None else self.taken[people])

    def table(self) -> Array:
        """A new dense array of 0, 1 and NaN for no answer."""
        if self.taken is None:
            return np.array(self.correct, float)
        people, items = self.shape
        if people * items > _MOST_CELLS:
            raise MemoryError(f"a table of {people:,} people by {items:,} items is too large")
        return np.where(self.taken.toarray() == 1, self.correct.toarray(), np.nan)

    def count(self, axis: int) -> tuple[Array, Array]:
        """The numbers of right answers and of all answers, per item (axis 0) or person (axis 1)."""
        ones = np.ones(self.shape[axis])
        right = self.correct @ ones if axis else ones @ self.correct
        if self.taken is None:
            return right, np.full(len(right), float(len(ones)))
        return right, self.taken.sum(axis)

    def forms(self) -> Iterator[tuple[slice | Array, slice | Array, Array]]:
        """For each set of items that people took: those people, the items, and their answers."""
        if self.taken is None:
            yield slice(None), slice(None), self.correct
            return
        takers: dict[bytes, list[int]] = {}
        bounds, items = self.taken.indptr, self.taken.indices
        for person in range(len(self)):
            form = items[bounds[person] : bounds[person + 1]].tobytes()
            takers.setdefault(form, []).append(person)
        for form, people in takers.items():
            columns = np.frombuffer(form, items.dtype)
            places = bounds[people][:, None] + np.arange(len(columns))
            yield np.array(people), columns, self.correct.data[places]
