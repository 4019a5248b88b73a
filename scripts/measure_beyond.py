"""Measure what a run of study=beyond does not, for docs/evidence/beyond.md.

results/beyond_bootstrap.csv checks bank_aware against a parametric bootstrap that fits the bank
again, and results/beyond_cost.csv has the time that each estimator takes.
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import simstudy
from estimators.arrays import Array
from estimators.attempt import view_for
from estimators.catalogue import COMPARATORS, ESTIMATORS, OURS
from estimators.fitting.bank import calibrate_bank
from estimators.methods.bank_aware import bank_aware
from estimators.methods.pelc_hetero import fit_heteroscedastic
from estimators.scoring.bank import Bank
from estimators.scoring.posterior import moments, posterior
from simstudy.output import write_csv
from simstudy.simulate.generate import DataGenerator, Replication, calibration_responses

RESULTS = Path(__file__).resolve().parents[1] / "results"
N_PILOT, S = 1000, 100
DATA_SETS, REFITS = 10, 200


def setting_for(j_op: int) -> DataGenerator:
    study = simstudy.load_study("headline", f"design.j_op={j_op}", "design.n_op=250")
    scenario = next(one for one in study.requested if one["routing"] == "adaptive")
    return DataGenerator(study.inputs, scenario)


def bootstrap(j_op: int, number: int) -> dict[str, Any]:
    """Take one replication's fitted bank as the truth, and calibrate it from new cohorts."""
    world = setting_for(j_op)
    data = Replication(world, number, N_PILOT, S)
    sample = view_for(data.sample(N_PILOT), "bank_aware", bank_aware, S)
    world.items, world.stream = sample.bank.parameters, world.stream.child("bootstrap", number)
    cohorts = (calibration_responses(world, k) for k in range(REFITS))
    refits = np.array([calibrate_bank(cohort, world.nodes).parameters for cohort in cohorts])

    def fit_at(banks: Array) -> Any:
        responses, log_prior = data.cohort.responses, sample.prior.log_weights(world.nodes)
        weights = (posterior(responses, bank, world.nodes, log_prior).weights for bank in banks)
        means, variances = np.stack([moments(w, world.nodes) for w in weights], axis=1)
        return fit_heteroscedastic(means, variances, sample.responses, sample.cap)

    result, centre = bank_aware(sample), fit_at(world.items[None]).at(0)
    again, mirrored = (
        fit_at(banks).values - centre.values for banks in (refits, 2 * world.items - refits)
    )
    ses = np.sqrt(sample.bank.covariance.diagonal()).reshape(-1, 2)  # type: ignore[union-attr]
    data.cohort = replace(data.cohort, bank=Bank(world.items, standard_errors=ses))
    from_ses = bank_aware(view_for(data.sample(N_PILOT), "bank_aware", bank_aware, S))
    bank_sds, sds_from_ses = (
        np.sqrt(one.standard_errors**2 - centre.standard_errors**2) for one in (result, from_ses)
    )
    return {
        "j_op": j_op,
        "slope_bias_removed": result.extras["curvature_a"],
        "bootstrap_curvature": (again + mirrored)[:, 0].mean() / 2,
        "bootstrap_remainder": (again - mirrored)[:, 0].mean() / 2,
        "bank_sd_a": bank_sds[0],
        "bootstrap_sd_a": again[:, 0].std(ddof=1),
        "bank_sd_d": bank_sds[1],
        "bootstrap_sd_d": again[:, 1].std(ddof=1),
        "bank_sd_d_from_ses_alone": sds_from_ses[1],
    }


def milliseconds(name: str) -> float:
    """The median CPU time for one item, with the cohort's scoring and imputation included."""
    estimator, setting, times = ESTIMATORS[name], setting_for(50), []
    for number in range(1, 12):
        data = Replication(setting, number, N_PILOT, S)
        sample = view_for(data.sample(N_PILOT), name, estimator, S)
        start = time.process_time()
        estimator(sample)
        times.append(time.process_time() - start)
    return 1000 * float(np.median(times))


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [bootstrap(j_op, k + 1) for j_op in (25, 50, 100) for k in range(DATA_SETS)]
        names = ["method_a", "oem", "pelc_firth", "mlc_rr_firth", *OURS, *COMPARATORS]
        costs = pd.DataFrame({"estimator": names, "milliseconds": map(milliseconds, names)})
    by_length = pd.DataFrame(rows).groupby("j_op")
    means = by_length.mean().join(by_length.sem().add_suffix("_mcse")).reset_index()
    for name, table in {"beyond_bootstrap": means, "beyond_cost": costs}.items():
        write_csv(RESULTS / f"{name}.csv", table, digits=3)
        print(table.round(4).to_string(index=False), end="\n\n")
