"""How time and memory grow with each size, with workers, and with the number of conditions.

.venv/bin/python scripts/benchmark_growth.py [sizes] [workers] [conditions]
"""

import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any
from unittest import mock

import psutil

import simstudy
from simstudy.store.folder import Folder

CONDITION = {"j_op": 50, "n_op": 1000, "n_pilot": 1000, "s": 100, "cohort_size": 10_000}
REPLICATIONS = 1000
TIMED_RUN = """
import sys, time, simstudy, simstudy.workflow
study = simstudy.load_study("headline", *sys.argv[1:])
simstudy.workflow.warm_up(study.inputs, simstudy.workflow.missing(None, study.requested))
started = time.process_time()
simstudy.run_study(study)
print(time.process_time() - started)
"""


def sizes() -> None:
    print("| Ten times | CPU per replication (ms) | Ratio | Peak memory (MB) |\n|:--|--:|--:|--:|")
    usual = 0.0
    for name in ("nothing", "j_op", "n_op", "n_pilot", "s", "replications"):
        design = {key: level * 10 if key == name else level for key, level in CONDITION.items()}
        n = {"nothing": REPLICATIONS, "replications": 10 * REPLICATIONS}.get(
            name, REPLICATIONS // 5
        )
        _, cpu, peak = measure(design, f"replications={n}", "jobs=1")
        usual = usual or cpu / n
        print(
            f"| {name} | {1000 * cpu / n:.1f} | {cpu / n / usual:.1f} | {peak / 1e6:.0f} |",
            flush=True,
        )


def workers() -> None:
    """The whole command's wall time. Watching it rarely leaves both cores to the workers."""
    one, two = (
        measure(CONDITION, "replications=15000", f"jobs={jobs}", interval=0.2)[0] for jobs in (1, 2)
    )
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


def measure(
    design: dict[str, int], *overrides: str, interval: float = 0.02
) -> tuple[float, float, int]:
    """Wall time, the run's CPU time and the peak memory of a new process."""
    levels = [f"design.{name}={level}" for name, level in design.items()]
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as printed:
        arguments = [*levels, *overrides, "design.routing=adaptive", "report=false", f"out={out}"]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-c", TIMED_RUN, *arguments], stdout=printed)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(interval)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, arguments)
        printed.seek(0)
        return time.perf_counter() - started, float(printed.read().split()[-1]), peak


if __name__ == "__main__":
    parts = {"sizes": sizes, "workers": workers, "conditions": conditions}
    for part in sys.argv[1:] or parts:
        parts.get(part, lambda: sys.exit(__doc__))()
