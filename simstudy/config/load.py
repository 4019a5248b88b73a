"""Checking settings, and turning them into a Study."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

import joblib

from simstudy.config.compose import compose, flatten, locate
from simstudy.config.conditions import as_rows
from simstudy.config.grids import GridBuilder
from simstudy.config.overrides import MOST_LEVELS, parse_overrides
from simstudy.design.parts import PARTS
from simstudy.design.presentation import checked_presentation
from simstudy.design.study import Shard, Study
from simstudy.files.paths import as_path
from simstudy.support.errors import InputError, unknown
from simstudy.support.output import as_command
from simstudy.support.text import as_unicode
from simstudy.support.values import as_list, checked, choice, truth, whole
from simstudy.user_code.entry import Entry
from simstudy.user_code.loading import load_measures
from simstudy.user_code.r.session import closing_r


@closing_r()
def load_study(
    study: str | os.PathLike[str] = "paper",
    *overrides: str,
    trust_code: bool = False,
    **settings: Any,
) -> Study:
    """Define a study, as changes to one of ours or to a study file.

    Parameters
    ----------
    study : str or path, default "paper"
        One of ``paper``, ``headline``, ``quick``, ``claims``, ``beyond``, ``models``, ``online``,
        ``contamination`` and ``pilot_driven``, in any letter case; a YAML file; or a run's folder.
    *overrides : str
        Changes of the form ``key=value``, as on the command line.
    trust_code : bool, default False
        Whether a study file in a run's folder may name code, which loading it runs.
    **settings
        The same keys with Python values, which take precedence over ``overrides``. A user's
        function may be an object. ``out`` and ``name`` may refer to keys, as in ``${seed}``.

    Returns
    -------
    Study
        The checked study, for ``run_study`` or ``plan_study``. The files of its user functions
        have been imported, which runs their code.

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
    if not isinstance(study := given.pop("study", study), str | os.PathLike):
        raise InputError(f"study must be a name or a file, such as study=quick, not {study!r}")
    study = os.fspath(study)
    given = {key: _bounded(key, as_rows(value)) for key, value in flatten(given).items()}
    in_python = flatten({key: settings[key] for key in settings if key != "study"}).keys()
    config, warnings, files = compose(study, given, in_python - {"out", "name"}, trust_code)
    seed = checked("seed", whole(0, 2**128), config["seed"])
    builder = GridBuilder(seed, {key: config[key] for key in given}, files)
    grids = builder.build_all(config)
    measures = load_measures(config["measures"], lambda name: locate(name, files), warnings)
    name, shard = as_unicode(str(config["name"])), _shard(config["shard"])
    backend = checked("backend", choice("local", "dask"), str(config["backend"]).lower())
    if config["scheduler"] and backend != "dask":
        raise InputError("scheduler is the address of a Dask cluster; add backend=dask")
    estimators = builder.inputs.estimators
    redo = tuple(label for x in as_list(config["redo"]) for label in _to_redo(str(x), estimators))
    swept = {option for entry in estimators.values() for option in entry.options}
    jobs = config["jobs"]
    return Study(
        name=name,
        out=_folder(config["out"], name, shard),
        inputs=builder.inputs,
        notes=(*warnings, *builder.notes),
        parameters=tuple(str(name).lower() for name in as_list(config["parameters"])),
        measures=measures,
        grids=grids,
        redo=redo,
        shard=shard,
        jobs=joblib.cpu_count() if jobs in (None, -1) else checked("jobs", whole(1, 4096), jobs),
        backend=backend,
        scheduler=config["scheduler"],
        command=as_unicode(_command(study, overrides, settings, given.values())),
        copies=builder.copies,
        presentation=checked_presentation(config, swept),
        **{key: checked(key, truth, config[key]) for key in ("report", "supplement", "check")},
    )


def _bounded(key: str, value: Any) -> Any:
    """Return the value with its ranges and generators as lists, or refuse one that is too long."""
    if isinstance(value, Mapping):
        return {k: v if k == "kwargs" else _bounded(f"{key}.{k}", v) for k, v in value.items()}
    if isinstance(value, str) or not isinstance(value, Iterable):
        return value
    levels = list(islice(value, MOST_LEVELS + 1))
    if len(levels) > MOST_LEVELS:
        raise InputError(f"{key} has too many levels; the limit is {MOST_LEVELS:,}")
    return [_bounded(key, level) if isinstance(level, Mapping) else level for level in levels]


def _to_redo(name: str, estimators: Mapping[str, Entry]) -> list[str]:
    """Return the labels that a name stands for. A swept estimator's stands for all its levels."""
    for spelling in (name, name.lower()):
        if labels := [k for k, entry in estimators.items() if spelling in (k, entry.base)]:
            return labels
    if name in (corrected := [part.name for part in PARTS if part.version > 1]):
        return [name]
    raise unknown("estimator to redo", name, [*estimators, *corrected])


def _shard(value: Any) -> Shard:
    if value is None:
        return Shard()
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(value))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"shard must be k/n with k from 1 to n, such as 2/8, not {value!r}")
    return Shard(int(match[1]), int(match[2]))


def _folder(out: Any, name: str, shard: Shard) -> Path:
    if out is None:
        stem = re.sub(r"[^\w.-]+", "_", name).strip("._") or "study"
        out = Path("runs", stem + (f"-shard-{shard.number}-of-{shard.of}" if shard.of > 1 else ""))
    if not isinstance(out, str | os.PathLike) or not str(out):
        raise InputError(f"out must be a folder, such as out=runs/mine, not {out!r}")
    return as_path(out).absolute()


def _command(
    study: str, overrides: tuple[str, ...], settings: Mapping[str, Any], values: Iterable[Any]
) -> str:
    """Return the command or the call. A folder that any of ``values`` names becomes ``...``."""
    folders = sorted(set(_folders([study, *values])), key=len, reverse=True)

    def concealed(text: str) -> str:
        for folder in folders:
            text = text.replace(folder, "...")
        return text

    if not settings:
        others = (override for override in overrides if not override.startswith("study="))
        return as_command(list(map(concealed, ["simstudy", "run", f"study={study}", *others])))
    arguments = [*map(repr, (study, *overrides)), *(f"{k}={v!r}" for k, v in settings.items())]
    return concealed(re.sub(r" at 0x\w+", "", f"simstudy.load_study({', '.join(arguments)})"))


def _folders(value: Any) -> Iterator[str]:
    """Yield each spelling of the folders, outside the current one, of the paths in a value."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _folders(each)
    elif isinstance(value, str | os.PathLike):
        folder = PurePath(value).parent
        is_outside = folder.anchor or {"..", "~"} & set(folder.parts)
        if is_outside and folder.name not in ("", "..", "~"):
            yield from (str(folder), folder.as_posix(), repr(str(folder))[1:-1])
