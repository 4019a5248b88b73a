"""Check `simstudy calibrate` on simulated cohorts from N(1, 0.7^2): recovery, and the misfit flag.

python scripts/benchmark_calibrate_recovery.py --replications 500
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

import simstudy
from estimators.arrays import Array
from simstudy.terminal import progress_bar, show_frame

BANK_ITEMS, BANK_PEOPLE, COHORT, MEAN, SD = 25, 1000, 3000, 1.0, 0.7
SIZES = (250, 1000, 3000)
GOOD = {"a=1.5, d=-1": (1.5, -1.0), "a=0.8, d=0": (0.8, 0.0)}
BAD: dict[str, Callable[[Array], Array]] = {
    "guessing": lambda theta: 0.25 + 0.75 * expit(3 * (theta - 1.7)),
    "ceiling": lambda theta: 0.75 * expit(3 * (theta - 0.3)),
    "peaked": lambda theta: expit(1 - 1.5 * (theta - 1.2) ** 2),
}


def replicate(items: Array, number: int) -> pd.DataFrame:
    """Fit the bank afresh, and calibrate with the prior estimated and with N(0, 1) assumed."""
    rng = np.random.default_rng([1, number])

    def answer(abilities: Array) -> pd.DataFrame:
        chances = expit(np.outer(abilities, items[0]) + items[1])
        return pd.DataFrame(rng.random(chances.shape) < chances).add_prefix("op")

    bank, covariance = simstudy.fit_bank(answer(rng.normal(size=BANK_PEOPLE)), quiet=True)
    theta = rng.normal(MEAN, SD, COHORT)
    curves = {name: expit(a * theta + d) for name, (a, d) in GOOD.items()}
    curves |= {name: curve(theta) for name, curve in BAD.items()}
    pilots = {
        f"{name}/{n}": pd.Series(rng.random(COHORT) < chances).sample(n, random_state=rng)
        for name, chances in curves.items()
        for n in SIZES
    }
    responses = answer(theta).join(pd.DataFrame(pilots))
    tables = [
        simstudy.calibrate(
            bank,
            responses,
            covariance=covariance,
            estimators=estimators,
            prior=prior,
            seed=number,
            quiet=True,
        ).assign(prior=prior or "estimated")
        for prior, estimators in ((None, "mlc_rr_firth,oem"), ("0,1", "mlc_rr_firth"))
    ]
    table = pd.concat(tables, ignore_index=True)
    return table.assign(item=table["item"].str.partition("/")[0])


def recovery(rows: pd.DataFrame) -> pd.Series:
    summary = {}
    for name, true in zip("ad", GOOD[rows.name[0]], strict=True):
        summary[f"mean_{name}"], summary[f"mcse_{name}"] = rows[name].mean(), rows[name].sem()
        covered = (rows[f"{name}_lower"] <= true) & (true <= rows[f"{name}_upper"])
        summary[f"coverage_{name}"] = covered.mean()
    return pd.Series(summary)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    replications = parser.parse_args().replications
    rng = np.random.default_rng(1)
    items = np.array([rng.lognormal(0, 0.25, BANK_ITEMS), rng.normal(size=BANK_ITEMS)])
    tables = []
    with progress_bar(replications, "replications") as advance:
        for number in range(1, replications + 1):
            tables.append(replicate(items, number))
            advance(1)
    rows = pd.concat(tables, ignore_index=True)
    good = rows[rows["item"].isin(GOOD)].groupby(["item", "prior", "estimator", "n"])
    show_frame(good.apply(recovery).round(3).reset_index())

    default = rows[(rows["prior"] == "estimated") & (rows["estimator"] == "mlc_rr_firth")]
    flagged = default.assign(misfit=default["flags"].str.contains("misfit"))
    print("\nShare flagged as misfitting, by number of answers:")
    show_frame(flagged.pivot_table("misfit", "item", "n").rename(columns=str).reset_index())
    print(default[["prior_mean", "prior_sd", "reliability"]].mean().round(3).to_string())


if __name__ == "__main__":
    main()
