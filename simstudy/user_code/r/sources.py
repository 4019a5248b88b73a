"""A user's R file and the files that it sources, as one value that travels to the workers."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

_SOURCED = re.compile(r"""^[^#\n]*?\bsource\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""", re.MULTILINE)
_PACKAGE = re.compile(r"""\b(?:library|require)\(\s*["']?([\w.]+)|([\w.]+)::""")


def is_in_r(function: object) -> bool:
    """Whether an entry's function is of the form ``file.R:name``."""
    return isinstance(function, str) and function.rpartition(":")[0].endswith((".R", ".r"))


@dataclass(frozen=True)
class RSources:
    texts: Mapping[str, str]  # by the name that source() is given; the main file is first
    places: Mapping[str, Path]  # each file, under its place in a folder that holds them all

    @classmethod
    def collect(cls, main: Path) -> "RSources":
        """Follow ``source("name")``, from the file's folder or the nearest above that has it."""
        texts, paths, starts, waiting = {}, [], [], [(main.name, main)]
        while waiting:
            name, path = waiting.pop()
            if name in texts:
                continue
            texts[name] = _read(path)
            paths.append((name, path))
            for other in _SOURCED.findall(texts[name]):
                folders = (f for f in (path.parent, *main.parents) if (f / other).is_file())
                if folder := next(folders, None):
                    starts.append(folder)
                    waiting.append((other, Path(os.path.normpath(folder / other))))
        near = [path for name, path in paths if not Path(name).anchor]
        root = os.path.commonpath([*starts, *(path.parent for path in near)])
        places = {p.relative_to(root).as_posix() if p in near else p.name: p for _, p in paths}
        return cls(texts, places)

    @property
    def paths(self) -> list[str]:
        return list(map(str, self.places.values()))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(list(self.texts.items())).encode()).hexdigest()[:16]

    @property
    def packages(self) -> list[str]:
        """The packages that the files mention."""
        return sorted({"".join(name) for name in _PACKAGE.findall(" ".join(self.texts.values()))})


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:  # as R for Windows saved files before version 4.2
        return path.read_text(encoding="cp1252", errors="replace")
