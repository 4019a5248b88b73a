"""Composing a study's settings from our configs, the user's study file and overrides."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.initialize import get_gh_backup, restore_gh_from_backup
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.design.factors import FACTORS
from simstudy.design.schema import Config
from simstudy.errors import InputError, unknown

# conf/ is inside the package in a wheel, and beside it in a checkout.
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
KEYS = [field.name for field in fields(Config)] + [f"design.{name}" for name in FACTORS]

ConfigStore.instance().store(name="simstudy_schema", node=Config)


def compose(study: str, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], list[Path]]:
    """The settings under flat keys such as ``design.j_op``, and the study files they came from."""
    settings, files = _load(study, [])
    return settings | flatten(overrides), files


def flatten(settings: Mapping[str, Any], valid: list[str] = KEYS) -> dict[str, Any]:
    """Turn ``design: {j_op: ...}`` into ``design.j_op``, and refuse a key that does not exist."""
    flat = dict(settings)
    design = flat.pop("design", None) or {}
    if not isinstance(design, Mapping):
        raise InputError("design must give levels by factor, as in design.j_op=[25,50]")
    flat |= {f"design.{name}": levels for name, levels in design.items()}
    for key in flat:
        if f"design.{key}" in valid:
            raise InputError(f"unknown key {key!r}; did you mean 'design.{key}'?")
        if key not in valid:
            raise unknown("key", key, [*valid, "study"] if valid is KEYS else valid)
    return flat


def _load(study: str, files: list[Path]) -> tuple[dict[str, Any], list[Path]]:
    shipped = _options("study")
    if study in shipped:
        return _compose_shipped(study), files
    path = locate(study, files)
    if not path.is_file():
        if path.suffix or len(Path(study).parts) > 1:
            raise InputError(f"the study file {study!r} does not exist")
        raise unknown("study", study, shipped)
    if path in files:
        raise InputError(f"the study file {path.name} builds on itself; change its defaults")
    own = _read(path)
    base = _base(own.pop("defaults", own.pop("study", "paper")), path)
    settings, files = _load(base, [*files, path])
    try:
        return settings | {"name": path.stem, "supplement": False} | flatten(own), files
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def locate(name: str, study_files: list[Path]) -> Path:
    """A path is relative to where the user is or, failing that, to their study file."""
    path = Path(name).expanduser()
    places = [folder / path for folder in (Path.cwd(), *(file.parent for file in study_files))]
    return next((place for place in places if place.exists()), places[0]).resolve()


def _options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def _compose_shipped(study: str) -> dict[str, Any]:
    callers_hydra = get_gh_backup()
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base=None):
            config = hydra.compose("config", [f"study={study}"])
    finally:
        restore_gh_from_backup(callers_hydra)
    return flatten(OmegaConf.to_container(config))  # type: ignore[arg-type]


def _read(path: Path) -> dict[str, Any]:
    try:
        # Bytes let YAML detect UTF-16, which Windows editors write.
        with path.open("rb") as file:
            content = OmegaConf.to_container(OmegaConf.load(file))
    except (OSError, yaml.YAMLError, OmegaConfBaseException) as error:
        problem = " ".join(str(error).split())
        raise InputError(f"{path.name} cannot be read as YAML in UTF-8: {problem}") from None
    if not content or not isinstance(content, dict):
        raise InputError(
            f"{path.name} must hold lines of 'key: value', such as 'replications: 200'"
        )
    for key, value in content.items():
        if value is None:
            raise InputError(f"{path.name}: {key!s} has no value; give one, or remove the line")
    return {str(key): value for key, value in content.items()}


def _base(defaults: Any, path: Path) -> str:
    """The study in a defaults list: ``headline``, ``study: headline`` or ``study/headline``."""
    entries = defaults if isinstance(defaults, list) else [defaults]
    names = [next(iter(e.values()), "") if isinstance(e, dict) else e for e in entries]
    names = [str(name) for name in names if name != "_self_"]
    if len(names) > 1:
        raise InputError(f"{path.name}: defaults must name one study, as in 'defaults: [headline]'")
    short = names[0].removeprefix("/").removeprefix("study/") if names else "paper"
    return short if short in _options("study") else names[0]
