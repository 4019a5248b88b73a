"""Where a user's file was when a run used it, in a form that does not reveal the path.

An *origin* has two routes to the file's folder: from the root, and from the run's folder, in case
the two have moved together. Each folder on a route is recorded as a digest of its name, so the
route can be followed on the machine that has those folders, and cannot be read on any other.
"""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from string import ascii_uppercase


def record_origin(file: Path, run: Path) -> list[str]:
    """Return the routes to a file."""
    folders = [file.parent]
    with suppress(ValueError):  # on another drive
        folders.append(Path(os.path.relpath(file.parent, run.resolve())))
    return ["/".join([*map(_concealed, folder.parts), file.name]) for folder in folders]


def find_origin(routes: Sequence[str], run: Path) -> Path | None:
    """Return the file at the end of the first route that leads to one."""
    run = run.resolve()
    # These spare the listing of most folders, which a cluster may not allow.
    likely = [*run.parts, *Path.cwd().parts, *Path(os.path.expanduser("~")).parts]  # noqa: PTH111
    likely += [f"{drive}:\\" for drive in ascii_uppercase]
    for route in routes:
        place, (*steps, name) = run, route.split("/")
        for step in steps:
            names = chain([".."], likely, _listing(place))
            if (found := next((x for x in names if _concealed(x) == step), None)) is None:
                break
            place = place.parent if found == ".." else place / found
        else:
            if os.path.isfile(place / name):  # noqa: PTH113, as Path raises if access is denied
                return place / name
    return None


def _concealed(name: str) -> str:
    return name if name == ".." else hashlib.sha256(os.fsencode(name)).hexdigest()[:8]


def _listing(folder: Path) -> Iterator[str]:
    with suppress(OSError):
        yield from (child.name for child in folder.iterdir())
