"""Joint full-information marginal maximum likelihood, which the paper's Section 2 sets aside."""

import numpy as np

from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.bank import calibrate_bank
from estimators.fitting.regression import regress_responses
from estimators.models.items import Items
from estimators.sample import PilotSample
from estimators.scoring.responses import Responses


@capable(Capabilities(bank_uncertainty="all", calibration_responses=True))
def joint_mml(sample: PilotSample) -> Estimate:
    """Estimate the bank again together with the pilot item, from both cohorts' responses::

        maximise sum_i log sum_q phi(node q) * prod_k P(y_ik | node q)

    k runs over every item that examinee i took. Examinees who were not routed stay in, or adaptive
    routing would bias the fit. Everyone is taken to be N(0, 1), and any other prior is flagged.

    Parameters
    ----------
    sample : PilotSample
        It reads ``calibration_responses`` and ``cohort_responses``, each (examinees, items).

    Returns
    -------
    Estimate
        (a, d), with the pilot item's block of the inverse of the whole observed information.

    References
    ----------
    Bock, R. D., & Aitkin, M. (1981). Marginal maximum likelihood estimation of item parameters.
    *Psychometrika*, 46, 443-459.
    """
    calibration, bank = sample.calibration_responses, sample.bank
    operational = np.vstack([sample.cohort_responses, calibration])
    pilot = np.full(len(operational), np.nan)
    pilot[: len(sample)] = sample.responses
    if np.ptp(sample.responses) == 0:
        raise ValueError("all responses to the pilot item are the same")

    guess = regress_responses(sample.model, sample.eap, sample.responses, firth=True).values
    start = Items.of([*bank.models, sample.model], [*bank.parameters, guess])
    stacked = Responses.from_table(np.column_stack([operational, pilot]))
    fitted = calibrate_bank(stacked, sample.nodes, start)
    assert fitted.covariance is not None
    standard = (sample.prior.mean, sample.prior.sd) == (0, 1)
    return Estimate(
        fitted.parameters[-1, :2],
        fitted.covariance[-2:, -2:],
        flags=() if standard else "prior_ignored",
    )
