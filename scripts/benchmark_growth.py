"""How time and memory grow with each size, with workers, and with the number of conditions.

python scripts/benchmark_growth.py [sizes] [workers] [conditions]

`sizes` refreshes results/speed_growth.csv, and the manual's copy of it.
"""

import contextlib
import io
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd
from published.files import Published
from published.manual import save
from timing import Usage, timed_study

import simstudy
from simstudy.store.folder import Folder

ROOT = Path(__file__).resolve().parents[1]


class Base(NamedTuple):
    """A condition whose sizes are multiplied by ten, one at a time."""

    study: str
    design: dict[str, Any]
    replications: int
    arithmetic: dict[str, str]  # for each size


PAPER = {"j_op": 50, "n_op": 1000, "n_pilot": 1000, "s": 100, "cohort_size": 10_000}
BASES = {
    "The paper": Base(
        "headline",
        PAPER | {"routing": "adaptive"},
        500,
        {"j_op": "J² N_op + J³", "n_op": "N_op", "n_pilot": "N_pilot", "s": "S"},
    ),
    "Online": Base(
        "online",
        {"j_op": 300, "pilot_items": 25, "n_pilot": 300, "routing": "sequential"},
        10,
        {"j_op": "J log J", "pilot_items": "items; cubed in `mem`", "n_pilot": "N_pilot"},
    ),
    "Graded": Base(
        "headline",
        {"op_model": "graded", "pilot_model": "graded", "categories": 2, "routing": "mcar"}
        | {"j_op": 10, "n_op": 1000, "n_pilot": 1000, "s": 10},
        30,
        {"categories": "categories³"},
    ),
}


def run(base: Base, design: dict[str, Any], *overrides: str) -> Usage:
    levels = [f"design.{name}={level}" for name, level in design.items()]
    with tempfile.TemporaryDirectory() as out:
        return timed_study(base.study, *levels, *overrides, "also=[]", f"out={out}")


def growth() -> Published:
    rows = []
    for work, base in BASES.items():
        usual = 0.0
        for size in ("nothing", *base.arithmetic, "replications"):
            design = {name: 10 * n if name == size else n for name, n in base.design.items()}
            n = max(1, int(base.replications * {"nothing": 1, "replications": 10}.get(size, 0.2)))
            usage = run(base, design, f"replications={n}", "jobs=1")
            ms = 1000 * usage.reported / n
            usual = usual or ms
            row = {"work": work, "ten_times": size, "ms": ms, "ratio": ms / usual}
            rows.append(row | {"mb": usage.peak / 1e6, "arithmetic": base.arithmetic.get(size)})
            print(f"{work}, ten times {size}: {ms / usual:.1f}", flush=True)
    return Published({"speed_growth": pd.DataFrame(rows)})


def sizes() -> None:
    save(ROOT, growth())


def workers() -> None:
    base = BASES["The paper"]
    one, two = (run(base, base.design, "replications=15000", f"jobs={n}").wall for n in (1, 2))
    print(f"One condition: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f} times")


def conditions() -> None:
    seconds, add = [], Folder.add

    def timed_add(*arguments: Any) -> None:
        started = time.perf_counter()
        add(*arguments)
        seconds.append(time.perf_counter() - started)

    design = {"j_op": 10, "n_op": 300, "n_pilot": 50, "routing": "mcar", "bank": range(2000)}
    settings: dict[str, Any] = {
        "estimators": ["oem"],
        "replications": 2,
        "jobs": 1,
        "report": False,
    }
    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(Folder, "add", timed_add),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        simstudy.run_study(simstudy.load_study("headline", design=design, out=out, **settings))
    first, last = (1000 * statistics.median(part) for part in (seconds[:200], seconds[-200:]))
    print(f"Writing {len(seconds)} blocks: {first:.2f} ms each at first, {last:.2f} ms at last")


if __name__ == "__main__":
    parts = {"sizes": sizes, "workers": workers, "conditions": conditions}
    for part in sys.argv[1:] or parts:
        parts.get(part, lambda: sys.exit(__doc__))()
