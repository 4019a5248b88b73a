"""What a folder lacks, cut into tasks."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from simstudy.design.grid import RequestedCounts, ResultKey, Scenario
from simstudy.design.study import Shard
from simstudy.store.folder import Folder

_MOST_REPLICATIONS = 200  # in one block
_MOST_ROWS = 250_000


class Task(NamedTuple):
    scenario: Scenario
    keys: tuple[ResultKey, ...]
    replications: range

    def split(self, size: int) -> Iterator["Task"]:
        for start in range(0, len(self.replications), size):
            yield self._replace(replications=self.replications[start : start + size])


def count(tasks: Iterable[Task]) -> int:
    return sum(len(task.replications) for task in tasks)


def missing(folder: Folder | None, wanted: RequestedCounts, shard: Shard = Shard()) -> list[Task]:  # noqa: B008
    """Resuming, growing and sharding are all this: the wanted results that are not stored."""
    tasks: list[Task] = []
    for position, scenario in enumerate(sorted(wanted, key=lambda scenario: scenario.order)):
        shares = {n: shard.share(n, position) for n in set(wanted[scenario].values())}
        tasks += _gaps(folder, scenario, {slot: shares[n] for slot, n in wanted[scenario].items()})
    return tasks


def _gaps(folder: Folder | None, scenario: Scenario, wanted: dict[ResultKey, range]) -> list[Task]:
    # Between two neighbouring edges, every replication lacks the same slots.
    held = (
        [(b.replications, folder.current_keys(b)) for b in folder.blocks(scenario)]
        if folder
        else []
    )
    spans = {*wanted.values(), *(replications for replications, _ in held)}
    edges = sorted({edge for span in spans for edge in (span.start, span.stop)})
    starting: dict[int, list[tuple[range, dict[ResultKey, int]]]] = {}
    for entry in held:
        starting.setdefault(entry[0].start, []).append(entry)

    gaps: list[Task] = []
    covering: list[tuple[range, dict[ResultKey, int]]] = []
    for start, stop in pairwise(edges):
        covering = [entry for entry in covering if start in entry[0]] + starting.get(start, [])
        stored = set().union(*(slots for _, slots in covering))
        lacking = tuple(s for s, span in wanted.items() if start in span and s not in stored)
        if gaps and gaps[-1].keys == lacking and gaps[-1].replications.stop == start:
            start = gaps.pop().replications.start
        if lacking:
            gaps.append(Task(scenario, lacking, range(start, stop)))
    return gaps


def in_blocks(tasks: list[Task], workers: int) -> list[Task]:
    """Cut tasks to keep all workers busy, and order them so that all scenarios advance alike."""
    size = min(_MOST_REPLICATIONS, -(-count(tasks) // (10 * workers)))
    pieces = (
        piece
        for task in tasks
        for piece in task.split(max(1, min(size, _MOST_ROWS // len(task.keys))))
    )
    ordered = sorted(pieces, key=lambda task: task.replications.start)
    # Smaller last blocks let the workers finish together.
    last = (piece for task in ordered[-workers:] for piece in task.split(max(1, size // 8)))
    return [*ordered[:-workers], *last]
