"""Filling a run's folder: find what it lacks, compute that, and store it block by block."""

from contextlib import closing
from dataclasses import replace

from simstudy.design.grid import ResultKey, Scenario
from simstudy.design.study import Study, StudyInputs
from simstudy.engine.backends import Backend
from simstudy.engine.tasks import in_blocks
from simstudy.engine.worker import Job
from simstudy.errors import InputError
from simstudy.simulate.analyse import analyse
from simstudy.store.access import existing_manifest
from simstudy.store.folder import Folder
from simstudy.store.gaps import Task, count, missing
from simstudy.store.manifest import Manifest
from simstudy.terminal import announcing_compilation, progress_bar, say, warn
from simstudy.user_code.entry import Entry


def grown_manifest(study: Study) -> Manifest:
    """Return the folder's manifest with this study added, or refuse a study that conflicts."""
    old, new = existing_manifest(study.out), Manifest.of(study)
    if old is None:
        return replace(new, redoing=list(study.redo))
    if problem := old.conflict(new, study.redo):
        cure = "use another folder with out=..."
        if not old.conflict(new, changed := tuple(old.changed_estimators(new))):
            cure = f"add redo={','.join(changed)} to compute those rows again, or {cure}"
        raise InputError(f"cannot add to {study.out}: {problem}; {cure}")
    return old.joined(new, study.redo)


def find_work(study: Study, folder: Folder) -> list[Task]:
    """Return the missing results. They include those of damaged blocks, which are removed."""
    tasks = missing(folder, study.requested, study.shard)
    while folder.damaged:
        path = folder.damaged.pop()
        warn(f"block {path.relative_to(folder.path)} is damaged, and will be computed again")
        path.unlink()
    return tasks


def execute(study: Study, folder: Folder, tasks: list[Task], backend: Backend) -> None:
    """Compute the tasks, and store each block as it arrives."""
    job = Job(study.inputs, folder.versions)
    say(f"Computing {count(tasks):,} replications on {backend.workers} worker(s) into {study.out}")
    with progress_bar(count(tasks), "replications") as advance:
        tasks = in_blocks(tasks, backend.workers)
        while tasks:
            unfinished: list[Task] = []
            with closing(backend.run(job, tasks)) as finished:
                for task, block in finished:
                    folder.add(block)
                    advance(done := len(block.replications))
                    unfinished += task._replace(replications=task.replications[done:]).split(done)
            tasks = unfinished


def warm_up() -> None:
    """Compile the kernels, or load them, on a tiny scenario. Workers then find them cached."""
    levels = {
        "j_op": 8,
        "n_op": 300,
        "routing": "adaptive",
        "a_true": 1.0,
        "d_true": 0.0,
        "bank": 0,
    }
    keys = [ResultKey(50, "method_a", 0), ResultKey(50, "oem", 0), ResultKey(50, "mlc_rr", 2)]
    inputs = StudyInputs(0, {name: Entry(name, name) for _, name, _ in keys}, {}, {})
    with announcing_compilation():
        analyse(inputs, Scenario.of(levels), keys, range(1, 2))
