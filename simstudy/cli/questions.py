"""The commands that ask something of a stored run."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import joblib

from simstudy.cli.computing import expand
from simstudy.cli.destinations import PLAIN_ENDINGS, protect, require_ending, table_style
from simstudy.design.grid import count_conditions
from simstudy.design.overrides import parse_overrides
from simstudy.design.study import Shard
from simstudy.output import csv_text, write_atomically
from simstudy.paper.claims.numbers import CLAIMS_FILE
from simstudy.paper.claims.show import show_verdicts
from simstudy.paper.claims.verdicts import FILES as VERDICT_FILES
from simstudy.process.environment import safe_path
from simstudy.run import Run, check_runs, open_run
from simstudy.store.access import is_locked, locked
from simstudy.store.gaps import count, missing
from simstudy.summarise.compare import describe_comparison, side_by_side
from simstudy.summarise.selection import at_largest_s, describe_fixed, normalised
from simstudy.terminal import say, show_frame, show_problems, warn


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
    run = open_run(options.run)
    with locked(run.path), safe_path():
        page = run.report(supplement=options.supplement, jobs=joblib.cpu_count())
    say(f"Wrote summary.csv, figures and {page}")


def check(options: Namespace) -> None:
    runs = expand(options.run)
    if options.out:
        manifests = [open_run(run)._folder.manifest for run in runs]
        inputs = [CLAIMS_FILE, *(file for each in manifests for file in each.input_files())]
        for name in VERDICT_FILES:
            protect(Path(options.out) / name, inputs)
    verdicts = check_runs(*runs)
    if options.out:
        verdicts.write(Path(options.out))
    show_verdicts(verdicts)


def compare(options: Namespace) -> None:
    run, where = open_run(options.run), _where(options)
    if path := _destination(options.out, run):
        require_ending(path, [".csv", *PLAIN_ENDINGS])
    found = run.compare(options.first, options.second, **where)
    if path:
        _write(path, csv_text(found))
    found = found if "s" in where else at_largest_s(found)
    say(f"{options.first} less {options.second}, paired by replication. {describe_fixed(found)}")
    show_frame(side_by_side(found))
    say(describe_comparison(found, options.first, options.second))


def table(options: Namespace) -> None:
    run = open_run(options.run)
    path = _destination(options.out, run)
    style = table_style(path, options.format)
    text = run.table(options.measures, format=style, digits=options.digits, **_where(options))
    if path:
        _write(path, text + "\n")
    say(f"Wrote {path}" if path else text)


def plot(options: Namespace) -> None:
    from simstudy.plots.style import FORMATS, render

    run, kind = open_run(options.run), options.kind
    name = f"{kind}-{options.measure}" if kind in ("lines", "nested") else kind
    path = _destination(options.out, run) or run.path / "plots" / f"{name}.png"
    require_ending(path, [f".{format}" for format in FORMATS])
    axes = {"x": options.x, "row": options.row, "col": options.col}
    figure = run.plot(options.measure, kind=kind, **axes, **_where(options))
    _write(path, render(figure, path.suffix[1:].lower()))
    say(f"Wrote {path}")


def replay(options: Namespace) -> None:
    run = open_run(options.run)
    export = _destination(options.export, run)
    found = run.replay(options.replication, export=export, **_where(options))
    parameters = [name for name in found if f"se_{name}" in found]
    say(f"Replication {options.replication} of {describe_fixed(found)}")
    item = ["item", "n_responses"] if "item" in found else []
    remarks = ["flags", "error"] if item and found["error"].notna().any() else ["flags"]
    errors = [f"se_{name}" for name in parameters]
    show_frame(found[["estimator", "s", *item, *parameters, *errors, *remarks]])
    if export:
        say(f"Wrote its data to {export}")


def _where(options: Namespace) -> dict[str, Any]:
    return normalised(parse_overrides(options.where))


def _destination(name: str | None, run: Run) -> Path | None:
    """Return the path that the user named, if any, once it is known to be safe to write."""
    if not name:
        return None
    path = Path(name).expanduser()
    protect(path, run._folder.manifest.input_files())
    return path


def _write(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)
