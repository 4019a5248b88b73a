"""The time and memory of whole commands, on all of the machine's cores."""

import tempfile
from pathlib import Path

import benchmark_calibrate
import pandas as pd
from timing import Usage, timed_command

from published.files import Published

EXAMINEES = (200_000, 2_000_000)


def times() -> Published:
    usages: dict[str, Usage] = {}
    with tempfile.TemporaryDirectory() as name:
        folder, cache = Path(name), {"NUMBA_CACHE_DIR": str(Path(name, "kernels"))}
        for work, study, out in (
            ("`run study=quick`, for the first time", "quick", "first"),
            ("`run study=quick`", "quick", "again"),
            ("`run study=paper`, with its figures", "paper", "paper"),
        ):
            usages[work] = timed_command(folder, "run", f"study={study}", f"out={out}", **cache)
        for n in (2000, *EXAMINEES):
            benchmark_calibrate.write_files(folder, n, covariance=False)
            usage = timed_command(folder, *benchmark_calibrate.COMMAND, "--estimators=modular_ml")
            if n in EXAMINEES:  # the first run only compiles
                usages[f"`calibrate`, {n:,} examinees"] = usage
    rows = [(work, each.wall, each.cpu, each.peak / 1e9) for work, each in usages.items()]
    return Published({"speed_commands": pd.DataFrame(rows, columns=["work", "wall", "cpu", "gb"])})
