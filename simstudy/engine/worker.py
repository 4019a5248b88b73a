"""What runs in a worker. It touches no file, and returns a block's bytes."""

import functools
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from estimators.attempt import describe
from estimators.kernels.random import uniforms
from simstudy.design.parts import built_in_versions
from simstudy.design.study import StudyInputs
from simstudy.engine.analyse import analyse
from simstudy.engine.timing import add_times
from simstudy.store.block import Encoded, encode
from simstudy.store.gaps import Task
from simstudy.support.errors import (
    InputError,
    Stopped,
    is_machine_failure,
    stopping_on_machine_failure,
)
from simstudy.support.garbage import rare_collections
from simstudy.support.pipes import ignoring_closed_pipes
from simstudy.user_code.fingerprint import home_of

_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """Computes tasks. A slow one comes back unfinished, and its remainder is handed out again."""

    inputs: StudyInputs
    versions: Mapping[str, str]
    is_timed: bool = False
    seconds: float = 3  # the most work that a kill can lose, give or take a replication
    numbers: Mapping[str, int] = field(default_factory=built_in_versions)

    def __call__(self, task: Task) -> tuple[Task, Encoded]:
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
        # replication's arrays are fetched from the system anew, which costs a tenth of the time.
        np.empty(30_000_000, np.uint8)
        with _thread_pools().limit(limits=1):
            # Timing repeats the work without its shortcuts, which takes several times as long.
            seconds = self.seconds / 5 if self.is_timed else self.seconds
            results = analyse(self.inputs, *task, seconds=seconds)
            if self.is_timed:
                add_times(self.inputs, task.scenario, results)
        return task, encode(results, task.scenario, self.inputs.seed, self.versions)

    def packed(self) -> bytes:
        """Pickle the job with its user functions by value: a worker may not have their files."""
        entries = self.inputs.entries
        functions = [getattr(e.code, "func", e.code) for e in entries if callable(e.code)]
        modules = set(filter(None, map(home_of, functions)))
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self)
        except Exception as error:
            if is_machine_failure(error):
                raise
            problem = f"a user function cannot be sent to workers ({describe(error)})"
            raise InputError(f"{problem}; put it in a file, or set jobs=1") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def run_packed(job: bytes, task: Task) -> tuple[Task, Encoded]:
    """Compute one task in a worker process, given the result of ``Job.packed``."""
    # A Dask worker may have several threads, and warnings are recorded for the whole process.
    with _ONE_AT_A_TIME, ignoring_closed_pipes(), stopping_on_machine_failure():
        return _unpack(job)(task)


@functools.lru_cache(maxsize=1)
def _unpack(job: bytes) -> Job:
    try:
        unpacked = cloudpickle.loads(job)
        for entry in unpacked.inputs.entries:
            entry.load()
    except Exception as error:
        if is_machine_failure(error):
            raise
        raise Stopped(f"a worker cannot load a user function ({describe(error)})") from None
    if unpacked.numbers != built_in_versions():
        raise Stopped("a worker has another release of simstudy; install this one there")
    return unpacked


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@rare_collections()
def load_libraries(modules: list[str]) -> None:
    """Import these modules, and call a kernel, since Numba loads most of itself only then."""
    for module in modules:
        import_module(module)
    uniforms(np.zeros(1, np.uint64), 1)
