"""CPU time of a replication, in simstudy and in R, side by side on one thread.

.venv/bin/python scripts/benchmark_speed.py --rscript path/to/Rscript
"""

import argparse
import contextlib
import io
import os
import pkgutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

from threadpoolctl import threadpool_limits

import simstudy

BASELINE = Path(__file__).with_name("baseline") / "replicate.R"
CELLS = list(product((25, 50, 100), (250, 1000)))
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
STAGES = {
    "Generating and routing": ["simstudy.simulate.generate.DataGenerator.replication"],
    "Calibrating the bank": ["simstudy.simulate.banks.calibrate_bank"],
    "Posteriors and ML abilities": [
        "estimators.scoring.cohort.posterior",
        "estimators.scoring.cohort.ml_abilities",
    ],
    "Bank draws and plausible values": [
        "estimators.scoring.bank.Bank.draw",
        "estimators.scoring.cohort.impute",
    ],
    "Estimators": ["simstudy.simulate.calls.Call.__call__"],
    "Storing": [
        "simstudy.simulate.calls.Call.gather",
        "simstudy.engine.worker.encode",
        "simstudy.store.folder.Folder.add",
    ],
    "Summarising": ["simstudy.workflow._write_summary_and_report"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript", default="Rscript", help="an R with mirt and brglm2")
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--replications", type=int, default=500, help="of simstudy, in a round")
    parser.add_argument("--r-replications", type=int, default=2, help="of R, in a round")
    options = parser.parse_args()

    in_simstudy(*CELLS[0], 2, 1)  # loads the libraries and the kernels
    print("| J_op | N_op | R (s) | simstudy (ms) | Ratio |\n|--:|--:|--:|--:|--:|")
    totals = [0.0, 0.0]
    for cell in CELLS:
        theirs = ours = 0.0
        for seed in range(1, options.rounds + 1):  # taking turns evens out the machine's moods
            theirs += in_r(options.rscript, *cell, options.r_replications, seed) / options.rounds
            ours += in_simstudy(*cell, options.replications, seed) / options.rounds
        print(row(f"{cell[0]} | {cell[1]}", theirs, ours), flush=True)
        totals = [totals[0] + theirs, totals[1] + ours]
    print(row("Total | ", *totals))

    print("\n| Stage | Share |\n|:--|--:|")
    for stage, share in stage_shares(options.replications // 2).items():
        print(f"| {stage} | {share:.0%} |")
    r_start = wall([options.rscript, "-e", "library(mirt); library(brglm2)"])
    start_up = (
        "import simstudy, simstudy.workflow as w; study = simstudy.load_study('headline'); "
        "w.warm_up(study.inputs, w.missing(None, study.requested))"
    )
    our_start = wall([sys.executable, "-c", start_up])
    print(f"\nStart-up, left out above: R {r_start:.1f} s, simstudy {our_start:.1f} s")


def row(cell: str, theirs: float, ours: float) -> str:
    return f"| {cell} | {theirs:.2f} | {1000 * ours:.1f} | {theirs / ours:.0f} |"


def in_r(rscript: str, j_op: int, n_op: int, replications: int, seed: int) -> float:
    arguments = map(str, (BASELINE, j_op, n_op, "adaptive", 1.5, -1, replications, seed))
    try:
        printed = subprocess.check_output([rscript, *arguments], env=ONE_THREAD, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"R did not run ({error}); docs/evidence/performance.md says how to install it")
    return float(printed.split()[-1])


def in_simstudy(j_op: int, n_op: int, replications: int, seed: int) -> float:
    """A whole run: five N_pilot, seven S and every estimator, stored and summarised."""
    design = {"j_op": j_op, "n_op": n_op, "routing": "adaptive", "a_true": 1.5, "d_true": -1}
    settings: dict[str, Any] = {
        "replications": replications,
        "seed": seed,
        "jobs": 1,
        "report": False,
    }
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        study = simstudy.load_study("paper", design=design, out=out, **settings)
        with threadpool_limits(1):
            started = time.process_time()
            simstudy.run_study(study)
            return (time.process_time() - started) / replications


def stage_shares(replications: int) -> dict[str, float]:
    """Each stage's time, without that of the stages it calls."""
    seconds: dict[str, float] = defaultdict(float)
    running, since = ["The engine and the rest"], time.perf_counter()

    def charge() -> None:
        nonlocal since
        now = time.perf_counter()
        seconds[running[-1]] += now - since
        since = now

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            charge()
            running.append(stage)
            try:
                return function(*arguments, **keywords)
            finally:
                charge()
                running.pop()

        return call

    with contextlib.ExitStack() as patches:
        for stage, targets in STAGES.items():
            for target in targets:
                patches.enter_context(
                    mock.patch(target, timed(stage, pkgutil.resolve_name(target)))
                )
        for cell in CELLS:
            in_simstudy(*cell, replications, 1)
    return {stage: seconds[stage] / sum(seconds.values()) for stage in (*STAGES, *running)}


def wall(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, env=ONE_THREAD, check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    main()
