"""A function as a study names it."""

import functools
import importlib
import importlib.machinery
import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from estimators.catalogue import BUILT_IN
from estimators.contract import Capabilities
from simstudy.support.errors import InputError, unknown
from simstudy.user_code.copies import Copies
from simstudy.user_code.fingerprint import fingerprint
from simstudy.user_code.r.function import RFunction
from simstudy.user_code.sources import Sources

# The correction's plug-in moments are stored like an estimator's rows, once for each N_pilot and S.
MOMENTS_LABEL = "(plug-ins)"


@dataclass(frozen=True)
class Entry:
    """A function with its label and keyword arguments. It can be sent to a worker."""

    label: str
    source: str  # a built-in name, "file.py:function", "package.module:function", or "<function>"
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    version: str = ""  # changes with the source code and the keyword arguments
    capabilities: Capabilities = field(default_factory=Capabilities)
    code: Sources | Callable[..., Any] | None = None
    copies: Copies | None = None  # of its source files
    features: frozenset[str] = frozenset()  # what its kind's check found, such as "sequential"
    base: str = ""  # of one level of a swept function: the label that all its levels share
    options: Mapping[str, Any] = field(default_factory=dict)  # and the levels of the swept kwargs
    file_version: str = ""  # of an object: the version that it has when its file is named instead

    @property
    def is_a_name(self) -> bool:
        """Whether it is a measure that was given by its name alone. A function has a version."""
        return not self.version

    @property
    def is_built_in(self) -> bool:
        return self.source in BUILT_IN

    @property
    def is_installed(self) -> bool:
        """Whether it is a function of an installed package, which workers import for themselves."""
        return self.code is None and self.copies is not None

    @property
    def is_in_r(self) -> bool:
        return isinstance(self.code, RFunction)

    def refreshed(self) -> "Entry":
        """Return it with a function object's version as it is now, since its globals may change."""
        if not callable(self.code) or self.is_in_r:
            return self
        return replace(self, version=fingerprint((self.code, sorted(self.kwargs.items()))))

    def load(self) -> Callable[..., Any]:
        where, _, name = self.source.rpartition(":")
        if callable(self.code):
            function = self.code.ready() if isinstance(self.code, RFunction) else self.code
        elif where:
            module = self.code.load() if self.code else importlib.import_module(where)
            if not callable(getattr(module, name, None)):
                own = [key for key, value in vars(module).items() if callable(value)]
                raise unknown(f"function in {Path(where).name}:", name, own)
            function = getattr(module, name)
        else:
            function = BUILT_IN[name]
        return functools.partial(function, **self.kwargs) if self.kwargs else function


def register_entry(known: dict[str, Entry], entry: Entry) -> None:
    """Add an entry to those of its kind, unless another function has its label."""
    if known.setdefault(entry.label, entry).version != entry.version:
        raise InputError(
            f"two entries are called {entry.label!r}; give one a label, "
            f"as in {{function: '{entry.source}', label: other}}"
        )


def check_label(label: str, taken: list[str]) -> None:
    cure = "give it another, as in {function: 'file.py:f', label: mine}"
    if label in taken:
        raise InputError(f"the label {label!r} belongs to a built-in; {cure}")
    if not label.strip() or not label.isprintable() or label in ("<lambda>", MOMENTS_LABEL):
        raise InputError(f"{label!r} cannot be a label; {cure}")
