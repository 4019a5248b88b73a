"""Refusing, before any work, a size that cannot fit in memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from simstudy.design.grid import ResultKey, Scenario
from simstudy.design.study import Study
from simstudy.errors import InputError
from simstudy.terminal import size

_LIBRARIES = 250e6  # bytes that a process takes before it computes


def check_memory(study: Study) -> None:
    if study.scheduler:
        return  # the work is done elsewhere
    limit = memory_limit()
    for scenario, keys in study.requested.items():
        parts = working_memory(scenario, list(keys))
        each = _LIBRARIES + sum(parts.values())
        if each * study.jobs > limit:
            cure = f"lower {max(parts, key=parts.__getitem__)}"
            if each < limit:
                cure = f"set jobs={int(limit // each)}, or {cure}"
            raise InputError(
                f"{study.jobs} workers would need about {size(each)} of memory each, "
                f"and the limit here is {size(limit)}; {cure}"
            )


def working_memory(scenario: Scenario, keys: list[ResultKey]) -> dict[str, float]:
    """The bytes of one replication's largest arrays, by the factors that set their size."""
    items, nodes = scenario["j_op"], scenario["nodes"]
    n_pilot, s = max(key.n_pilot for key in keys), max(key.s for key in keys)
    scored_in_full = scenario["prior"] == "estimated" or scenario["op_share"] < 1
    per_member = 40 * items + 32 * nodes if scored_in_full else items + 130
    return {
        "design.j_op": 8 * 6 * (2 * items) ** 2,
        "design.n_op or design.j_op": 8 * scenario["n_op"] * (2 * items + 4 * nodes),
        "design.cohort_size": scenario["cohort_size"] * per_member,
        "design.n_pilot": 8 * n_pilot * (items + nodes + 40),
        "design.s or design.n_pilot": 8 * s * (4.5 * n_pilot + 6 * items + 20 * nodes),
    }


def memory_limit() -> int:
    """The machine's memory, or a container's limit if that is lower."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
