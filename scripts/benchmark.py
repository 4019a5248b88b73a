"""Measure simstudy's time and memory, and refresh results/speed*.csv and the manual's tables.

python scripts/benchmark.py --checkout FOLDER --catsim PYTHON    # everything, in about 20 minutes
python scripts/benchmark.py online growth                        # some parts

Use an idle machine. The two sides of a comparison take turns, and it is saved only if their results
agree. Comparisons with another version are passed over without --checkout.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmarks import checkout, commands, growth, items, peers
from benchmarks.bench import Bench, Comparison
from published.files import refresh
from published.manual import markdown, with_copies
from threadpoolctl import threadpool_info
from timing import ROOT

COMPARISONS: dict[str, Callable[[Bench], Iterator[Comparison]]] = {
    "paper": peers.paper,
    "online": peers.online,
    "traits": peers.traits,
    "cat": peers.cat,
    "bank": peers.banks,
    "groups": peers.groups,
    "pilot": peers.pilots,
    "sparse": peers.sparse_banks,
    "checkout_paper": checkout.paper,
    "checkout_traits": checkout.traits,
    "checkout_calibrate": checkout.calibrate,
    "checkout_quick": checkout.quick,
}
TABLES = {"commands": commands.times, "growth": growth.growth, "items": items.costs}
LAST = ("cat", "bank", "pilot", "growth", "items", "groups")  # these change the least


def measure(row: str, comparison: Comparison, rounds: int | None) -> dict[str, Any]:
    """Taking turns evens out the machine's moods. The times are the turns' means."""
    turns = [(comparison.theirs(), comparison.ours()) for _ in range(rounds or comparison.rounds)]
    (theirs, ours), (text, agrees) = 1000 * np.mean(turns, 0), comparison.agreement()
    print(f"{comparison.work}: {theirs / ours:.3g} times {comparison.against}; {text}", flush=True)
    about = {"row": row, "work": comparison.work, "against": comparison.against}
    times = {"their_ms": theirs, "our_ms": ours, "ratio": theirs / ours}
    return about | times | {"agreement": text, "agrees": bool(agrees)}


def with_the_other_rows(table: pd.DataFrame, root: Path) -> pd.DataFrame:
    """Return results/speed.csv with these comparisons in place of their earlier ones."""
    if (path := root / "results" / "speed.csv").exists():
        old = pd.read_csv(path)
        table = pd.concat([old[~old["row"].isin(table["row"])], table])
    return table.sort_values("row", key=lambda x: x.map(list(COMPARISONS).index), kind="stable")


def machine() -> pd.DataFrame:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):  # only Linux has this file, and not always this line
        about = Path("/proc/cpuinfo").read_text()
        processor = about.split("model name")[1].splitlines()[0].strip("\t :")
        processor += " with AVX-512" * ("avx512f" in about)
    versions = [f"{name} {metadata.version(name)}" for name in ("NumPy", "Numba", "Matplotlib")]
    kernels = {x["architecture"] for x in threadpool_info() if x["internal_api"] == "openblas"}
    versions += [f"OpenBLAS with its {name} kernels" for name in sorted(kernels)]
    software = ", ".join([platform.system(), f"Python {platform.python_version()}", *versions])
    return pd.DataFrame([{"processor": processor, "cores": os.cpu_count(), "software": software}])


def run(part: str, bench: Bench, root: Path) -> bool:
    """Measure a part and save it at once, so that a later failure loses nothing."""
    with tempfile.TemporaryDirectory() as folder:
        bench.folder = Path(folder)
        if part in TABLES:
            name, table = f"speed_{part}", TABLES[part](bench)
            print(markdown(name, table))
        else:
            rounds = 1 if bench.small else bench.rounds
            rows = pd.DataFrame(measure(part, x, rounds) for x in COMPARISONS[part](bench))
            if not rows["agrees"].all():
                return False
            name, table = "speed", with_the_other_rows(rows, root)
    if not bench.small:
        refresh(root, with_copies(root, {name: table, "speed_machine": machine()}))
    return True


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    known = [*(part for part in COMPARISONS | TABLES if part not in LAST), *LAST]
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(known)}")
    parser.add_argument("--rscript", default="Rscript", help="an R with mirt and brglm2")
    parser.add_argument("--catsim", default=sys.executable, help="a Python with catsim")
    parser.add_argument("--checkout", type=Path, help="another version of simstudy")
    parser.add_argument("--rounds", type=int, help="turns that each side takes")
    parser.add_argument("--long", action="store_true", help="add groups and two slow commands")
    parser.add_argument("--small", action="store_true", help="a trial, which saves nothing")
    bench = parser.parse_args(namespace=Bench())
    possible = [part for part in known if bench.checkout or not part.startswith("checkout")]
    if unknown := set(bench.parts) - set(known):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(known)}")
    if needing := set(bench.parts) - set(possible):
        parser.error(f"the part {min(needing)} needs --checkout")
    if bench.checkout and not (bench.checkout / "pyproject.toml").is_file():
        parser.error(f"{bench.checkout} is no checkout of simstudy")

    disagreeing = []
    for part in bench.parts or [x for x in possible if bench.long or x != "groups"]:
        started = time.monotonic()
        if not run(part, bench, ROOT):
            disagreeing.append(part)
        print(f"The part {part} took {time.monotonic() - started:.0f} s.", flush=True)
    if disagreeing:
        sys.exit(f"The results disagree, and are not saved: {', '.join(disagreeing)}")


if __name__ == "__main__":
    main()
