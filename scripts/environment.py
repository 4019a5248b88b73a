"""Sets up .venv in the checkout, with nothing but the standard library."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str = "") -> None:
    """Install the checkout into .venv, unless that was done for this pyproject.toml."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"simstudy needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:16]
    stamps = [FOLDER / f"installed-{name}-{state}" for name in (extra, "dev")]
    if PYTHON.exists() and any(stamp.exists() for stamp in stamps):
        return
    print(f"Setting up {FOLDER}. This happens once, and takes a minute or two.", flush=True)
    try:
        venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
        target = f".[{extra}]" if extra else "."
        subprocess.run([PYTHON, "-m", "pip", "install", "-q", "-e", target], cwd=ROOT, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The set-up failed: {error}\nCheck the network, and that Python has venv and pip."
        )
    stamps[0].touch()


def run(*arguments: str, cwd: "Path | None" = None) -> int:
    """Run the environment's Python, and return its exit status."""
    if os.name != "nt" and cwd is None:
        os.execv(PYTHON, [str(PYTHON), *arguments])  # signals then reach the program itself
    process = subprocess.Popen([PYTHON, *arguments], cwd=cwd)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            pass  # it got Ctrl-C too, and stops by itself
