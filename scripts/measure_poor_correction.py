"""How often calibrate flags poor_correction: python scripts/measure_poor_correction.py

Each row is a setting, with one cohort for every 25 pilot items, and an exact bank. It gives the
share of items flagged, and the RMSE of the flagged items' slopes under each estimator.
"""

import argparse

import numpy as np
import pandas as pd

import simstudy
from simstudy.terminal import show_frame

ITEMS_IN_A_COHORT = 25
SETTINGS = {  # operational items, the cohort's mean and SD, and the pilot items' median slope
    "ordinary": (30, 0.0, 1.0, 1.0),
    "steep": (30, 0.0, 1.0, 2.5),
    "wide cohort, short test": (10, 1.0, 1.5, 1.5),
}
SIZES = (100, 500, 2000)


def one_cohort(setting: str, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the rows of both estimators for pilot items that all examinees took."""
    length, mean, sd, slope = SETTINGS[setting]
    medians = np.repeat([1.0, slope], [length, ITEMS_IN_A_COHORT])
    items = pd.DataFrame({"a": medians * rng.lognormal(0, 0.3, len(medians))})
    items = items.assign(d=rng.normal(size=len(items)), item=[f"q{j}" for j in items.index])
    logits = np.outer(rng.normal(mean, sd, n), items["a"]) + items["d"].to_numpy()
    responses = pd.DataFrame(rng.logistic(size=logits.shape) < logits, columns=items["item"])
    found = simstudy.calibrate(
        items[:length], responses, estimators="mlc_rr_firth,modular_ml", quiet=True
    )
    flagged = found.loc[found["flags"].str.contains("poor_correction"), "item"]
    errors = found["a"] - found["item"].map(items.set_index("item")["a"])
    return found.assign(setting=setting, error=errors, flagged=found["item"].isin(flagged))


def summarise(rows: pd.DataFrame) -> pd.Series:
    flagged = rows[rows["flagged"]]
    rmse = (flagged["error"] ** 2).groupby(flagged["estimator"]).mean() ** 0.5
    return pd.Series({"flagged": rows["flagged"].mean(), **rmse.add_prefix("rmse_")})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=8)
    cohorts, rng = parser.parse_args().cohorts, np.random.default_rng(1)
    table = {
        (setting, n): summarise(pd.concat(one_cohort(setting, n, rng) for _ in range(cohorts)))
        for setting in SETTINGS
        for n in SIZES
    }
    show_frame(pd.DataFrame(table).T.rename_axis(["setting", "n"]).round(3).reset_index())


if __name__ == "__main__":
    main()
