"""A user's Python file and the neighbours that it imports, as one value.

The files are read once, by the main process. Workers import that copy, so they need no shared
disk, and an edit during a run cannot mix two versions. The modules live under a private package
name, so their own names can clash with nothing.
"""

import ast
import builtins
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import estimators
from simstudy.user_code.fingerprint import is_installed

_OURS = Path(estimators.__file__).resolve().parent


def names_a_module(where: str, path: Path) -> bool:
    """Whether an entry names ``package.module`` or ``folder/package.module``, and not a file."""
    if where.endswith(".py") or not re.fullmatch(r"[\w.]+", name := Path(where).name):
        return False
    top = path.with_name(name.partition(".")[0] or name)
    return where == name or (
        not path.is_file() and (top.is_dir() or top.with_suffix(".py").is_file())
    )


class File(NamedTuple):
    path: str
    text: str
    is_package: bool


@dataclass(frozen=True)
class Sources:
    main: str
    files: Mapping[str, File]  # by module name

    @classmethod
    def collect(cls, root: Path, main: str, path: Path | None = None) -> "Sources":
        """Follow import statements from ``main``, as far as they stay inside ``root``."""
        files: dict[str, File] = {}
        waiting = [(main, path)] if path else list(_modules(root, main))
        while waiting:
            name, place = waiting.pop()
            if name not in files:
                text = "" if place.is_dir() else importlib.util.decode_source(place.read_bytes())
                is_package = place.is_dir() or (place.name == "__init__.py" and place != path)
                files[name] = File(str(place), text, is_package)
                for imported in _imports(name, files[name]):
                    waiting += _modules(root, imported)
        return cls(main, files)

    @property
    def paths(self) -> list[str]:
        return [file.path for file in self.files.values()]

    def watched(self) -> dict[str, Path]:
        """Return these files, and others of the user's that they reached through ``sys.path``.

        Each is under its place in a folder from which all could be imported. The main one is first.
        """
        files = [(self.main, self.files[self.main])] if self.main in self.files else []
        files += self.files.items()
        for name in sorted({x for own in self.files for x in _imports(own, self.files[own])}):
            top = name.partition(".")[0]
            module = None if top in self.files else sys.modules.get(top)
            if module and getattr(module, "__file__", None) and not is_installed(module):
                place = getattr(module, "__path__", [module.__file__])[0]
                files += Sources.collect(Path(place).parent, name).files.items()
        return {
            "/".join(path.parts[-1 - name.count(".") - file.is_package :]): path
            for name, file in files
            if (path := Path(file.path)).is_file()
        }

    @property
    def digest(self) -> str:
        texts = sorted((name, file.text) for name, file in self.files.items())
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]

    def load(self) -> ModuleType:
        place = hashlib.sha256(self.files[self.main].path.encode(errors="replace")).hexdigest()[:8]
        package = f"_simstudy_plugin_{self.digest}{place}"
        if package not in sys.modules:
            sys.meta_path.insert(0, _Importer(package, self.files))
        return importlib.import_module(f"{package}.{self.main}")


def _imports(name: str, file: File) -> Iterator[str]:
    """Yield the full name of everything that a module's import statements mention."""
    for node in ast.walk(ast.parse(file.text, file.path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = [*name.split("."), "__init__"] if file.is_package else name.split(".")
            base = parts[: -node.level] if node.level else []
            if node.module:
                base.append(node.module)
            yield from (".".join([*base, alias.name]) for alias in node.names)


def _modules(root: Path, name: str) -> Iterator[tuple[str, Path]]:
    """Yield the files under ``root`` that importing ``name`` would run."""
    parts = name.split(".")
    if parts[0] == "simstudy" or (root / parts[0]).resolve() == _OURS:
        return
    for depth in range(1, len(parts) + 1):
        module, folder = ".".join(parts[:depth]), root.joinpath(*parts[:depth])
        if (folder / "__init__.py").is_file():
            yield module, folder / "__init__.py"
        elif folder.with_name(folder.name + ".py").is_file():
            yield module, folder.with_name(folder.name + ".py")
            return
        elif folder.is_dir() and (depth > 1 or not _is_library(module)):
            yield module, folder
        else:
            return


def _is_library(name: str) -> bool:
    """A plain folder does not hide a library of the same name."""
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin is not None


@contextmanager
def _without_numba_cache() -> Iterator[None]:
    """Ignore ``cache=True`` in a user's file.

    Numba's cache follows only the function's own file, so it would keep code compiled from an
    earlier version of a neighbour. Numba has no setting that turns the cache off.
    """
    from numba.core.dispatcher import Dispatcher

    enable_caching = Dispatcher.enable_caching
    Dispatcher.enable_caching = lambda self: None  # type: ignore[method-assign]
    try:
        yield
    finally:
        Dispatcher.enable_caching = enable_caching  # type: ignore[method-assign]


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports the collected files from memory, as modules of one private package."""

    def __init__(self, package: str, files: Mapping[str, File]) -> None:
        self.package = package
        self.files = {f"{package}.{name}": file for name, file in files.items()}
        self.files[package] = File("", "", is_package=True)

    def find_spec(self, name: str, *_: Any) -> importlib.machinery.ModuleSpec | None:  # type: ignore[override]
        if name not in self.files:
            return None
        file = self.files[name]
        spec = importlib.machinery.ModuleSpec(name, self, is_package=file.is_package)
        if file.path:
            spec.origin, spec.has_location = file.path, True
        if file.path and file.is_package:  # so that compiled submodules are found
            spec.submodule_search_locations = [file.path.removesuffix("__init__.py")]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        file = self.files[module.__name__]
        linecache.cache[file.path] = (len(file.text), None, file.text.splitlines(True), file.path)
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
        with _without_numba_cache():
            exec(compile(file.text, file.path, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """``import helpers`` means the neighbour, if there is one."""
        top = f"{self.package}.{name.partition('.')[0]}"
        own_name = (globals or {}).get("__name__") == top and "__path__" not in globals
        if level or top not in self.files or own_name:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]
