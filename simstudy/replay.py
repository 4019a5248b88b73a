"""Computing one replication again, with no exception caught, and exporting its data."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from estimators.attempt import Outcome, attempt
from estimators.pilot_data import PilotData
from simstudy.design.factors import FACTORS
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.design.study import StudyInputs
from simstudy.engine.calls import Call, make_calls, plan_calls
from simstudy.paper.estimator_names import ESTIMATORS
from simstudy.simulate.data_tables import data_tables
from simstudy.simulate.generate import DataGenerator
from simstudy.store.folder import Folder
from simstudy.store.manifest import Record
from simstudy.store.results import Results
from simstudy.summarise.queries.stored_rows import as_table
from simstudy.summarise.queries.where import Where, in_order, item_positions, select_keys, show
from simstudy.support.errors import InputError, is_machine_failure
from simstudy.support.output import csv_text, write_together
from simstudy.support.terminal import announcing_compilation, warn
from simstudy.support.values import checked, whole
from simstudy.user_code.entry import Entry
from simstudy.user_code.kinds import KINDS
from simstudy.user_code.loading import load_function
from simstudy.user_code.r.session import closing_r
from simstudy.user_code.recorded import can_be_loaded, current_entry, files_run_by

_EXACT = 17  # digits that identify a double


@closing_r()
def replay(
    folder: Folder,
    number: int,
    where: Where,
    functions: Mapping[str, Callable[..., Any]],
    export: str | os.PathLike[str] | None,
    trusted: bool,
) -> pd.DataFrame:
    """Return the estimates of one replication of one condition, as ``Run.replay`` describes."""
    scenario, keys = _one_condition(folder, where)
    last = max(folder.requested[scenario].values())
    number = checked("the replication", whole(1, last), number)
    inputs = _inputs(folder, scenario, keys, functions, trusted)
    keys = in_order((key for key in keys if key.estimator in inputs.estimators), ESTIMATORS)
    if not keys:
        raise InputError("nothing is left to replay; give Run.replay functions={label: function}")

    pool, n_pilot, calls = folder.pool(scenario), keys[0].n_pilot, plan_calls(inputs, keys)
    items = item_positions(pool, where)
    with announcing_compilation():
        generator = DataGenerator(inputs, scenario)
        replication = generator.replication(number, n_pilot, max(key.s for key in keys))
        data = replication.pilot_data(n_pilot)
        if export is not None:  # first, so that an estimator's failure leaves the data at hand
            _export(data_tables(replication.pilot_cohort, data, pool), Path(export))
        make_calls(calls, data, items, run=_uncaught)

    results = Results(keys, [pool[item] for item in items], range(number, number + 1))
    for call in calls:
        for item, outcome in zip(items, call.outcomes, strict=True):
            if outcome.error:  # of a joint call, which keeps its errors; this raises it
                _uncaught(call, data, item)
        call.gather(results)
    results.column("stored")[:] = True
    results.column("flag_topped_up")[:] = n_pilot > replication.n_admitted
    for name, values in replication.item_columns(data).items():
        results.column(name)[..., 0] = [values[item] for item in items]
    return as_table(results, scenario, factor_columns(folder.requested))


def _uncaught(call: Call, data: PilotData, item: int) -> Outcome:
    """Let an estimator's exception through. An item without responses never reaches one."""
    if not len(data.items[item].responses):
        return attempt(call, data, item)
    return Outcome(call(data, item), None, None)


def _one_condition(folder: Folder, where: Where) -> tuple[Scenario, list[ResultKey]]:
    chosen = dict(select_keys(folder, where))
    levels = {name: {scenario[name] for scenario in chosen} for name in FACTORS}
    levels["n_pilot"] = {key.n_pilot for keys in chosen.values() for key in keys}
    first = {
        name: min(found, key=lambda x: (isinstance(x, str), x))
        for name, found in levels.items()
        if len(found) > 1
    }
    if undecided := [f"{name}={show(level)}" for name, level in first.items()]:
        raise InputError(f"replay needs one condition; add levels, such as: {' '.join(undecided)}")
    if not chosen:
        raise InputError("no condition has those levels")
    return next(iter(chosen.items()))


def _inputs(
    folder: Folder,
    scenario: Scenario,
    keys: list[ResultKey],
    functions: Mapping[str, Callable[..., Any]],
    trusted: bool,
) -> StudyInputs:
    """Load the functions that these results need, from their source as it is now."""
    needed = {"estimators": [key.estimator for key in keys if key.estimator != MOMENTS_LABEL]}
    for name, factor in FACTORS.items():
        if folder.manifest.bare_inputs.own(scenario, name):
            needed.setdefault(factor.functions, []).append(scenario[name])
    # The folder may have come from someone else, so nothing is imported until all are allowed.
    entries = {
        (kind, label): _entry(
            label, folder.manifest.functions[kind][label], functions, folder.path, trusted
        )
        for kind, labels in needed.items()
        for label in dict.fromkeys(labels)
    }
    loaded: dict[str, dict[str, Entry]] = {kind: {} for kind in needed}
    for (kind, label), entry in entries.items():
        if entry:
            base = folder.manifest.functions[kind][label].get("base", "")
            own = load_function(kind, entry | {"label": f"your {label}"})  # it may spell a built-in
            loaded[kind][label] = replace(own, label=label, base=base)
        elif kind != "estimators":
            noun = KINDS[kind].noun
            example = f"functions={{{str(label)!r}: {noun.split()[-1]}}}"
            raise InputError(f"give Run.replay the {noun}, as in {example}")
    return replace(folder.manifest.bare_inputs, functions=loaded)


def _entry(
    label: str,
    record: Record,
    functions: Mapping[str, Callable[..., Any]],
    run: Path,
    trusted: bool,
) -> dict[str, Any] | None:
    """Return a record as an entry of a study, and name the code that loading it will run."""
    if (function := functions.get(label, functions.get(record.get("base", label)))) is not None:
        return {"function": function, "kwargs": record["kwargs"]}
    if not can_be_loaded(record):
        warn(f"{label} is left out: the run could not record its function or its kwargs")
        return None
    if files := files_run_by(record, run):
        if not trusted and (stored := [x for x in files if _is_within(Path(x), run)]):
            raise InputError(
                f"{label} is code in the run's folder; read {stored[0]!r} and the files beside "
                "it, and if you trust them, add --trust-code"
            )
        notice = f"to replay {label}, this runs the code in: {', '.join(files)}"
        warn(notice if notice.isprintable() else repr(notice))  # so that nothing is hidden
    return current_entry(label, record, run)


def _is_within(file: Path, run: Path) -> bool:
    """A link counts both where it stands and where it leads. A module's name is no path."""
    places = (file.parent.resolve(), file.resolve()) if file.is_absolute() else ()
    return any(place.is_relative_to(run.resolve()) for place in places)


def _export(files: Mapping[str, pd.DataFrame], folder: Path) -> None:
    if existing := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / existing[0]} exists; export to another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_together({folder / name: csv_text(table, _EXACT) for name, table in files.items()})
    except OSError as error:
        if is_machine_failure(error):
            raise
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None
