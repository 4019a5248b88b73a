"""Comparisons with another checkout of simstudy, such as the last release."""

import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
from environment import python_in
from timing import OURS, Checkout, timed_command, timed_study

from benchmarks import programmes
from benchmarks.bench import Bench, Comparison, same_fit
from benchmarks.peers import CELLS

Run = Callable[[Checkout, Path], float]  # it leaves its results in the folder, and returns seconds


def _comparison(
    bench: Bench, work: str, run: Run, agree: Callable[[Path, Path], tuple[str, bool]], rounds: int
) -> Comparison:
    """The other checkout runs in its own .venv if it has one, and otherwise in this Python."""
    folder = bench.checkout.absolute()
    python = python_in(folder / ".venv")
    other = Checkout(folder, python if python.exists() else Path(sys.executable))
    latest: dict[Checkout, Path] = {}

    def seconds(checkout: Checkout) -> float:
        latest[checkout] = Path(tempfile.mkdtemp(dir=bench.folder))
        return run(checkout, latest[checkout])

    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return Comparison(
        work,
        f"simstudy {project['version']}",
        lambda: seconds(other),
        lambda: seconds(OURS),
        lambda: agree(latest[OURS], latest[other]),
        rounds,
    )


def _same_summary(*folders: Path) -> tuple[str, bool]:
    ours, theirs = (pd.read_csv(folder / "out" / "summary.csv") for folder in folders)
    gap = ((ours["mean_bias"] - theirs["mean_bias"]).abs() / ours["empirical_se"]).max()
    return f"mean estimates within {gap:.1g} of an SD", len(ours) == len(theirs) and gap < 0.01


def _per_replication(study: str, design: list[str], replications: int, scenarios: int = 1) -> Run:
    def run(checkout: Checkout, folder: Path) -> float:
        settings = f"replications={replications}", f"out={folder / 'out'}", "jobs=1", "also=[]"
        levels = (f"design.{level}" for level in design)
        usage = timed_study(study, *levels, *settings, checkout=checkout)
        return usage.reported / (scenarios * replications)

    return run


def paper(bench: Bench) -> Iterator[Comparison]:
    """The headline item under adaptive routing, on all six banks."""
    design = ["a_true=1.5", "d_true=-1", "routing=adaptive"]
    run = _per_replication("paper", design, bench.size(100), len(CELLS))
    yield _comparison(bench, "A replication of the paper", run, _same_summary, rounds=8)


def traits(bench: Bench) -> Iterator[Comparison]:
    design = ["traits=3", "j_op=30", "n_op=1000", "n_pilot=1000", "routing=mcar"]
    run = _per_replication("models", design, bench.size(6))
    yield _comparison(bench, "A replication on three traits", run, _same_summary, rounds=1)


def calibrate(bench: Bench) -> Iterator[Comparison]:
    """The prior is stated, since earlier versions estimate less of it."""
    n = bench.size(3000)
    programmes.write_several_traits(bench.folder, n, n_traits=3)

    def run(checkout: Checkout, folder: Path) -> float:
        options = "--estimators=modular_ml", "--prior=0,1", "--trait-correlation=0.5"
        words = (*programmes.COMMAND, *options, "--out", str(folder / "out.csv"))
        usage = timed_command(bench.folder, *words, checkout=checkout)
        peaks[checkout is OURS] = usage.peak / 1e9
        return usage.cpu

    def agree(*folders: Path) -> tuple[str, bool]:
        ours, theirs = (programmes.estimates(folder / "out.csv") for folder in folders)
        text, agrees = same_fit(ours.to_numpy(), theirs)
        return f"{text}; memory {peaks[False]:.1f} GB and {peaks[True]:.1f} GB", agrees

    peaks: dict[bool, float] = {}
    yield _comparison(bench, f"`calibrate`, three traits, {n:,} examinees", run, agree, rounds=2)


def quick(bench: Bench) -> Iterator[Comparison]:
    """A first run fills an empty cache of kernels, which that side's later runs use."""
    caches: dict[Checkout, Path] = {}

    def first(checkout: Checkout, folder: Path) -> float:
        caches[checkout] = folder / "kernels"
        return later(checkout, folder)

    def later(checkout: Checkout, folder: Path) -> float:
        words = "run", "study=quick", f"replications={bench.size(50)}", "out=out"
        cache = str(caches[checkout])
        return timed_command(folder, *words, checkout=checkout, NUMBA_CACHE_DIR=cache).wall

    yield _comparison(bench, "The first `study=quick`, wall time", first, _same_summary, rounds=3)
    yield _comparison(bench, "A later `study=quick`, wall time", later, _same_summary, rounds=5)
