"""Joint full-information marginal maximum likelihood, which the paper's Section 2 sets aside."""

import numpy as np

from estimators.contract import Estimate
from estimators.fitting.bank import calibrate_bank
from estimators.fitting.logistic import fit_logistic
from estimators.sample import PilotSample
from estimators.scoring.responses import Responses


def joint_mml(sample: PilotSample) -> Estimate:
    """Estimate the bank again together with the pilot item, from both cohorts' responses::

        maximise sum_i log sum_q phi(node q) * prod_k P(y_ik | node q)

    k runs over every item that person i answered. People who were not routed stay in, or adaptive
    routing would bias the fit. The covariance is the pilot item's block of the inverse of the
    whole observed information. Everyone is taken to be N(0, 1); any other prior is flagged.
    """
    calibration = sample.calibration_responses
    operational = np.vstack([sample.cohort_responses, calibration])
    pilot = np.full(len(operational), np.nan)
    pilot[: len(sample)] = sample.responses
    if np.ptp(sample.responses) == 0:
        raise ValueError("all answers to the pilot item are the same")

    start = fit_logistic(sample.eap, sample.responses, firth=True).values
    stacked = Responses.from_table(np.column_stack([operational, pilot]))
    fitted = calibrate_bank(stacked, sample.nodes, np.vstack([sample.bank.parameters, start]))
    assert fitted.covariance is not None
    standard = (sample.prior.mean, sample.prior.sd) == (0, 1)
    return Estimate(
        fitted.parameters[-1],
        fitted.covariance[-2:, -2:],
        flags=() if standard else "prior_ignored",
    )
