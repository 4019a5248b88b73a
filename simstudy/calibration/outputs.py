"""Making sure, before any work, that the results can be written and will replace no input."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from simstudy.errors import InputError
from simstudy.files.content import split_sheet


def csv_path(option: str, name: str | os.PathLike[str]) -> Path:
    path = Path(name).expanduser()
    if path.suffix.lower() != ".csv":
        raise InputError(f"{option} must name a .csv file, not {str(name)!r}")
    return path


def check_outputs(outputs: Sequence[Path], inputs: Iterable[object]) -> None:
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"two results would both be written to {outputs[0]}; choose another name")
    named = (name for name in inputs if isinstance(name, str | os.PathLike))
    sources = [split_sheet(Path(name).expanduser())[0] for name in named]
    for path in outputs:
        real = path.resolve()  # "new/../bank.csv" comes to exist once its folders are made
        if real.exists() and any(source.exists() and real.samefile(source) for source in sources):
            raise InputError(f"{path} is an input, and is never overwritten; choose another name")
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(f"{path} is a folder or is read-only; choose another name")
        folder = next(parent for parent in real.parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write in {folder}; choose another place")
