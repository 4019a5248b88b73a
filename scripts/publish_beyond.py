"""Publish a run of study=beyond as it stands. `publish.py beyond` would first complete it."""

import argparse
from pathlib import Path

import publish as publishing

import simstudy
from simstudy.errors import InputError


def publish(folder: Path, root: Path) -> None:
    publishing.publish("beyond", [simstudy.open_run(folder)], root)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the run's folder")
    parser.add_argument("--to", type=Path, default=publishing.ROOT, help="where results/ is")
    options = parser.parse_args()
    try:
        publish(options.run, options.to)
    except InputError as error:
        parser.exit(2, f"{error}\n")
