"""Where tasks run: in this process, in joblib workers, or on a Dask cluster."""

import logging
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from joblib.externals.loky import get_reusable_executor

from estimators.attempt import describe
from simstudy.design.study import Study
from simstudy.engine.worker import Job, load_libraries, run_packed
from simstudy.store.block import Encoded
from simstudy.store.gaps import Task
from simstudy.support.errors import InputError, Stopped, is_machine_failure
from simstudy.support.workers import in_workers
from simstudy.user_code.r.session import close_sessions

Finished = Generator[tuple[Task, Encoded], None, None]
_TASKS_PER_WORKER = 3  # out at a time on Dask, which bounds the memory of finished blocks
_SCHEDULER_PATIENCE = 120  # seconds without an answer, after which it counts as lost


class Backend(NamedTuple):
    """A way to compute tasks, and the number that it computes at once."""

    workers: int
    run: Callable[[Job, list[Task]], Finished]  # yields results as they finish


@contextmanager
def open_backend(study: Study) -> Iterator[Backend]:
    """Start the study's backend, and shut it down afterwards."""
    if study.backend == "dask":
        with _dask_client(study) as client:
            with _noticing_a_lost_cluster():
                workers = _count_workers(client)
            yield Backend(workers, lambda job, tasks: _on_dask(client, job, tasks))
    elif study.jobs == 1:
        yield Backend(1, lambda job, tasks: (job(task) for task in tasks))
    else:
        yield Backend(study.jobs, lambda job, tasks: _on_joblib(study.jobs, job, tasks))


@contextmanager
def starting_workers(study: Study, modules: list[str]) -> Iterator[None]:
    """Let any local workers load their libraries and these modules, while this process goes on."""
    n = 1 if study.backend == "dask" else study.jobs
    with in_workers(n, [partial(load_libraries, modules)] * n if n > 1 else []) as started:
        yield
        list(started)


def _on_joblib(workers: int, job: Job, tasks: list[Task]) -> Finished:
    packed = job.packed()
    calls = (partial(run_packed, packed, task) for task in tasks)
    try:
        with in_workers(workers, calls, ordered=False) as finished:
            for result in finished:  # noqa: UP028, as "yield from" would close it outside the filter
                yield result
    finally:
        if _uses_r(job):  # joblib would keep its workers, and they their R processes
            get_reusable_executor(reuse=True).shutdown(wait=True)


def _uses_r(job: Job) -> bool:
    return any(entry.is_in_r for entry in job.inputs.entries)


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
                # Even with no dashboard Dask takes port 8787, and warns if another run has it.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(cluster, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            if is_machine_failure(error):
                raise
            problem = f"no Dask scheduler answers at {study.scheduler} ({error})"
            raise InputError(f"{problem}; check the address, as in tcp://HOST:8786") from None
        # Dask logs a traceback for each attempt to reach a scheduler that has gone.
        for name in ("distributed.client", "distributed.batched", "tornado.application"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            with _noticing_a_hung_scheduler(client):
                yield client
        finally:
            with suppress(OSError):  # a lost scheduler cannot be told
                client.close()


@contextmanager
def _noticing_a_hung_scheduler(client: Any) -> Iterator[None]:
    """Close the client if its scheduler falls silent. Dask's calls would wait for it for ever."""
    finished, silent = threading.Event(), threading.Event()

    def watch() -> None:
        with suppress(Exception):  # a lost connection shows in the main thread too
            try:
                while not finished.wait(_SCHEDULER_PATIENCE / 10):
                    client.nthreads(callback_timeout=_SCHEDULER_PATIENCE)
            except TimeoutError:
                silent.set()
                client.close()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except Stopped:
        if not silent.is_set():
            raise
        problem = f"the Dask scheduler gave no answer for {_SCHEDULER_PATIENCE} s"
        raise Stopped(f"{problem}; restart it") from None
    finally:
        finished.set()


def _on_dask(client: Any, job: Job, tasks: list[Task]) -> Finished:
    """Yield results as they finish. Dask itself runs a lost worker's tasks again."""
    import distributed

    packed, waiting = job.packed(), iter(tasks)
    running = distributed.as_completed(loop=client.loop)
    while True:
        with _noticing_a_lost_cluster():
            room = _TASKS_PER_WORKER * _count_workers(client) - running.count()
            for task in islice(waiting, max(room, 0)):
                running.add(client.submit(run_packed, packed, task, pure=False))
            if (future := next(running, None)) is None:
                if _uses_r(job):
                    client.run(close_sessions)
                return
            error = future.exception() if future.status == "error" else None
            if error is None:
                result = future.result()
                future.release()
        if isinstance(error, distributed.KilledWorker):
            raise Stopped(
                "a worker died, and so did those that took over its block: a user function "
                "crashed, or the block needs more memory than they have"
            )
        if isinstance(error, ImportError):
            raise Stopped(f"a Dask worker lacks a package ({error}); install it there")
        if error is not None:
            raise error
        yield result


def _count_workers(client: Any) -> int:
    """Return the cluster's workers, or 1 while it waits for its first."""
    return max(1, len(client.nthreads()))


@contextmanager
def _noticing_a_lost_cluster() -> Iterator[None]:
    """Wrap calls to a Dask client, which fail in many different ways once its scheduler is gone."""
    try:
        yield
    except Exception as error:
        if is_machine_failure(error):
            raise
        raise Stopped(
            f"the Dask cluster was lost ({describe(error)}); see that its scheduler is running"
        ) from error
