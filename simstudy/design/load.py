"""Checking settings, and turning them into a Study."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib

from simstudy.design.build import GridBuilder
from simstudy.design.config import compose, flatten
from simstudy.design.factors import as_list, checked, choice, truth, whole
from simstudy.design.overrides import parse_overrides
from simstudy.design.study import Shard, Study, StudyInputs
from simstudy.errors import InputError, unknown
from simstudy.output import as_command


def load_study(study: str | os.PathLike[str] = "paper", *overrides: str, **settings: Any) -> Study:
    """Define a study, as changes to one of ours or to a study file.

    Parameters
    ----------
    study : name or path
        ``paper``, ``headline``, ``quick``, ``claims``, ``beyond``, or a YAML file.
    *overrides : str
        ``key=value``, as on the command line.
    **settings
        The same keys with Python values. Estimators and routing rules may be functions.

    Raises
    ------
    InputError
        If a setting is wrong. Nothing has been computed or written by then.

    Examples
    --------
    >>> load_study("headline", design={"j_op": [25, 50]}, estimators=["oem"], replications=200)
    Study headline: 20 conditions, 200 replications, 1 estimators, seed 1
    """
    given = parse_overrides(overrides) | settings
    study = os.fspath(given.pop("study", study))
    given = flatten(given)
    config, files = compose(study, given)
    builder = GridBuilder(given, files)
    grids = builder.build_all(config)
    seed = checked("seed", whole(0, 2**128), config["seed"])
    name, shard = str(config["name"]), _shard(config["shard"])
    backend = checked("backend", choice("local", "dask"), config["backend"])
    if config["scheduler"] and backend != "dask":
        raise InputError("scheduler is the address of a Dask cluster; add backend=dask")
    redo = tuple(map(str, as_list(config["redo"])))
    for label in redo:
        if label not in list(builder.estimators):
            raise unknown("estimator to redo", label, builder.estimators)
    return Study(
        name=name,
        out=_folder(config["out"], name, shard),
        inputs=StudyInputs(seed, builder.estimators, builder.routings, builder.banks),
        grids=grids,
        redo=redo,
        shard=shard,
        jobs=_jobs(config["jobs"]),
        backend=backend,
        scheduler=config["scheduler"],
        command=_command(study, overrides, settings),
        **{key: checked(key, truth, config[key]) for key in ("report", "supplement", "check")},
    )


def _jobs(value: Any) -> int:
    return joblib.cpu_count() if value in (None, -1) else checked("jobs", whole(1, 4096), value)


def _shard(value: Any) -> Shard:
    if value is None:
        return Shard()
    match = re.fullmatch(r"(\d+)/(\d+)", str(value))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"shard must be k/n with k from 1 to n, such as 2/8, not {value!r}")
    return Shard(int(match[1]), int(match[2]))


def _folder(out: Any, name: str, shard: Shard) -> Path:
    if out is None:
        stem = re.sub(r"[^\w.-]+", "_", name).strip("._") or "study"
        out = Path("runs", stem + (f"-shard-{shard.number}-of-{shard.of}" if shard.of > 1 else ""))
    if not isinstance(out, str | os.PathLike) or not str(out):
        raise InputError(f"out must be a folder, such as out=runs/mine, not {out!r}")
    return Path(out).expanduser().absolute()


def _command(study: str, overrides: tuple[str, ...], settings: Mapping[str, Any]) -> str:
    """How the study was asked for, for the record."""
    if not settings:
        others = (override for override in overrides if not override.startswith("study="))
        return as_command(["simstudy", "run", f"study={study}", *others])
    arguments = [*map(repr, (study, *overrides)), *(f"{k}={v!r}" for k, v in settings.items())]
    return re.sub(r" at 0x\w+", "", f"simstudy.load_study({', '.join(arguments)})")
