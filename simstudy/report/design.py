"""The report's account of a run's design: its levels, its distributions and its estimators."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from simstudy.design.factors import FACTORS
from simstudy.design.grid import Scenario
from simstudy.store.folder import Folder
from simstudy.store.manifest import Record
from simstudy.summarise.selection import show


def describe_design(folder: Folder) -> list[tuple[str, str]]:
    """Return the rows of the design's table, each a heading and its text."""
    manifest, grids = folder.manifest, folder.manifest.grids
    levels = {name: [x for grid in grids for x in grid.levels.get(name, [])] for name in FACTORS}
    left_out = manifest.left_out()
    levels["estimators"] = [label for label in manifest.estimators if label not in left_out]
    levels["estimators that can serve no condition"] = left_out
    levels["replications"] = [grid.replications for grid in grids]
    levels["left out"] = [
        " with ".join(f"{name} = {'/'.join(map(show, rule[name]))}" for name in rule)
        for grid in grids
        for rule in grid.exclude
        if len(grids) == 1
    ]
    for scenario in folder.requested:
        for heading, distribution in _distributions(scenario):
            levels.setdefault(heading, []).append(distribution)
    for label, record in (*manifest.estimators.items(), *manifest.measures.items()):
        if record["source"] != label or record["kwargs"]:
            levels[f"{label} is"] = [_as_a_call(record)]
    return [(heading, _listed(found)) for heading, found in levels.items() if found]


def _distributions(at: Scenario) -> Iterator[tuple[str, str]]:
    """Yield what generates a scenario's items and examinees, also where that is the default."""
    drawn = f"slopes {at['slopes']} and intercepts {at['intercepts']}"
    yield "operational items", f"from {at['bank_file']}" if at["bank_file"] else drawn
    if at["pilot_file"]:
        yield "pilot items", f"from {at['pilot_file']}"
    elif at["pilot_items"] > 1:
        drawn = f"slopes {at['pilot_slopes']} and intercepts {at['pilot_intercepts']}"
        yield "pilot items after the first", drawn
    if isinstance(at["n_op"], int):
        yield "abilities of the calibration cohort", _abilities(at, "bank_cohort")
    yield "abilities of the pilot cohort", _abilities(at, "cohort")


def _abilities(at: Scenario, cohort: str) -> str:
    mean, sd, skew = (show(at[f"{cohort}_{moment}"]) for moment in ("mean", "sd", "skew"))
    if (function := at[f"{cohort}_abilities"]) != "normal":
        return f"{mean} + {sd} × {function}"
    if at[f"{cohort}_skew"]:
        return f"shifted lognormal with mean {mean}, SD {sd} and skewness {skew}"
    return f"normal({mean},{sd})"


def _as_a_call(record: Record) -> str:
    function = re.split(r"[/\\]", record["source"])[-1].strip("<>")
    if record["kwargs"] is None:
        return f"{function}, with options that the run could not record"
    options = ", ".join(f"{name}={value!r}" for name, value in record["kwargs"].items())
    return f"{function}({options})" if options else function


def _listed(levels: Iterable[Any]) -> str:
    texts = list(dict.fromkeys(map(show, levels)))
    return ("; " if any("," in text for text in texts) else ", ").join(texts)
