"""Reading ``key=value`` arguments."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from simstudy.errors import InputError

_TEXT_KEYS = ("study", "name", "out", "scheduler", "shard")


def parse_overrides(arguments: Iterable[str]) -> dict[str, Any]:
    """Keys and their values. Hydra's sweeps, such as ``25,50`` and ``range(0,5)``, become lists."""
    parsed = {}
    for argument in arguments:
        key, equals, text = argument.partition("=")
        if not equals:
            raise InputError(f"{argument!r} is not of the form key=value, such as replications=200")
        key = key.lstrip("+")
        if key in _TEXT_KEYS and text != "null":
            parsed[key] = _unquoted(text)
        else:
            parsed[key] = _parse_value(text.strip())
    return parsed


def _parse_value(text: str) -> Any:
    """Hydra's reading. What its grammar rejects, such as most file names, is taken as text."""
    if "\\" not in text:  # Hydra would take a Windows path's backslashes as escapes
        with suppress(HydraException, ValueError):
            override = OverridesParser.create().parse_override(f"key={text}")
            if not override.is_sweep_override():
                return override.value()
            if override.is_discrete_sweep():
                return list(override.sweep_iterator())
    if text.startswith("[") and text.endswith("]"):
        return [_parse_value(piece) for piece in _split(text[1:-1])]
    if text.startswith("{") and text.endswith("}"):
        pairs = (piece.partition(":") for piece in _split(text[1:-1]))
        return {key.strip(): _parse_value(value.strip()) for key, _, value in pairs}
    pieces = _split(text)
    return [_parse_value(piece) for piece in pieces] if len(pieces) > 1 else _unquoted(text)


def _unquoted(text: str) -> str:
    return re.sub(r"""^(['"])(.*)\1$""", r"\2", text)


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    pieces, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]
