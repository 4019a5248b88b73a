"""Cutting the missing work into tasks of one block each."""

from simstudy.store.gaps import Task, count

_MOST_REPLICATIONS = 200  # in one block
_MOST_ROWS = 250_000


def in_blocks(tasks: list[Task], workers: int) -> list[Task]:
    """Cut tasks to keep all workers busy, and order them so that all scenarios advance alike."""
    size = min(_MOST_REPLICATIONS, -(-count(tasks) // (10 * workers)))
    pieces = (
        piece
        for task in tasks
        for piece in task.split(max(1, min(size, _MOST_ROWS // _rows(task))))
    )
    ordered = sorted(pieces, key=lambda task: task.replications.start)
    # Smaller last blocks let the workers finish together.
    last = (piece for task in ordered[-workers:] for piece in task.split(max(1, size // 8)))
    return [*ordered[:-workers], *last]


def _rows(task: Task) -> int:
    """Return the number of rows in one replication."""
    return len(task.keys) * task.scenario["pilot_items"]
