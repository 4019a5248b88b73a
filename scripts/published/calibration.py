"""How often calibrate raises its flags, on simulated data."""

import numpy as np
import pandas as pd

import simstudy
from published.files import Published

COHORTS, ITEMS_IN_A_COHORT = 8, 25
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


def poor_correction() -> Published:
    """The share of items flagged with an exact bank, and the RMSE of those items' slopes."""
    rng, table = np.random.default_rng(1), []
    for setting, (length, mean, sd, slope) in SETTINGS.items():
        cohort = f"N({mean:g}, {sd:g}{'' if sd == 1 else '²'})"
        table.append(row := {"slope": slope, "length": length, "cohort": cohort})
        for n in SIZES:
            fits = pd.concat(one_cohort(setting, n, rng) for _ in range(COHORTS))
            flagged = fits[fits["flagged"]]
            rmse = (flagged["error"] ** 2).groupby(flagged["estimator"]).mean() ** 0.5
            row |= {f"flagged_{n}": fits["flagged"].mean(), **rmse.add_prefix(f"rmse_{n}_")}
    return Published({"poor_correction": pd.DataFrame(table)})
