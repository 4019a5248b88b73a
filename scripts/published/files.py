"""What the parts share, and how their tables and figures become files."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from simstudy.plots.style import compact_png, fix_layout, render
from simstudy.results.stored_run import Run
from simstudy.support.output import csv_text, write_together

MEASURES = [
    *("n", "n_failed", "mean_bias", "median_bias", "median_bias_mcse", "mse", "mse_mcse"),
    *("empirical_se", "analytic_se_median", "interval_width", "coverage", "coverage_mcse"),
    *("cap_rate", "truncation_rate"),
]


class Published(NamedTuple):
    """What one part publishes."""

    tables: Mapping[str, pd.DataFrame]  # results/NAME.csv
    figures: Mapping[str, Figure] = MappingProxyType({})  # figures/NAME.pdf and .png
    files: Mapping[Path, bytes | str] = MappingProxyType({})  # others, by their relative paths


def provenance(run: Run) -> pd.DataFrame:
    """Return a run's seed and versions."""
    manifest = run._folder.manifest
    fields = {"seed": manifest.seed, **manifest.packages}
    return pd.DataFrame({"field": list(fields), "value": list(fields.values())})


def table_text(table: pd.DataFrame) -> str:
    return csv_text(table, digits=4)


def figure_files(root: Path, figures: Mapping[str, Figure]) -> dict[Path, bytes | str]:
    files: dict[Path, bytes | str] = {}
    for name, figure in figures.items():
        fix_layout(figure)
        files[root / "figures" / f"{name}.png"] = compact_png(figure)
        files[root / "figures" / f"{name}.pdf"] = render(figure, "pdf")
    return files


def refresh(root: Path, files: Mapping[Path, bytes | str]) -> None:
    """Write the files whose content has changed, all or none, and name them."""
    contents = {path: c.encode() if isinstance(c, str) else c for path, c in files.items()}
    changed = {
        path: content
        for path, content in contents.items()
        if not path.exists() or path.read_bytes() != content
    }
    for path in changed:
        path.parent.mkdir(parents=True, exist_ok=True)
    write_together(changed)
    for path in changed:
        print("Changed", path.relative_to(root))
