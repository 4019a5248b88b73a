"""Computing one replication again, with no exception caught, and exporting its data."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.attempt import Outcome
from estimators.models.items import Items
from estimators.pilot_data import PilotData
from simstudy.design.factors import FACTORS, MODEL_FACTORS, checked, whole
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.design.study import StudyInputs
from simstudy.errors import InputError, is_machine_failure
from simstudy.files.writing import bank_table, covariance_table
from simstudy.output import csv_text, write_together
from simstudy.simulate.calls import plan_calls
from simstudy.simulate.generate import DataGenerator, Replication
from simstudy.store.folder import Folder
from simstudy.store.manifest import NUMBERS, Record
from simstudy.store.results import Results
from simstudy.summarise.rows import as_table
from simstudy.summarise.selection import Where, select_keys
from simstudy.terminal import announcing_compilation, warn
from simstudy.user_code.entry import load_estimator, load_model, load_routing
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
    results = Results(keys, range(number, number + 1), generator.pilot_models[0].names)
    with announcing_compilation():
        data = generator.replication(number, n_pilot, max(key.s for key in keys))
        if export is not None:  # first, so that an estimator's failure leaves the data at hand
            _export(data, data.pilot_data(n_pilot), Path(export))
        for call in plan_calls(inputs, keys):
            call.outcomes.append(Outcome(call(data.pilot_data(n_pilot)), None, None))
            call.gather(results)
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
    """Load the run's estimators, routing rule and models from their source as it is now."""
    manifest, routing = folder.manifest, scenario["routing"]
    labels = dict.fromkeys(key.estimator for key in keys if key.estimator != MOMENTS_LABEL)
    estimators = _entries({k: manifest.estimators[k] for k in labels}, functions, folder.path)
    rule = {label: record for label, record in manifest.routings.items() if label == routing}
    routings = _entries(rule, functions, folder.path)
    if rule and not routings:
        raise InputError(f"give Run.replay the routing rule, as in functions={{{routing!r}: rule}}")
    used = {scenario[factor] for factor in MODEL_FACTORS} & manifest.models.keys()
    models = _entries({label: manifest.models[label] for label in used}, functions, folder.path)
    if lacking := used - {entry["label"] for entry in models}:
        raise InputError(f"give Run.replay the model, as in functions={{{min(lacking)!r}: Model}}")
    return replace(
        manifest.bare_inputs(),
        models={entry["label"]: load_model(entry) for entry in models},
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


def _export(replication: Replication, data: PilotData, folder: Path) -> None:
    """Write the files that ``simstudy calibrate`` reads, and the generating values beside them."""
    sample, bank, pilot = (
        data[0],
        replication.pilot_cohort.banks.true.items,
        replication.pilot_cohort.pool.true.items,
    )
    items = [f"op{j + 1:0{len(str(len(bank)))}d}" for j in range(len(bank))]
    truth = Items.of([*bank.models, *pilot.models], [*bank.parameters, *pilot.parameters])
    traits = ["theta"] if bank.n_traits == 1 else [f"theta{t + 1}" for t in range(bank.n_traits)]

    def examinee_table(values: Any, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(
            values, pd.RangeIndex(1, len(values) + 1, name="id"), columns
        ).reset_index()

    responses = np.column_stack([sample.operational_responses, sample.responses])
    files = {
        "bank.csv": bank_table(items, sample.bank),
        "covariance.csv": covariance_table(items, sample.bank).reset_index(),
        "responses.csv": examinee_table(responses, [*items, "pilot"]),
        "calibration_responses.csv": examinee_table(sample.calibration_responses, items),
        "true_items.csv": bank_table([*items, "pilot"], truth),
        "true_abilities.csv": examinee_table(data.true_abilities, traits),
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
