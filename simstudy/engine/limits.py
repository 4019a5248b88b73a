"""Refusing, before any work, a study that cannot fit in memory."""

from estimators.models.catalogue import MODELS
from estimators.models.polytomous import Polytomous
from simstudy.design.grid import ResultKey, Scenario
from simstudy.design.population import cohort_size, has_pool
from simstudy.design.study import Study
from simstudy.errors import InputError
from simstudy.process.memory import memory_left_to_process, shared_memory_limit
from simstudy.terminal import size

_LIBRARIES = 250e6  # bytes that a process takes before it computes
_BYTES_PER_RESULT = 200  # to list it as requested, as missing, and in the manifest's own list
_BYTES_PER_REPLICATION = 1.5  # its share of a task
_BYTES_PER_CELL = 20  # of a block, from the estimator's return to the encoded file
_BYTES_PER_POOLED_ESTIMATE = 160  # while the measures of one row of the summary are computed
_MATRICES = 4  # the size of the bank's covariance, while it is fitted or factorised
_SHARE_OF_GRID_KEPT = {1: 1.0, 2: 0.8, 3: 0.5}  # by the number of traits; its corners are left out


def check_memory(study: Study) -> None:
    """Raise ``InputError`` if the list of work, a summary or the workers' arrays would not fit."""
    shared, own = shared_memory_limit(), memory_left_to_process()
    if (needed := _memory_to_list_work(study)) > min(shared, own):
        raise InputError(
            f"listing this study's results would take about {size(needed)} of memory, and the "
            f"limit here is {size(min(shared, own))}; use fewer levels or replications"
        )
    if (needed := _memory_to_pool_items(study)) > min(shared, own):
        raise InputError(
            f"summarising this study's pool would take about {size(needed)} of memory, and the "
            f"limit here is {size(min(shared, own))}; lower design.pilot_items or replications"
        )
    if study.scheduler:
        return  # the work is done elsewhere
    for scenario, keys in study.requested.items():
        parts = working_memory(scenario, list(keys))
        arrays, cure = sum(parts.values()), f"lower {max(parts, key=parts.__getitem__)}"
        if arrays > own:
            raise InputError(
                f"a replication would need about {size(arrays)} of memory, and this process's "
                f"limit (ulimit -v or -d) leaves {size(own)}; raise that limit, or {cure}"
            )
        each = _LIBRARIES + arrays
        if each * study.jobs > shared:
            if each < shared:
                cure = f"set jobs={int(shared // each)}, or {cure}"
            raise InputError(
                f"{study.jobs} worker(s) would need about {size(each)} of memory each, "
                f"and the limit here is {size(shared)}; {cure}"
            )


def _memory_to_list_work(study: Study) -> float:
    """Return the bytes that the main process needs, counted without listing any result."""
    total = 0.0
    for grid in study.grids:
        n_s_levels = len(grid.levels["s"])
        results = sum(n_s_levels if uses_draws else 1 for uses_draws in grid.estimators.values())
        for _, n_pilots in grid.conditions():
            total += _BYTES_PER_RESULT * results * len(n_pilots)
            total += _BYTES_PER_REPLICATION * grid.replications / study.shard.of
    return total


def _memory_to_pool_items(study: Study) -> float:
    """Return the bytes of the largest row of the summary. Its median needs all of its estimates."""
    sizes = (
        scenario["pilot_items"] * max(counts.values())
        for scenario, counts in study.requested.items()
        if has_pool(scenario)
    )
    return _BYTES_PER_POOLED_ESTIMATE * max(sizes, default=0)


def working_memory(scenario: Scenario, keys: list[ResultKey]) -> dict[str, float]:
    """Return the bytes of one replication's largest arrays, by the factors that set their size."""
    items, traits = scenario["j_op"], scenario["traits"]
    nodes = scenario["nodes"] ** traits * _SHARE_OF_GRID_KEPT[traits]
    n_pilot, s = max(key.n_pilot for key in keys), max(key.s for key in keys)
    n_op = scenario["n_op"] if isinstance(scenario["n_op"], int) else 0
    bank_parameters = items * _n_parameters(scenario, "op_fit")
    # An adaptive test's or a sparse cohort's responses are kept without their gaps.
    taken = items if scenario["test"] == "fixed" else min(items, 5 * scenario["test_length"])
    calibration_share = min(1, 3 * scenario["calibration_share"])
    has_covariance = n_op or scenario["bank_covariance"]
    parts = {
        "design.j_op": 8 * _MATRICES * bank_parameters**2 if has_covariance else 0,
        "design.n_op or design.j_op": 8 * n_op * (bank_parameters * calibration_share + 4 * nodes),
    }
    if has_pool(scenario):
        scored, size = cohort_size(scenario, n_pilot), "design.n_pilot or design.pilot_items"
        columns = (_n_parameters(scenario, "pilot_fit") + traits + 1) ** 2
        rows = len(keys) * scenario["pilot_items"]
        parts["design.pilot_items, or the number of estimators"] = _BYTES_PER_CELL * rows * columns
    else:
        scored, size = n_pilot, "design.n_pilot"
        scored_in_full = scenario["prior"] == "estimated" or scenario["op_share"] < 1
        per_examinee = 40 * taken + 32 * nodes if scored_in_full else taken + 130
        parts["design.cohort_size"] = scenario["cohort_size"] * per_examinee
    per_draw = 1.5 * (2 + traits) * traits * scored + 3 * bank_parameters + 20 * nodes
    return parts | {
        size: 8 * scored * (taken + nodes + 40),
        f"design.s or {size}": 8 * s * per_draw,
    }


def _n_parameters(scenario: Scenario, factor: str) -> int:
    """Return an item's number of parameters on one trait. A user's or a file's is a guess."""
    model = MODELS.get(scenario[factor])
    if isinstance(model, Polytomous):
        return scenario["categories"]
    return 3 if model is None else len(model.names)
