"""The versions of Python and of the packages with which results were computed."""

import functools
import platform
from contextlib import suppress
from importlib import metadata
from typing import TypeAlias

PackageVersions: TypeAlias = dict[str, str]
_RECORDED = ("simstudy", "numpy", "scipy", "numba", "pandas", "pyarrow", "matplotlib")


@functools.cache
def installed_versions() -> PackageVersions:
    """Return the versions in this process, which on a cluster may differ from worker to worker."""
    versions = {"python": platform.python_version()}
    for name in _RECORDED:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
