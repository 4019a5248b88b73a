"""How time and memory grow when one size of a study is multiplied by ten."""

import tempfile
import tracemalloc
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd
from timing import study_seconds

import simstudy
from benchmarks import programmes
from benchmarks.bench import Bench
from simstudy.engine.analyse import analyse


class Base(NamedTuple):
    """A condition whose sizes are multiplied by ten, one at a time."""

    study: str
    design: dict[str, Any]
    replications: int
    arithmetic: dict[str, str]  # for each size
    estimators: tuple[str, ...] = ()  # by default the study's


POOL = {"j_op": 150, "test_length": 30, "pilot_items": 10, "n_pilot": 200}
IN_A_POOL = {"j_op": "J log J", "pilot_items": "items; cubed in `mem`", "n_pilot": "N_pilot"}
BASES = {
    "The paper": Base(
        "headline",
        {
            "j_op": 50,
            "n_op": 1000,
            "n_pilot": 1000,
            "s": 100,
            "cohort_size": 10_000,
            "routing": "adaptive",
        },
        50,
        {"j_op": "J² N_op + J³", "n_op": "N_op", "n_pilot": "N_pilot", "s": "S"},
    ),
    "Online": Base("online", POOL | {"routing": "sequential"}, 5, IN_A_POOL),
    "Multistage": Base(
        "online",
        POOL | {"j_op": 70, "test": "mst", "routing": "mcar", "redraw": "both"},
        3,
        IN_A_POOL,
        ("hierarchical", "owu_oem", "owu_mem", "mwu_mem"),
    ),
    "Retiring items": Base(
        "online",
        POOL
        | {"routing": "sequential", "retire_se": 0.1, "seeding": "middle", "interim_score": "wle"},
        3,
        {"pilot_items": "items²", "n_pilot": "N_pilot"},
        ("modular_ml",),
    ),
    "Three traits": Base(
        "models",
        {
            "traits": 3,
            "j_op": 12,
            "n_op": 500,
            "n_pilot": 500,
            "cohort_size": 5000,
            "routing": "mcar",
        },
        2,
        {"j_op": "J² N_op + J³", "n_op": "N_op", "n_pilot": "N_pilot"},
    ),
    "A data file": Base(
        "headline",
        {"examinees": 3000, "items": 20, "n_op": 1000, "n_pilot": 500, "routing": "mcar"},
        50,
        {"examinees": "examinees", "items": "J² N_op + J³"},
    ),
}


def _cost(
    bench: Bench, base: Base, design: dict[str, Any], replications: int
) -> tuple[float, float]:
    """A replication's milliseconds, and the most MB that computing a block of them holds."""
    if "examinees" in (design := dict(design)):
        sizes = design.pop("examinees"), design.pop("items")
        design["data_file"] = str(programmes.write_one_form(bench.folder, *sizes))

    def study(n: int) -> simstudy.Study:
        settings: dict[str, Any] = {"jobs": 1, "report": False, "also": [], "design": design}
        settings |= {"estimators": list(base.estimators)} if base.estimators else {}
        out = tempfile.mkdtemp(dir=bench.folder)
        return simstudy.load_study(base.study, replications=n, out=out, **settings)

    def traced(*arguments: Any, **keywords: Any) -> Any:
        tracemalloc.start()  # which is too slow to go with the timing
        results = analyse(*arguments, **keywords)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        return results

    ms, peaks = 1000 * study_seconds(study(replications)) / replications, list[int]()
    with mock.patch("simstudy.engine.worker.analyse", traced):
        study_seconds(study(-(-replications // 5)))
    return ms, max(peaks) / 1e6


def growth(bench: Bench) -> pd.DataFrame:
    rows = []
    for work, base in BASES.items():
        _cost(bench, base, base.design, 1)  # loads the kernels
        usual = 0.0
        for size in ("nothing", *base.arithmetic, "replications"):
            design = {name: 10 * n if name == size else n for name, n in base.design.items()}
            n = base.replications * {"nothing": 1, "replications": 10}.get(size, 0.2)
            ms, mb = _cost(bench, base, design, 1 if bench.small else max(1, int(n)))
            usual = usual or ms
            row = {"work": work, "ten_times": size, "ms": ms, "ratio": ms / usual, "mb": mb}
            rows.append(row | {"arithmetic": base.arithmetic.get(size)})
    return pd.DataFrame(rows)
