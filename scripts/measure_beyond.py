"""Check bank_aware against a parametric bootstrap that fits the bank again.

It writes results/beyond_bootstrap.csv, which docs/evidence/beyond.md reports.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import simstudy
from estimators.arrays import Array
from estimators.dispatch import Dispatcher
from estimators.fitting.bank import calibrate_bank
from estimators.methods.bank_aware import bank_aware
from estimators.methods.pelc_hetero import fit_heteroscedastic
from estimators.scoring.bank import Bank
from estimators.scoring.posterior import posterior
from estimators.scoring.quadrature import moments
from simstudy.output import write_csv
from simstudy.simulate.generate import DataGenerator, SingleItemReplication

RESULTS = Path(__file__).resolve().parents[1] / "results"
N_PILOT, S = 1000, 100
DATA_SETS, REFITS = 10, 200


def generator_for(j_op: int) -> DataGenerator:
    study = simstudy.load_study("headline", f"design.j_op={j_op}", "design.n_op=250")
    scenario = next(one for one in study.requested if one["routing"] == "adaptive")
    return DataGenerator(study.inputs, scenario)


def bootstrap(j_op: int, number: int) -> dict[str, Any]:
    """Take one replication's fitted bank as the truth, and calibrate it from new cohorts."""
    world = generator_for(j_op)
    data = SingleItemReplication(world, number, N_PILOT, S)
    estimator, sample = Dispatcher("bank_aware", bank_aware), data.pilot_data(N_PILOT)[0]
    fitted = sample.bank.parameters
    source = world.bank_source
    source.true = source.true._replace(items=sample.bank)
    source.stream = source.stream.child("bootstrap", number)
    cohorts = (source.calibration_responses(k) for k in range(REFITS))
    refits = np.array([calibrate_bank(cohort, world.nodes).parameters for cohort in cohorts])

    def fit_at(banks: Array) -> Any:
        responses, log_prior = data.cohort.responses, sample.prior.log_weights(world.nodes)
        weights = (posterior(Bank(b), responses, world.nodes, log_prior).weights for b in banks)
        means, variances = np.stack([moments(w, world.nodes) for w in weights], axis=1)
        return fit_heteroscedastic(means, variances, sample.responses, sample.cap)

    result, centre = estimator.estimate(data.pilot_data(N_PILOT), 0, S), fit_at(fitted[None]).at(0)
    again, mirrored = (
        fit_at(banks).values - centre.values for banks in (refits, 2 * fitted - refits)
    )
    ses = np.sqrt(sample.bank.covariance.diagonal()).reshape(-1, 2)  # type: ignore[union-attr]
    data.cohort = replace(data.cohort, bank=Bank(fitted, standard_errors=ses))
    from_ses = estimator.estimate(data.pilot_data(N_PILOT), 0, S)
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


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [bootstrap(j_op, k + 1) for j_op in (25, 50, 100) for k in range(DATA_SETS)]
    by_length = pd.DataFrame(rows).groupby("j_op")
    means = by_length.mean().join(by_length.sem().add_suffix("_mcse")).reset_index()
    write_csv(RESULTS / "beyond_bootstrap.csv", means, digits=3)
    print(means.round(4).to_string(index=False))
