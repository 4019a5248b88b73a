"""Refresh results/models*.csv and figures/models*.{pdf,png} from a run of study=models.

simstudy run study=models report=false
python scripts/publish_models.py runs/models
"""

from pathlib import Path

import pandas as pd

import simstudy
from estimators.fitting.intervals import confidence_interval
from simstudy.design.factors import FACTORS
from simstudy.paper.figures import models
from simstudy.paper.publishing import MEASURES, provenance, run_script, write_published
from simstudy.run import Run

ROOT = Path(__file__).resolve().parents[1]
CONDITION = ["case", "j_op", "n_op", "n_pilot", "routing"]


def with_cases(table: pd.DataFrame) -> pd.DataFrame:
    """Name each row's case, which stands for all the factors that the study does not cross."""
    scenarios = table[[name for name in FACTORS if name in table and name != "s"]].drop_duplicates()
    cases = scenarios.assign(case=list(map(models.case_of, scenarios.to_dict("records"))))  # type: ignore[arg-type]
    return table.merge(cases)


def wald_coverage(run: Run) -> pd.DataFrame:
    """Return how often estimate +/- z * SE would have covered, for modular_ml's estimates."""
    truths = {
        models.case_of(dict(scenario.stated)): run._folder.pool(scenario)[0].parameters
        for scenario in run._folder.requested
    }
    rows = []
    for condition, fits in with_cases(run.estimates(estimator="modular_ml")).groupby(CONDITION):
        for name, truth in truths[str(condition[0])].items():
            values, errors = fits[[name, f"se_{name}"]].dropna().to_numpy().T
            lower, upper = confidence_interval(values, errors, 0.95, is_proportion=name == "g")
            covered = pd.Series((lower <= truth) & (truth <= upper))
            rows.append((*condition, "modular_ml", name, covered.mean()))
    return pd.DataFrame(rows, columns=[*CONDITION, "estimator", "parameter", "wald_coverage"])


def publish(folder: Path, root: Path) -> None:
    run, origin = simstudy.open_run(folder), provenance(folder, "models")
    table = with_cases(run.summary())[[*CONDITION, "estimator", "parameter", *MEASURES]]
    table = table.merge(wald_coverage(run), how="left", validate="one_to_one")
    figures = {
        "models": models.overview(table),
        "models_correction": models.correction(table),
        "models_hard_cases": models.hard_cases(table),
    }
    write_published(root, {"models": table, "models_run": origin}, figures)


if __name__ == "__main__":
    run_script(publish, __doc__, ROOT)
