"""The study file that gives all that a run's folder was asked for, from its own copies."""

import math
from collections.abc import Mapping
from typing import Any

from estimators.models.catalogue import MODELS
from simstudy.design.factors import FACTORS, FILE_FACTORS, FROM_THE_FILE, USER_FACTORS, Level
from simstudy.design.grid import MOMENTS_LABEL, Grid
from simstudy.design.study import bank_key
from simstudy.design.study_file import as_yaml
from simstudy.store.manifest import Manifest, Record
from simstudy.user_code.recorded import can_be_loaded

_HEADER = """\
# All that this folder was asked for. To compute it again:
#   simstudy run study=THIS_FOLDER out=NEW_FOLDER{}
"""
_KIND_OF = {factor: kind for kind, factors in USER_FACTORS.items() for factor in factors}


def resolved_study(manifest: Manifest) -> str:
    """Return the file's text. It depends on no other study file, and on no variable."""
    grids = [_settings(manifest, grid) for grid in _without_repeats(manifest.grids)]
    study = {"name": manifest.name, "seed": manifest.seed, **_common(grids)}
    if len(grids) > 1:
        study["grids"] = [_beyond(grid, study) for grid in grids]
    added = {
        "parameters": manifest.parameters,
        "measures": [_entry(label, record) for label, record in manifest.measures.items()],
        "supplement": manifest.supplement,
    }
    study |= {key: value for key, value in added.items() if value}
    has_code = any(":" in record["source"] for _, record in manifest.records())
    return _HEADER.format(" --trust-code" if has_code else "") + as_yaml(study)


def _without_repeats(grids: list[Grid]) -> list[Grid]:
    """Leave out each grid that a later one has grown beyond."""

    def covers(large: Grid, small: Grid) -> bool:
        return (
            large.levels.keys() == small.levels.keys()
            and all(set(small.levels[name]) <= set(large.levels[name]) for name in small.levels)
            and small.estimators.keys() <= large.estimators.keys()
            and small.replications <= large.replications
            and large.exclude in ([], small.exclude)
        )

    kept: list[Grid] = []
    for grid in grids:
        if not any(covers(other, grid) for other in kept):
            kept = [*(other for other in kept if not covers(grid, other)), grid]
    return kept


def _settings(manifest: Manifest, grid: Grid) -> dict[str, Any]:
    def typed(levels: Mapping[str, list[Level]]) -> dict[str, Any]:
        given = {k: [_level(manifest, k, x) for x in levels[k]] for k in FACTORS if k in levels}
        return {name: each[0] if len(each) == 1 else each for name, each in given.items()}

    design = typed(grid.levels)
    if design.get("pilot_file"):  # which settles these
        design = {k: x for k, x in design.items() if k not in ("pilot_items", "pilot_model")}
    if design.get("op_model") == FROM_THE_FILE:
        del design["op_model"]
        design |= _model_to_state(manifest, grid)
    settings = {
        "replications": grid.replications,
        "design": design,
        "estimators": _estimators(manifest, [x for x in grid.estimators if x != MOMENTS_LABEL]),
    }
    return settings | ({"exclude": list(map(typed, grid.exclude))} if grid.exclude else {})


def _level(manifest: Manifest, factor: str, level: Level) -> Any:
    if factor in FILE_FACTORS and (record := manifest.item_files.get(f"{factor}={level}")):
        return record["source"]
    if factor in _KIND_OF and level in (records := getattr(manifest, _KIND_OF[factor])):
        return _entry(level, records[level])
    return "inf" if level == math.inf else str(level) if isinstance(level, str) else level


def _model_to_state(manifest: Manifest, grid: Grid) -> dict[str, str]:
    """Return the model that a bank file's table may leave open. Stating it is never wrong."""
    (name,), (scale,) = grid.levels["bank_file"], grid.levels.get("bank_scale", [1])
    bank = manifest.bare_inputs().banks[bank_key(name, scale)]
    names = {model.name for model in bank.item_models()} & MODELS.keys()
    candidates = names - {"rasch", "2pl", "3pl"} or names - {"2pl"}
    return {"op_model": candidates.pop()} if len(candidates) == 1 else {}


def _estimators(manifest: Manifest, labels: list[str]) -> list[Any]:
    """Return an entry for each estimator, and one for all the levels of a swept option."""
    entries: list[Any] = []
    for label in labels:
        base, options = manifest.swept(label)
        entry = _entry(base, manifest.estimators[label], list(options))
        if len(options) == 1 and entries and _differ_only_in(entries[-1], entry, *options):
            (name,) = options
            entries[-1]["kwargs"][name] += entry["kwargs"][name]
        else:
            entries.append(entry)
    return entries


def _differ_only_in(one: Any, other: Any, name: str) -> bool:
    if not all(isinstance(entry, dict) and "kwargs" in entry for entry in (one, other)):
        return False
    first, second = (entry | {"kwargs": entry["kwargs"] | {name: None}} for entry in (one, other))
    return first == second


def _entry(label: str, record: Record, swept: list[str] | None = None) -> Any:
    """``swept`` names an estimator's swept options. Other kinds of function have none."""
    if not can_be_loaded(record):
        return f"<{label}>"
    kwargs = {k: [x] if k in (swept or ()) else x for k, x in record["kwargs"].items()}
    entry: dict[str, Any] = {"function": record["source"]}
    if label != record["source"].rpartition(":")[2]:
        entry["label"] = str(label)
    if kwargs:
        entry["kwargs"] = kwargs
    if swept is not None and any(isinstance(value, list) for value in kwargs.values()):
        entry["sweep"] = swept
    if "timeout" in record:
        entry["timeout"] = record["timeout"]
    return entry if len(entry) > 1 else record["source"]


def _common(grids: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the settings that all grids share."""
    common = {}
    for key, value in grids[0].items():
        if key == "design":
            common[key] = _common([grid[key] for grid in grids])
        elif all(key in grid and grid[key] == value for grid in grids):
            common[key] = value
    return common


def _beyond(grid: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    design = {name: x for name, x in grid["design"].items() if name not in common["design"]}
    own = {key: value for key, value in grid.items() if key not in common}
    return {"design": design, **own} if design else own
