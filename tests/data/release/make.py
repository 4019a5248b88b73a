"""Pin the results and the public names of release 0.1.0 (commit a907629).

This made every file beside it but those in inputs/, and ../store_format_1_user_files. Run it only
with that release installed, to add a case to tests/release_cases.py:

    git worktree add ../release a907629
    python -m venv ../release/.venv && ../release/.venv/bin/pip install -e ../release
    ../release/.venv/bin/python tests/data/release/make.py

The inputs are the bank and the first 400 examinees of examples/calibration. The sparse file lacks a
random 40% of the operational responses, and the draws are normal with the bank's covariance.
"""

import contextlib
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import simstudy
from simstudy.cli import main

HERE = Path(__file__).resolve().parent


def write_tables(prefix, tables):
    for name, table in tables.items():
        path = HERE / f"{prefix}.{name}.csv.gz"
        table.to_csv(
            path,
            index=False,
            float_format="%.9g",
            lineterminator="\n",
            compression={"method": "gzip", "mtime": 0},
        )


def surface(cases):
    functions = {name: getattr(simstudy, name) for name in simstudy.__all__}
    # Of the classes, users construct only Estimate.
    functions = {k: f for k, f in functions.items() if k == "Estimate" or not inspect.isclass(f)}
    attributes = {}
    for kind, thing in cases.public_objects().items():
        attributes[kind] = [name for name in dir(thing) if not name.startswith("_")]
        for name in attributes[kind]:
            if inspect.isfunction(getattr(type(thing), name, None)):
                functions[f"{kind}.{name}"] = getattr(thing, name)
    return {
        "names": sorted(simstudy.__all__),
        "attributes": attributes,
        "arguments": {name: cases.arguments(function) for name, function in functions.items()},
        "flags": {command: cases.flags(command) for command in ["", *cases.COMMANDS]},
    }


def fingerprints(cases):
    """What each public object adds to the version of a user's function that refers to it."""
    from simstudy.plugins.fingerprint import fingerprint  # the release's own

    return {name: fingerprint(thing) for name, thing in cases.referable_objects().items()}


def write_json(name, content):
    (HERE / name).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def make():
    sys.path.append(str(HERE.parents[1]))
    import release_cases as cases

    # A manifest holds the paths of the user's files, so this one has a plain name.
    folder = shutil.copytree(HERE / "inputs", Path(tempfile.gettempdir()) / "study")
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder)
        stack.enter_context(contextlib.chdir(folder))
        write_json("fingerprints.json", fingerprints(cases))
        write_json("surface.json", surface(cases))
        for name in cases.STUDIES:
            write_tables(f"study-{name}", cases.study_tables(name))
        write_tables("calibrate", {k: cases.calibration_table(k) for k in cases.CALIBRATIONS})
        for name in cases.BANK_FITS:
            write_tables(f"fit-bank-{name}", cases.bank_tables(name))

        with_user_files = HERE.parent / "store_format_1_user_files"
        if not with_user_files.exists():
            main(["run", *cases.STORED_WITH_USER_FILES, "replications=2"])
            shutil.copytree("runs/headline", with_user_files, ignore=shutil.ignore_patterns(".*"))
        for stored in (HERE.parent / "store_format_1", with_user_files):
            write_tables(stored.name, cases.run_tables(simstudy.open_run(stored)))


if __name__ == "__main__":
    make()
