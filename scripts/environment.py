"""Sets up a virtual environment in the checkout, with nothing but the standard library."""

import hashlib
import os
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"


def python_in(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str = "", folder: Path = FOLDER, pins: "Sequence[str]" = ()) -> None:
    """Install the checkout and any pinned versions, unless that was done for its pyproject.toml."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"simstudy needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    python = python_in(folder)
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:16]
    stamps = [folder / f"installed-{name}-{state}" for name in (extra, "dev")]
    if python.exists() and any(stamp.exists() for stamp in stamps):
        return
    print(f"Setting up {folder}. This happens once, and takes a minute or two.", flush=True)
    try:
        # This script may be running in that environment, and Windows cannot replace its Python.
        if not python.exists():
            venv.create(folder, symlinks=os.name != "nt")
        _install(python, "-e", f".[{extra}]" if extra else ".", *pins)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The set-up failed: {error}\nCheck the network, and that Python has venv and pip. "
            f"If another Python made {folder}, delete that folder."
        )
    stamps[0].touch()


def _install(python: Path, *requirements: str) -> None:
    has_pip = subprocess.run([python, "-c", "import pip"], capture_output=True).returncode == 0
    if not has_pip:
        subprocess.run(
            [python, "-m", "ensurepip", "--default-pip"], stdout=subprocess.DEVNULL, check=True
        )
    subprocess.run([python, "-m", "pip", "install", "-q", *requirements], cwd=ROOT, check=True)


def run(*arguments: str, cwd: "Path | None" = None, folder: Path = FOLDER) -> int:
    """Run the environment's Python, and return its exit status."""
    python = python_in(folder)
    if os.name != "nt" and cwd is None:
        os.execv(python, [str(python), *arguments])  # signals then reach the program itself
    process = subprocess.Popen([python, *arguments], cwd=cwd)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            pass  # it got Ctrl-C too, and stops by itself
