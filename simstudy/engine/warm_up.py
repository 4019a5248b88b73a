"""Compiling the kernels that a study will use, once, before its workers need them."""

from collections.abc import Iterable

from simstudy.design.factors import ABILITY_FACTORS, MODEL_FACTORS
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario
from simstudy.design.study import StudyInputs
from simstudy.process.garbage import rare_collections
from simstudy.simulate.analyse import analyse
from simstudy.store.gaps import Task
from simstudy.terminal import announcing_compilation

# Scenarios that agree in these run the same kernels.
_CHOOSE_THE_KERNELS = (*MODEL_FACTORS, "traits", "routing", "test", "selection", "prior")
_N_PILOT, _S = 50, 2


def warm_up(inputs: StudyInputs, tasks: Iterable[Task]) -> None:
    """Compute a small replication of each kind of scenario. Workers then find its kernels cached.

    No user function is run, since one may be slow, or may end the process.
    """
    kinds: dict[object, Task] = {}
    for task in tasks:
        kinds.setdefault(_kind(task.scenario), task)
    with announcing_compilation(), rare_collections():
        for scenario, keys, _ in kinds.values():
            if inputs.models.keys().isdisjoint(scenario[name] for name in MODEL_FACTORS):
                analyse(inputs, _small(inputs, scenario), _small_keys(inputs, keys), range(1, 2))


def _kind(scenario: Scenario) -> object:
    is_sparse = min(scenario["op_share"], scenario["calibration_share"]) < 1
    features = is_sparse, scenario["pilot_items"] > 1, isinstance(scenario["n_op"], int)
    return *features, *(scenario[name] for name in _CHOOSE_THE_KERNELS)


def _small(inputs: StudyInputs, scenario: Scenario) -> Scenario:
    """Return the scenario with few items and examinees, and with built-in rules."""
    most = {"cohort_size": 4 * _N_PILOT}
    if isinstance(scenario["n_op"], int):
        most["n_op"] = 300
    if not scenario["bank_file"]:
        most |= {"j_op": 12, "test_length": 6}
    if not scenario["pilot_file"]:
        most |= {"pilot_items": 3, "pilots_per_examinee": 2}
    levels = dict(scenario.stated) | {name: min(scenario[name], most[name]) for name in most}
    if scenario["routing"] in inputs.routings:
        levels["routing"] = "adaptive"
    if scenario["selection"] in inputs.selections:
        del levels["selection"]
    return Scenario.of(levels | dict.fromkeys(ABILITY_FACTORS, "normal"))


def _small_keys(inputs: StudyInputs, keys: Iterable[ResultKey]) -> list[ResultKey]:
    """Return a key for each built-in estimator. The correction's moments stand in for a user's."""
    small = set()
    for _, label, s in set(keys):
        if label != MOMENTS_LABEL and inputs.estimators[label].is_built_in:
            small.add(ResultKey(_N_PILOT, label, min(s, _S)))
        else:
            small.add(ResultKey(_N_PILOT, MOMENTS_LABEL, _S))
    return sorted(small)
