"""Where tasks run: in this process, in joblib workers, or on a Dask cluster."""

import logging
import os
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple

import joblib

from simstudy.design.study import Study
from simstudy.engine.worker import Job, follow, run_packed
from simstudy.errors import InputError, Stopped
from simstudy.store.block import Encoded
from simstudy.store.gaps import Task

Finished = Generator[tuple[Task, Encoded], None, None]
_WORKER_DIED = "a worker died, perhaps for lack of memory or inside a user function"


class Backend(NamedTuple):
    workers: int
    run: Callable[[Job, list[Task]], Finished]  # yields results as they finish


@contextmanager
def safe_path() -> Iterator[None]:
    """New workers must not take a user's random.py in the current folder for the library's."""
    if added := "PYTHONSAFEPATH" not in os.environ:
        os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if added:
            del os.environ["PYTHONSAFEPATH"]


@contextmanager
def open_backend(study: Study) -> Iterator[Backend]:
    if study.backend == "dask":
        with _dask_client(study) as client:
            workers = max(1, len(client.nthreads()))
            yield Backend(workers, lambda job, tasks: _on_dask(client, job, tasks))
    elif study.jobs == 1:
        yield Backend(1, lambda job, tasks: (job(task) for task in tasks))
    else:
        yield Backend(study.jobs, lambda job, tasks: _on_joblib(study.jobs, job, tasks))


def _on_joblib(workers: int, job: Job, tasks: list[Task]) -> Finished:
    packed = job.packed()
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(
            workers,
            return_as="generator_unordered",
            batch_size=1,
            initializer=follow,
            initargs=(os.getpid(),),
        )
    finished = parallel(joblib.delayed(run_packed)(packed, task) for task in tasks)
    try:
        for result in finished:  # noqa: UP028, as "yield from" would close it outside the filter
            yield result
    except BrokenProcessPool:
        raise Stopped(_WORKER_DIED) from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # that unfinished tasks were cancelled
            finished.close()


@contextmanager
def _dask_client(study: Study) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'backend=dask needs the extra simstudy[dask]: pip install ".[dask]" in a clone, '
            'or pip install "dask[distributed]"'
        ) from None
    with ExitStack() as stack:
        cluster = study.scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=study.jobs,
                threads_per_worker=1,
                dashboard_address=None,
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(cluster, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"no Dask scheduler answers at {study.scheduler} ({error})"
            raise InputError(f"{problem}; check the address, as in tcp://HOST:8786") from None
        yield stack.enter_context(client)


def _on_dask(client: Any, job: Job, tasks: list[Task]) -> Finished:
    """Dask itself runs a lost worker's tasks again. Few are out at a time, to bound memory."""
    import distributed

    packed, waiting = job.packed(), iter(tasks)
    running = distributed.as_completed(loop=client.loop)

    def hand_out() -> None:
        room = 3 * max(1, len(client.nthreads())) - running.count()
        for task in islice(waiting, max(room, 0)):
            running.add(client.submit(run_packed, packed, task, pure=False))

    try:
        hand_out()
        for future in running:
            result = future.result()
            future.release()
            hand_out()
            yield result
    except distributed.KilledWorker:
        raise Stopped(f"{_WORKER_DIED}, and so did those that took over its block") from None
    except ImportError as error:
        raise Stopped(f"a Dask worker lacks a package ({error}); install it there") from None
    except (OSError, distributed.CancelledError) as error:
        raise Stopped(f"the Dask cluster was lost ({error})") from None
