"""Refresh results/beyond*.csv and figures/beyond*.{pdf,png} from a run of study=beyond.

simstudy run study=beyond report=false
python scripts/publish_beyond.py runs/beyond
"""

from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from simstudy.paper.figures import beyond
from simstudy.paper.publishing import MEASURES, provenance, run_script, write_published
from simstudy.run import Run

ROOT = Path(__file__).resolve().parents[1]


def overview(summary: pd.DataFrame) -> pd.DataFrame:
    """Summarise each estimator that ran on the whole grid, at each range of N_pilot."""
    table = beyond.beside_rubin(summary)
    sizes = table.groupby("estimator")["n"].transform("size")
    table = table[sizes == sizes.max()]
    table = table.assign(
        n_pilot=table["n_pilot"].astype(str).where(table["n_pilot"] < 250, "250+"),
        in_band=table["coverage"].between(0.92, 0.975),
        absolute_bias=table["median_bias"].abs(),
    )
    groups = table.groupby(["n_pilot", "parameter", "estimator"], sort=False)
    return groups.agg(
        conditions=("coverage", "size"),
        coverage=("coverage", "mean"),
        lowest_coverage=("coverage", "min"),
        highest_coverage=("coverage", "max"),
        share_covering_92_to_975=("in_band", "mean"),
        relative_se=("relative_se", "mean"),
        relative_mse=("relative_mse", "mean"),
        absolute_median_bias=("absolute_bias", "mean"),
        largest_median_bias=("absolute_bias", "max"),
        fewest_estimates=("n", "min"),
        most_failed=("n_failed", "max"),
        highest_truncation_rate=("truncation_rate", "max"),
    ).reset_index()


def paired(run: Run) -> pd.DataFrame:
    """Return ``bank_aware`` less two others, as means over the scenarios at each N_op and N_pilot.

    Scenarios are independent, so their Monte Carlo variances add.
    """
    tables = [
        beyond.papers_conditions(run.compare("bank_aware", other)).assign(against=other)
        for other in ("pelc_firth", "mlc_rr_firth")
    ]
    keys = ["against", "parameter", "measure", "n_op", "n_pilot"]
    return (
        pd.concat(tables)
        .groupby(keys)
        .agg(
            scenarios=("difference", "size"),
            bank_aware=("first", "mean"),
            other=("second", "mean"),
            difference=("difference", "mean"),
            mcse=("mcse", lambda mcse: np.sqrt((mcse**2).sum()) / len(mcse)),
            n=("n", "sum"),
            bank_aware_failed=("first_failed", "sum"),
            other_failed=("second_failed", "sum"),
            bank_aware_truncated=("first_truncated", "sum"),
            other_truncated=("second_truncated", "sum"),
        )
        .reset_index()
    )


def publish(folder: Path, root: Path) -> None:
    run, origin = simstudy.open_run(folder), provenance(folder, "beyond")
    summary = run.summary()
    keys = list(summary.loc[:, :"parameter"])  # type: ignore[misc]
    tables = {
        "beyond": summary[[*keys, *MEASURES]],
        "beyond_overview": overview(summary),
        "beyond_paired": paired(run),
        "beyond_run": origin,
    }
    figures = {
        "beyond": beyond.overview(summary),
        "beyond_unequal_variances": beyond.unequal_variances(summary),
        "beyond_comparators": beyond.comparators(summary),
    }
    write_published(root, tables, figures)


if __name__ == "__main__":
    run_script(publish, __doc__, ROOT)
