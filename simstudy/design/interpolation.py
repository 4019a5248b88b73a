"""Hydra's interpolation, as in ``out: runs/${name}``, applied once all settings are known."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError


def interpolate(
    settings: Mapping[str, Any], study: str, literal: Collection[str] = ()
) -> dict[str, Any]:
    """Return the settings, which have flat keys, with each ``${key}`` replaced by its value.

    ``${study}`` is the study's name, and ``${oc.env:NAME}`` and ``${now:FORMAT}`` are Hydra's.
    The values of the keys in ``literal`` stay as they are.
    """
    resolved = dict(settings)
    keys = [key for key in settings if key not in literal and _has_reference(settings[key])]
    if not keys:
        return resolved
    if os.name == "nt" and isinstance(settings["out"], str):  # there, "\" is no escape
        resolved["out"] = settings["out"].replace("\\${", "/${")

    config = OmegaConf.create({"study": study, "design": {}}, flags={"allow_objects": True})
    try:
        for key, value in resolved.items():
            OmegaConf.update(config, key, value, merge=False)
        for key in keys:
            value = OmegaConf.select(config, key, throw_on_missing=True)
            is_container = OmegaConf.is_config(value)
            resolved[key] = OmegaConf.to_container(value, resolve=True) if is_container else value
    except (OmegaConfBaseException, RecursionError) as error:
        problem = str(error).partition("\n")[0]
        raise InputError(
            f"{key} cannot be interpolated: {problem}; "
            "name another key, as in ${name} or ${design.j_op}, or write \\${ for the text ${"
        ) from None
    return resolved


def _has_reference(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_has_reference, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_has_reference, value))
    return isinstance(value, str) and "${" in value
