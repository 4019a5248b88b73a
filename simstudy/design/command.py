"""How a study was asked for, which its manifest records without the machine's folders."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

from simstudy.output import as_command


def describe_command(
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
