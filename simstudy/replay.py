"""Computing one replication again, with no exception caught, and exporting its data."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.attempt import Outcome
from estimators.contract import PARAMETERS
from simstudy.design.factors import FACTORS, checked, whole
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.design.study import StudyInputs
from simstudy.errors import InputError, is_machine_failure
from simstudy.output import csv_text, write_together
from simstudy.simulate.analyse import gather, plan_calls
from simstudy.simulate.generate import DataGenerator, Replication
from simstudy.store.folder import Folder
from simstudy.store.manifest import NUMBERS, Record
from simstudy.store.results import Results
from simstudy.summarise.rows import as_table
from simstudy.summarise.selection import Where, select_keys
from simstudy.terminal import announcing_compilation, warn
from simstudy.user_code.entry import load_estimator, load_routing
from simstudy.user_code.recorded import current_source, files_run_by

_EXACT = 17  # digits that identify a double


def replay(
    folder: Folder,
    number: int,
    where: Where,
    functions: Mapping[str, Callable[..., Any]],
    export: str | os.PathLike[str] | None,
) -> pd.DataFrame:
    """Return the estimates of one replication of one condition, as ``Run.replay`` describes."""
    scenario, keys = _one_condition(folder, where)
    last = max(folder.requested[scenario].values())
    number = checked("the replication", whole(1, last), number)
    if folder.manifest.numbers != NUMBERS:
        warn("this version of simstudy does not reproduce that run's numbers")
    inputs = _inputs(folder, scenario, keys, functions)
    keys = [key for key in keys if key.estimator in inputs.estimators]
    if not keys:
        raise InputError("nothing is left to replay; give Run.replay functions={label: function}")

    generator, n_pilot = DataGenerator(inputs, scenario), keys[0].n_pilot
    results = Results(keys, range(number, number + 1))
    with announcing_compilation():
        data = Replication(generator, number, n_pilot, max(key.s for key in keys))
        if export is not None:  # first, so that an estimator's failure leaves the data at hand
            _export(generator, data, Path(export))
        for call in plan_calls(inputs, keys):
            call.outcomes.append(Outcome(call(data, data.sample(n_pilot)), None, None))
            gather(results, call)
    results.column("flag_topped_up")[:] = n_pilot > data.n_admitted
    return as_table(results, scenario, factor_columns(folder.requested), folder.truth(scenario))


def _one_condition(folder: Folder, where: Where) -> tuple[Scenario, list[ResultKey]]:
    chosen = dict(select_keys(folder, where))
    levels = {name: {scenario[name] for scenario in chosen} for name in FACTORS}
    levels["n_pilot"] = {key.n_pilot for keys in chosen.values() for key in keys}
    if undecided := [f"{name}={min(found)}" for name, found in levels.items() if len(found) > 1]:
        raise InputError(f"replay needs one condition; add levels, such as: {' '.join(undecided)}")
    if not chosen:
        raise InputError("no condition has those levels")
    return next(iter(chosen.items()))


def _inputs(
    folder: Folder,
    scenario: Scenario,
    keys: list[ResultKey],
    functions: Mapping[str, Callable[..., Any]],
) -> StudyInputs:
    """Load the run's estimators and routing rule from their source as it is now."""
    manifest, routing = folder.manifest, scenario["routing"]
    labels = dict.fromkeys(key.estimator for key in keys if key.estimator != MOMENTS_LABEL)
    estimators = _entries({k: manifest.estimators[k] for k in labels}, functions, folder.path)
    rule = {label: record for label, record in manifest.routings.items() if label == routing}
    routings = _entries(rule, functions, folder.path)
    if rule and not routings:
        raise InputError(f"give Run.replay the routing rule, as in functions={{{routing!r}: rule}}")
    return replace(
        manifest.bare_inputs(),
        estimators={entry["label"]: load_estimator(entry) for entry in estimators},
        routings={entry["label"]: load_routing(entry) for entry in routings},
    )


def _entries(
    records: Mapping[str, Record], functions: Mapping[str, Callable[..., Any]], run: Path
) -> list[dict[str, Any]]:
    """Return the records as entries of a study, and name the code that loading them will run.

    The folder may have come from someone else, so nothing is imported here.
    """
    entries = []
    for label, record in records.items():
        entry = {"label": label, "kwargs": record["kwargs"]}
        if label in functions:
            entries.append(entry | {"function": functions[label]})
        elif record["source"].startswith("<") or record["kwargs"] is None:
            warn(f"{label} is left out: the run could not record its function or its kwargs")
        else:
            entries.append(entry | {"function": current_source(record, run)})
            if files := files_run_by(record, run):
                notice = f"to replay {label}, this runs the code in: {', '.join(files)}"
                warn(notice if notice.isprintable() else repr(notice))  # so that nothing is hidden
    return entries


def _export(generator: DataGenerator, data: Replication, folder: Path) -> None:
    """Write the files that ``simstudy calibrate`` reads, and the generating values beside them."""
    sample = data.sample(len(data.abilities))
    items = [f"op{j + 1:0{len(str(len(generator.items)))}d}" for j in range(len(generator.items))]
    labels = [f"{item}.{parameter}" for item in items for parameter in PARAMETERS]

    def item_table(names: list[str], parameters: Any) -> pd.DataFrame:
        return pd.DataFrame(parameters, pd.Index(names, name="item"), PARAMETERS).reset_index()

    def examinee_table(values: Any, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(
            values, pd.RangeIndex(1, len(values) + 1, name="id"), columns
        ).reset_index()

    responses = np.column_stack([sample.operational_responses, sample.responses])
    covariance = pd.DataFrame(sample.bank.covariance, pd.Index(labels, name="parameter"), labels)
    files = {
        "bank.csv": item_table(items, sample.bank.parameters),
        "covariance.csv": covariance.reset_index(),
        "responses.csv": examinee_table(responses, [*items, "pilot"]),
        "calibration_responses.csv": examinee_table(sample.calibration_responses, items),
        "true_items.csv": item_table([*items, "pilot"], [*generator.items, *generator.pilot_item]),
        "true_abilities.csv": examinee_table(data.abilities, ["theta"]),
    }
    if existing := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / existing[0]} exists; export to another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_together({folder / name: csv_text(table, _EXACT) for name, table in files.items()})
    except OSError as error:
        if is_machine_failure(error):
            raise
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None
