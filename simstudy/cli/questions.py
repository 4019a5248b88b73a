"""The commands that ask something of a stored run."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import joblib

from simstudy.cli.computing import expand
from simstudy.design.grid import count_conditions
from simstudy.design.overrides import parse_overrides
from simstudy.design.study import Shard
from simstudy.engine.backends import safe_path
from simstudy.engine.tasks import count, missing
from simstudy.errors import InputError
from simstudy.output import write_atomically, write_csv
from simstudy.paper.claims.show import show_verdicts
from simstudy.run import check_runs, open_run
from simstudy.store.access import is_locked, locked
from simstudy.summarise.selection import at_largest_s, describe_fixed, normalised, varying
from simstudy.summarise.tables import with_error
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
    verdicts = check_runs(*expand(options.run))
    show_verdicts(verdicts)
    if options.out:
        verdicts.write(Path(options.out))


def compare(options: Namespace) -> None:
    where = _where(options)
    found = open_run(options.run).compare(options.first, options.second, **where)
    if options.out:
        write_csv(_new_file(options.out), found)
    found = found if "s" in where else at_largest_s(found)
    keys = list(dict.fromkeys([*varying(found), "parameter", "banks"]))
    cells = found.assign(
        cell=list(map(with_error, found["difference"], found["se"], [4] * len(found)))
    )
    groups = cells.groupby(keys, sort=False, dropna=False)
    measures = {m: cells["cell"].where(cells["measure"] == m) for m in cells["measure"].unique()}
    wide = cells.assign(**measures).groupby(groups.ngroup())[[*keys, "n", *measures]].first()
    say(f"{options.first} less {options.second}, paired by replication. {describe_fixed(found)}")
    show_frame(wide)
    pooled = " and the variation between banks" if (found["banks"] > 1).any() else ""
    say(f"In brackets: the standard error, from Monte Carlo error{pooled}.")


def table(options: Namespace) -> None:
    text = open_run(options.run).table(
        options.measures, format=options.format, digits=options.digits, **_where(options)
    )
    if options.out:
        write_atomically(_new_file(options.out), text + "\n")
    say(f"Wrote {options.out}" if options.out else text)


def plot(options: Namespace) -> None:
    from simstudy.plots.style import FORMATS, save

    run, kind = open_run(options.run), options.kind
    name = f"{kind}-{options.measure}" if kind in ("lines", "nested") else kind
    path = Path(options.out or run.path / "plots" / f"{name}.png")
    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"--out must end in .{', .'.join(FORMATS)}, not {path.name!r}")
    axes = {"x": options.x, "row": options.row, "col": options.col}
    figure = run.plot(options.measure, kind=kind, **axes, **_where(options))
    save(figure, _new_file(path))
    say(f"Wrote {path}")


def replay(options: Namespace) -> None:
    run = open_run(options.run)
    found = run.replay(options.replication, export=options.export, **_where(options))
    say(f"Replication {options.replication} of {describe_fixed(found)}")
    show_frame(found[["estimator", "s", "a", "d", "se_a", "se_d", "flags"]])
    if options.export:
        say(f"Wrote its data to {options.export}")


def _where(options: Namespace) -> dict[str, Any]:
    return normalised(parse_overrides(options.where))


def _new_file(name: str | Path) -> Path:
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    return Path(name)
