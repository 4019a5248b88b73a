"""One replication again, with nothing caught, and its data as files."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.attempt import Outcome
from estimators.contract import PARAMETERS
from simstudy.design.factors import FACTORS
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.design.study import StudyInputs
from simstudy.errors import InputError
from simstudy.output import write_csv
from simstudy.simulate.analyse import gather, plan_calls
from simstudy.simulate.generate import DataGenerator, Replication
from simstudy.store.folder import Folder
from simstudy.store.manifest import NUMBERS, Record
from simstudy.store.results import Results
from simstudy.summarise.rows import as_table
from simstudy.summarise.selection import Where, select_keys
from simstudy.terminal import announcing_compilation, warn
from simstudy.user_code.changes import find_again
from simstudy.user_code.entry import Entry, load_estimator, load_routing

_EXACT = 17  # digits that identify a double


def replay(
    folder: Folder,
    number: int,
    where: Where,
    functions: Mapping[str, Callable[..., Any]],
    export: str | os.PathLike[str] | None,
) -> pd.DataFrame:
    scenario, slots = _one_condition(folder, where)
    if not 1 <= number <= (last := max(folder.requested[scenario].values())):
        raise InputError(f"the replication must be from 1 to {last}, not {number}")
    if folder.manifest.numbers != NUMBERS:
        warn("this version of simstudy does not reproduce that run's numbers")
    inputs = _inputs(folder, scenario, slots, functions)
    slots = [slot for slot in slots if slot.estimator in inputs.estimators]
    if not slots:
        raise InputError("nothing is left to replay; give Run.replay functions={label: function}")

    setting, n_pilot = DataGenerator(inputs, scenario), slots[0].n_pilot
    results = Results(slots, range(number, number + 1))
    with announcing_compilation():
        data = Replication(setting, number, n_pilot, max(slot.s for slot in slots))
        if export is not None:  # first, so that an estimator's failure leaves the data at hand
            _export(setting, data, Path(export))
        for call in plan_calls(inputs, slots):
            call.outcomes.append(Outcome(call(data, data.sample(n_pilot)), None, None))
            gather(results, call)
    results.column("flag_topped_up")[:] = n_pilot > data.n_admitted
    return as_table(results, scenario, factor_columns(folder.requested))


def _one_condition(folder: Folder, where: Where) -> tuple[Scenario, list[ResultKey]]:
    chosen = dict(select_keys(folder, where))
    levels = {name: {scenario[name] for scenario in chosen} for name in FACTORS}
    levels["n_pilot"] = {slot.n_pilot for slots in chosen.values() for slot in slots}
    if open_ := [f"{name}={min(found)}" for name, found in levels.items() if len(found) > 1]:
        raise InputError(f"replay needs one condition; add levels, such as: {' '.join(open_)}")
    if not chosen:
        raise InputError("no condition has those levels")
    return next(iter(chosen.items()))


def _inputs(
    folder: Folder,
    scenario: Scenario,
    slots: list[ResultKey],
    functions: Mapping[str, Callable[..., Any]],
) -> StudyInputs:
    """The run's estimators and routing rule, from their source as it is now."""

    def rebuilt(label: str, record: Record, load: Callable[[Any], Entry]) -> dict[str, Entry]:
        where, _, name = record["source"].rpartition(":")
        if where in record.get("files", {}):
            where = find_again(where, record, folder.path)
        if label not in functions and (name.startswith("<") or record["kwargs"] is None):
            warn(f"{label} is left out: the run could not record its function or its kwargs")
            return {}
        function = functions.get(label, f"{where}:{name}" if where else name)
        return {label: load({"function": function, "label": label, "kwargs": record["kwargs"]})}

    manifest, estimators, routings = folder.manifest, dict[str, Entry](), {}
    for label in dict.fromkeys(slot.estimator for slot in slots if slot.estimator != MOMENTS_LABEL):
        estimators |= rebuilt(label, manifest.estimators[label], load_estimator)
    if (label := scenario["routing"]) in manifest.routings:
        routings = rebuilt(label, manifest.routings[label], load_routing)
        if not routings:
            raise InputError(
                f"give Run.replay the routing rule, as in functions={{{label!r}: rule}}"
            )
    return replace(manifest.bare_inputs(), estimators=estimators, routings=routings)


def _export(setting: DataGenerator, data: Replication, folder: Path) -> None:
    """Files that ``simstudy calibrate`` reads, and the truth beside them."""
    sample = data.sample(len(data.abilities))
    items = [f"op{j + 1:0{len(str(len(setting.items)))}d}" for j in range(len(setting.items))]
    labels = [f"{item}.{parameter}" for item in items for parameter in PARAMETERS]

    def item_table(names: list[str], parameters: Any) -> pd.DataFrame:
        return pd.DataFrame(parameters, pd.Index(names, name="item"), PARAMETERS).reset_index()

    def people_table(values: Any, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(
            values, pd.RangeIndex(1, len(values) + 1, name="id"), columns
        ).reset_index()

    answers = np.column_stack([sample.operational_responses, sample.responses])
    covariance = pd.DataFrame(sample.bank.covariance, pd.Index(labels, name="parameter"), labels)
    files = {
        "bank.csv": item_table(items, sample.bank.parameters),
        "covariance.csv": covariance.reset_index(),
        "responses.csv": people_table(answers, [*items, "pilot"]),
        "calibration_responses.csv": people_table(sample.calibration_responses, items),
        "true_items.csv": item_table([*items, "pilot"], [*setting.items, *setting.pilot_item]),
        "true_abilities.csv": people_table(data.abilities, ["theta"]),
    }
    if existing := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / existing[0]} exists; export to another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in files.items():
            write_csv(folder / name, table, _EXACT)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None
