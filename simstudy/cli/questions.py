"""The commands that ask something of a stored run."""

import re
from argparse import Namespace
from inspect import signature
from pathlib import Path
from typing import Any

import joblib

from simstudy.cli.computing import expand
from simstudy.config.overrides import parse_overrides
from simstudy.design.grid import count_conditions
from simstudy.design.study import Shard
from simstudy.handover.write import write_methods
from simstudy.paper.claims.numbers import CLAIMS_FILE
from simstudy.paper.claims.show import show_verdicts
from simstudy.paper.claims.verdicts import FILES as VERDICT_FILES
from simstudy.results.destinations import PLAIN_ENDINGS, protect, require_ending, write_answer
from simstudy.results.stored_run import Run, check_runs, open_run
from simstudy.store.access import is_locked, locked, stale_lock_cure
from simstudy.store.gaps import count, missing
from simstudy.summarise.queries.where import OPTION, at_largest_s, describe_fixed
from simstudy.summarise.tables.comparison import describe_comparison, is_paired, side_by_side
from simstudy.support.environment import safe_path
from simstudy.support.errors import InputError
from simstudy.support.output import csv_text
from simstudy.support.terminal import say, show_frame, show_problems, warn
from simstudy.support.values import as_list
from simstudy.user_code.loading import load_measures

# The methods among whose own arguments the chosen levels are passed.
_METHODS = (Run.compare, Run.table, Run.plot, Run.replay)
_ARGUMENTS = {name for method in _METHODS for name in signature(method).parameters} - {"where"}


def status(options: Namespace) -> None:
    run = open_run(options.run)
    folder, shards = run._folder, [Shard(*shard) for shard in run._folder.manifest.shards]
    shard = shards[0] if len(shards) == 1 else Shard()
    total, lacking = (count(missing(f, folder.requested, shard)) for f in (None, folder))
    state = "running" if is_locked(run.path) else "unfinished" if lacking else "complete"
    share = f", shard {shard.number}/{shard.of}" if shard.of > 1 else ""
    say(
        f"{folder.manifest.name}: {count_conditions(folder.requested):,} conditions{share}; {state}"
    )
    say(f"{total - lacking:,} of {total:,} replications stored ({1 - lacking / max(total, 1):.0%})")
    if state == "running":
        say(f"A run holds the folder. {stale_lock_cure(run.path)}")
    if state == "unfinished":
        say("It was asked for by: " + "\n  and ".join(folder.manifest.commands))
    for path in folder.damaged:
        warn(f"block {path.relative_to(run.path)} is damaged; resume the run to replace it")
    problems = run.problems()
    show_problems(options.run, problems)
    if (problems["kind"] == "flag").all():
        say("No errors and no warnings.")
    flags = problems[problems["kind"] == "flag"].groupby("message")["count"].sum()
    if len(flags):
        say("Flagged rows: " + ", ".join(f"{n:,} {flag}" for flag, n in flags.items()))


def report(options: Namespace) -> None:
    run = _open(options)
    with locked(run.path), safe_path():
        page = run.report(supplement=options.supplement, jobs=joblib.cpu_count())
        write_methods(run._folder)
    say(f"Wrote summary.csv, figures and {page}")


def check(options: Namespace) -> None:
    runs = expand(options.run)
    if options.out:
        folders = [open_run(run)._folder for run in runs]
        inputs = [CLAIMS_FILE, *(file for x in folders for file in x.manifest.input_files(x.path))]
        for name in VERDICT_FILES:
            protect(Path(options.out) / name, inputs)
    verdicts = check_runs(*runs)
    if options.out:
        verdicts.write(Path(options.out))
    show_verdicts(verdicts)


def compare(options: Namespace) -> None:
    run = _open(options)
    where = _where(options, run)
    if path := _destination(options.out, run):
        require_ending(path, [".csv", *PLAIN_ENDINGS])
    factor, first, second = _contrast(run, options.first, options.second)
    found = run.compare(first, second, factor=factor, measures=_measures(options.measures), **where)
    if path:
        write_answer(path, csv_text(found))
    found = found if "s" in where or "s" not in found else at_largest_s(found)
    pairing = "paired by replication" if is_paired(found) else "from independent replications"
    say(f"{options.first} less {options.second}, {pairing}. {describe_fixed(found)}")
    show_frame(side_by_side(found))
    say(describe_comparison(found, options.first, options.second))


def table(options: Namespace) -> None:
    run, path = _open(options), options.out and Path(options.out).expanduser()
    text = run.table(_measures(options.measures), out=path or None, **_settings(options, run))
    say(f"Wrote {path}" if path else text)


def plot(options: Namespace) -> None:
    run, kind, measures = _open(options), options.kind, _measures(options.measure)
    if len(measures) != 1:
        raise InputError("a plot shows one measure; run the command once for each")
    label = re.sub(r"[^\w.-]+", "_", next(iter(load_measures(measures))))
    name = f"{kind}-{label}" if kind in ("lines", "nested") else kind
    path = _destination(options.out, run) or run.path / "plots" / f"{name}.png"
    run.plot(measures[0], out=path, **_settings(options, run))
    say(f"Wrote {path}" + ("" if options.note else f" and {path.with_suffix('.caption.txt').name}"))


def export(options: Namespace) -> None:
    run = _open(options)
    n_rows = run.export(options.out, **_where(options, run))
    say(f"Wrote {n_rows:,} rows to {options.out}")


def replay(options: Namespace) -> None:
    run = _open(options)
    export = _destination(options.export, run)
    found = run.replay(options.replication, export=export, **_where(options, run))
    parameters = [name for name in found if f"se_{name}" in found]
    say(f"Replication {options.replication} of {describe_fixed(found)}")
    item = ["item", "n_responses"] if "item" in found else []
    remarks = ["flags", "error"] if item and found["error"].notna().any() else ["flags"]
    errors = [f"se_{name}" for name in parameters]
    show_frame(found[["estimator", "s", *item, *parameters, *errors, *remarks]])
    if export:
        say(f"Wrote its data to {export}")


def _open(options: Namespace) -> Run:
    return open_run(options.run, trust_code=options.trust_code)


def _where(options: Namespace, run: Run) -> dict[str, Any]:
    """Return the chosen levels. An option that has the name of a flag must keep its prefix."""
    given = {key.removeprefix("design."): x for key, x in parse_overrides(options.where).items()}
    for key, _, text in (choice.partition("=") for choice in options.where):
        if key == "estimator" and text in run._folder.manifest.estimators:
            given[key] = text  # as it was typed, with any commas and numbers
    for key in given.keys() & _ARGUMENTS:
        raise InputError(
            f"{key} is no factor; write --{key}, or {OPTION}{key} for an estimator's option"
        )
    return given


def _settings(options: Namespace, run: Run) -> dict[str, Any]:
    """Return the options of a table or a plot that ``Run`` takes as they are, and the levels."""
    names = _ARGUMENTS & vars(options).keys() - {"measure", "measures", "out"}
    given = {name: getattr(options, name) for name in names}
    return given | {"labels": ",".join(options.labels)} | _where(options, run)


def _measures(text: str) -> list[Any]:
    return as_list(parse_overrides([f"measures={text}"])["measures"])


def _contrast(run: Run, first: str, second: str) -> tuple[str, Any, Any]:
    """Return the key that is compared and its two levels, from two labels or two KEY=LEVEL."""
    if not all(
        re.match(r"[\w.]+=", x) and x not in run._folder.manifest.estimators
        for x in (first, second)
    ):
        return "estimator", first, second
    one, other = parse_overrides([first]), parse_overrides([second])
    (key,) = one
    if key not in other or any(isinstance(each[key], list) for each in (one, other)):
        raise InputError("compare two levels of one factor, as in: j_op=50 j_op=25")
    return key, one[key], other[key]


def _destination(name: str | None, run: Run) -> Path | None:
    return run._destination(name) if name else None
