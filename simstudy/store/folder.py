"""A run's folder: which blocks it has, and reading results out of them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from simstudy.design.grid import RequestedCounts, ResultKey, Scenario, requested_by
from simstudy.output import write_atomically
from simstudy.store import block as blocks
from simstudy.store.block import Block, Damaged, Encoded
from simstudy.store.manifest import Manifest
from simstudy.store.results import Results

_CELLS_AT_ONCE = 1_500_000  # bounds the memory of a summary


class Folder:
    """Reads without a lock: blocks appear whole, and are never changed."""

    def __init__(self, path: Path, manifest: Manifest | None = None) -> None:
        self.path, self.manifest = path, manifest or Manifest.read(path)
        self.versions = self.manifest.versions
        self.damaged: list[Path] = []
        self._blocks: dict[Scenario, list[Block]] = {}

    @cached_property
    def requested(self) -> RequestedCounts:
        """All that the run was ever asked for, in an order that ignores how it was asked."""
        wanted = requested_by(self.manifest.grids)
        return dict(sorted(wanted.items(), key=lambda item: item[0].order))

    def truth(self, scenario: Scenario) -> dict[str, float]:
        """The names of the pilot item's estimated parameters, with their generating values."""
        return {"a": scenario["a_true"], "d": scenario["d_true"]}

    def blocks(self, scenario: Scenario) -> list[Block]:
        """The sound blocks of a scenario. Others are noted in ``damaged``."""
        if scenario not in self._blocks:
            self._blocks[scenario] = []
            for path in sorted(self._place(scenario).glob("[!.]*.parquet")):
                try:
                    block = blocks.inspect(path)
                    if block.seed != self.manifest.seed:
                        raise Damaged(path)
                    self._blocks[scenario].append(block)
                except Damaged:
                    self.damaged.append(path)
        return self._blocks[scenario]

    def current_keys(self, block: Block) -> dict[ResultKey, int]:
        """The block's slots and their rows, without those of an estimator that was redone."""
        stale = {k for k, version in block.versions.items() if version != self.versions.get(k)}
        return _rows(block.keys, frozenset(stale))

    def add(self, encoded: Encoded) -> None:
        place = self._place(encoded.scenario)
        place.mkdir(parents=True, exist_ok=True)
        write_atomically(place / encoded.name, encoded.content)
        self._blocks.pop(encoded.scenario, None)

    def read(
        self,
        scenario: Scenario,
        slots: Sequence[ResultKey],
        columns: Callable[[str], bool] = lambda name: True,
    ) -> Results:
        """These slots, for replications from 1 to the last that was asked of any of them."""
        last = max(self.requested[scenario][slot] for slot in slots)
        results = Results(list(slots), range(1, last + 1))
        stored = results.column("stored")
        for block in self.blocks(scenario):
            held = self.current_keys(block)
            pairs = [(row, held[slot]) for row, slot in enumerate(slots) if slot in held]
            first, stop = block.replications[0] - 1, min(block.replications[-1], last)
            if pairs and first < stop:
                rows, block_rows = np.array(pairs).T
                stored[rows, first:stop] = True
                for name, values in blocks.read(block, columns).items():
                    results.column(name)[rows, first:stop] = values[block_rows, : stop - first]
        return results

    def pieces(
        self,
        scenario: Scenario,
        slots: Sequence[ResultKey],
        columns: Callable[[str], bool] = lambda name: True,
    ) -> Iterator[Results]:
        """As ``read``, a bounded number of cells at a time."""
        step = max(1, _CELLS_AT_ONCE // max(self.requested[scenario].values()))
        for start in range(0, len(slots), step):
            yield self.read(scenario, slots[start : start + step], columns)

    def _place(self, scenario: Scenario) -> Path:
        return self.path / "blocks" / scenario.id


@lru_cache(maxsize=256)
def _rows(slots: tuple[ResultKey, ...], without: frozenset[str]) -> dict[ResultKey, int]:
    return {slot: row for row, slot in enumerate(slots) if slot.estimator not in without}
