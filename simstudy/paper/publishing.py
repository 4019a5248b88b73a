"""What the scripts that publish a study's tables and figures share."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simstudy.errors import InputError
from simstudy.output import csv_text, write_together
from simstudy.plots.style import compact, render
from simstudy.store.manifest import Manifest

MEASURES = [
    *("n", "n_failed", "mean_bias", "median_bias", "median_bias_mcse", "mse", "mse_mcse"),
    *("empirical_se", "analytic_se_median", "interval_width", "coverage", "coverage_mcse"),
    *("cap_rate", "truncation_rate"),
]


def provenance(folder: Path, study: str) -> pd.DataFrame:
    """Return a run's seed and versions, or raise if it is a run of another study."""
    manifest = Manifest.read(folder)
    if manifest.name != study:
        raise InputError(f"{folder} is a run of study={manifest.name}, not of study={study}")
    fields = {"seed": manifest.seed, "numbers": manifest.numbers, **manifest.packages}
    return pd.DataFrame({"field": list(fields), "value": list(fields.values())})


def write_published(
    root: Path, tables: Mapping[str, pd.DataFrame], figures: Mapping[str, Figure]
) -> None:
    """Write the tables into results/ and the figures into figures/, all or none."""
    for name in ("results", "figures"):
        (root / name).mkdir(parents=True, exist_ok=True)
    files: dict[Path, bytes | str] = {}
    for name, table in tables.items():
        files[root / "results" / f"{name}.csv"] = csv_text(table, digits=4)
    for name, figure in figures.items():
        files[root / "figures" / f"{name}.pdf"] = render(figure, "pdf")
        files[root / "figures" / f"{name}.png"] = compact(render(figure, "png"))
    write_together(files)


def run_script(publish: Callable[[Path, Path], None], docstring: str, root: Path) -> None:
    """Call ``publish(run's folder, root)`` with the command line's arguments."""
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    parser.add_argument("run", type=Path, help="the run's folder")
    parser.add_argument("--to", type=Path, default=root, help="where results/ and figures/ are")
    arguments = parser.parse_args()
    try:
        publish(arguments.run, arguments.to)
    except InputError as error:
        parser.exit(2, f"{error}\n")
