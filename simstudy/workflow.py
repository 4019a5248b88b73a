"""Running a study from start to report, and joining runs."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from simstudy.design.study import Study
from simstudy.engine.backends import open_backend, starting_workers
from simstudy.engine.execute import execute, find_work, grown_manifest
from simstudy.engine.limits import check_memory
from simstudy.engine.merge import copy_blocks, merged_manifest
from simstudy.engine.warm_up import warm_up
from simstudy.engine.worker import load_libraries
from simstudy.files.paths import as_path
from simstudy.handover.write import (
    copy_inputs,
    store_inputs,
    with_sources,
    write_methods,
    write_study_file,
)
from simstudy.paper.claims.show import show_verdicts
from simstudy.paper.pop_delta_se import BENCHMARKS
from simstudy.paper.scope import scenarios_of_the_model
from simstudy.results.stored_run import Run
from simstudy.store.access import locked
from simstudy.store.folder import Folder
from simstudy.store.gaps import computable, count, missing
from simstudy.summarise.queries import saved_summary, summary
from simstudy.summarise.queries.requested_measures import Additions
from simstudy.support.environment import safe_path
from simstudy.support.errors import InputError, Stopped, stopping_on_machine_failure
from simstudy.support.pipes import ignoring_closed_pipes
from simstudy.support.terminal import duration, say, show_problems, show_study_notes, warn
from simstudy.user_code.r.session import closing_r

RESUME = "Finished blocks are kept: run the same command again to resume."
_FOR_FIGURES, _FEW_WORKERS = ["simstudy.paper.sections", "matplotlib.backends.backend_pdf"], 4


@ignoring_closed_pipes()
@closing_r()
def run_study(study: Study) -> Run:
    """Compute what the study's folder lacks, then write its summary, figures and report.

    The same call starts a run, resumes one that was interrupted, and grows one by further
    conditions, estimators or replications. Nothing that is stored is computed twice. Results of
    an estimator or a part that has since been corrected stay as they are, until ``redo`` names it.

    Parameters
    ----------
    study : Study
        The result of ``load_study``. Its key ``out`` names the folder.

    Returns
    -------
    Run
        Everything that the folder holds, opened for summaries, tables and plots.

    Raises
    ------
    InputError
        If the folder holds something else, or results that must not be mixed with these, or
        another run is writing to it. The folder is then left as it was. Also if the study cannot
        fit in memory.
    RuntimeError
        If memory or disk space runs out, or a worker or the cluster is lost. That is never stored
        as a failed estimate: finished blocks are kept, and the same call resumes.
    """
    started, study = time.monotonic(), with_sources(study._refreshed())
    check_memory(study)
    planned = Folder(study.out, grown_manifest(study))  # so that a refusal comes before any change
    Additions(planned, BENCHMARKS, study).check_the_study()
    show_study_notes(study.notes)
    with ExitStack() as stack:
        stack.enter_context(_explaining_how_to_resume())
        stack.enter_context(safe_path())
        backend = stack.enter_context(open_backend(study))
        stack.enter_context(locked(study.out))
        folder = Folder(study.out, grown_manifest(study))
        if study.redo:  # they show the old rows, and would outlast an interruption
            for name in (summary.NAME, saved_summary.ITEMS_NAME):
                (study.out / name).unlink(missing_ok=True)
        folder.manifest.write(study.out)
        store_inputs(study)
        write_study_file(folder)
        _warn_of_truncated_truth(study, folder)
        if tasks := computable(lacking := find_work(study, folder), folder.manifest):
            if tasks != lacking:
                say(f"Passing over {', '.join(folder.manifest.corrected())}, which needs redo=.")
            write_methods(folder)  # which says that the run is incomplete, in case it stays so
            # Load Matplotlib while kernels compile, unless most workers would never draw.
            drawing = _FOR_FIGURES if study.report and scenarios_of_the_model(folder) else []
            with starting_workers(study, drawing if study.jobs <= _FEW_WORKERS else []):
                warm_up(study.inputs, tasks)
                load_libraries(drawing[:1])
            execute(study, folder, tasks, backend)
        elif not lacking:
            say(f"Nothing to compute: {study.out} already holds these results.")
        if study.redo:
            unfinished = [label for label in folder.manifest.redoing if label not in study.redo]
            replace(folder.manifest, redoing=unfinished).write(study.out)
        if folder.requested != study.requested:
            say("The folder was asked for more than this. The summary has all that is stored.")
            if n := count(missing(folder, folder.requested, study.shard)):
                warn(f"{n:,} replications of that are missing; 'simstudy status' has the commands")
        run = _write_summary_and_report(Run(study.out, study), study.report, study.jobs)
    say(f"Done in {duration(time.monotonic() - started)}.")
    if study.check:
        show_verdicts(run._summaries.verdicts)
    return run


@ignoring_closed_pipes()
def merge_runs(
    out: str | os.PathLike[str], runs: Sequence[str | os.PathLike[str]], *, report: bool = True
) -> Run:
    """Join runs, such as the shards of a job array, into an ordinary run at ``out``.

    Order and repeats make no difference. What is missing is reported, and running the study with
    this ``out`` fills it in. No user function is run.

    Parameters
    ----------
    out : str or path
        The folder to write. It may be new, empty, or a run to add to.
    runs : sequence of str or path
        The folders to read, which are left as they are.
    report : bool, default True
        Whether to draw the figures and write the report, as well as the summary.

    Returns
    -------
    Run
        The joined run.

    Raises
    ------
    InputError
        If a folder is not a run, or the runs differ in their seed, a bank file or the source of a
        user function. Nothing has been written by then.
    """
    target = as_path(out).absolute()
    if not runs:
        raise InputError("name at least one run to merge")
    sources = [Folder(as_path(run).absolute()) for run in sorted(map(str, runs))]
    merged_manifest(target, sources)  # so that a refusal comes before the folder is touched
    with _explaining_how_to_resume(), locked(target):
        folder = Folder(target, merged_manifest(target, sources))
        folder.manifest.write(target)
        copy_inputs(sources, folder)
        write_study_file(folder)
        for source in sources:
            for label in (k for k, v in source.versions.items() if v != folder.versions[k]):
                warn(
                    f"{label} was redone in another run, so its rows in {source.path} are left out"
                )
        for damaged in copy_blocks(sources, folder):
            warn(f"block {damaged} is damaged, and was left out")
        if gaps := missing(folder, folder.requested):
            scenarios = len({task.scenario for task in gaps})
            say(
                f"{count(gaps):,} replications of {scenarios:,} scenario(s) are missing. "
                f"To compute them, run the study's command without shard and with out={out}"
            )
        return _write_summary_and_report(Run(target), report)


def _warn_of_truncated_truth(study: Study, folder: Folder) -> None:
    """No truncated estimate can reach a true value beyond the bound, so its measures mislead."""
    beyond = [
        (abs(value), name, scenario["truncation"])
        for scenario in study.requested
        for item in folder.pool(scenario)
        for name, value in item.parameters.items()
        if scenario["truncation"] != "auto" and abs(value) > scenario["truncation"]
    ]
    if beyond:
        size, name, bound = max(beyond)
        warn(
            f"a pilot item's true {name} is {size:.3g} from zero, and estimates are truncated at "
            f"±{bound:g}, which distorts its bias, MSE and coverage; raise design.truncation"
        )


@contextmanager
def _explaining_how_to_resume() -> Iterator[None]:
    """Turn whatever stops the work into a message that says how to go on."""
    try:
        with stopping_on_machine_failure():
            yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(RESUME) from None
    except Stopped as error:
        raise Stopped(f"{error}. {RESUME}") from None


def _write_summary_and_report(run: Run, report: bool, jobs: int = 1) -> Run:
    write_methods(run._folder)
    if report:
        say(f"Wrote summary.csv, figures and {run.report(jobs=jobs)}")
    else:
        say(f"Wrote {run._summaries.write()}")
    has_bad_items = any(scenario["bad_pilots"] for scenario in run._folder.requested)
    if has_bad_items or run.summary()[["n_failed", "n_warned"]].to_numpy().any():
        show_problems(run.path, run.problems())
    return run
