"""A run's folder: which blocks it has, and reading results out of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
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
    """A run's stored results. Reading needs no lock: blocks appear whole, and never change."""

    def __init__(self, path: Path, manifest: Manifest | None = None) -> None:
        self.path, self.manifest = path, manifest or Manifest.read(path)
        self.versions = self.manifest.versions
        self.damaged: list[Path] = []
        self._truths: dict[Scenario, dict[str, float]] = {}
        self._blocks: dict[Scenario, list[Block]] = {}

    @cached_property
    def requested(self) -> RequestedCounts:
        """All that the run was ever asked for, in an order that ignores how it was asked."""
        requested = requested_by(self.manifest.grids)
        return dict(sorted(requested.items(), key=lambda item: item[0].order))

    def truth(self, scenario: Scenario) -> dict[str, float]:
        """The names of the pilot item's estimated parameters, with their generating values."""
        if scenario not in self._truths:
            self._truths[scenario] = self.manifest.truth(scenario)
        return self._truths[scenario]

    def blocks(self, scenario: Scenario) -> list[Block]:
        """Return the sound blocks of a scenario. Others are noted in ``damaged``."""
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
        """Return the block's keys and their rows, without those of an estimator that was redone."""
        stale = {k for k, version in block.versions.items() if version != self.versions.get(k)}
        return _rows(block.keys, frozenset(stale))

    def add(self, encoded: Encoded) -> None:
        """Store a block. The caller must hold the folder's lock."""
        if encoded.packages and encoded.packages not in self.manifest.package_sets:
            package_sets = [*self.manifest.package_sets, encoded.packages]
            self.manifest = replace(self.manifest, package_sets=package_sets)
            self.manifest.write(self.path)
        place = self._place(encoded.scenario)
        place.mkdir(parents=True, exist_ok=True)
        write_atomically(place / encoded.name, encoded.content)
        self._blocks.pop(encoded.scenario, None)

    def read(
        self,
        scenario: Scenario,
        keys: Sequence[ResultKey],
        columns: Callable[[str], bool] = lambda name: True,
    ) -> Results:
        """Return these results, for replications from 1 to the last requested of any of them."""
        last = max(self.requested[scenario][key] for key in keys)
        results = Results(list(keys), range(1, last + 1))
        stored = results.column("stored")
        for block in self.blocks(scenario):
            held = self.current_keys(block)
            pairs = [(row, held[key]) for row, key in enumerate(keys) if key in held]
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
        keys: Sequence[ResultKey],
        columns: Callable[[str], bool] = lambda name: True,
    ) -> Iterator[Results]:
        """Yield what ``read`` returns, a few keys at a time, to bound the memory in use."""
        step = max(1, _CELLS_AT_ONCE // max(self.requested[scenario].values()))
        for start in range(0, len(keys), step):
            yield self.read(scenario, keys[start : start + step], columns)

    def _place(self, scenario: Scenario) -> Path:
        return self.path / "blocks" / scenario.id


@lru_cache(maxsize=256)
def _rows(keys: tuple[ResultKey, ...], without: frozenset[str]) -> dict[ResultKey, int]:
    return {key: row for row, key in enumerate(keys) if key.estimator not in without}
