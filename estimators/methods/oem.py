"""The paper's OEM: maximum modular marginal likelihood (Equation 1)."""

import math

from estimators.contract import Estimate
from estimators.fitting.correction import D
from estimators.fitting.logistic import fit_binomial
from estimators.kernels.marginal import maximise_modular
from estimators.sample import PilotSample


def oem(sample: PilotSample) -> Estimate:
    """Maximise prod_i sum_q P(y_i | node q) * posterior_i(q), with posteriors at the fitted bank.

    It runs to convergence, unlike Wainer and Mislevy's single cycle. The covariance is the inverse
    observed information. A likelihood that levels off without a maximum is flagged as separated.
    """
    # Corrected PELC has the same target, so it is a close start.
    y = sample.responses
    start = fit_binomial(sample.eap, 1 - y, y, firth=True).values[1, 0]
    if math.isnan(start[0]):
        return Estimate(start)
    radicand = 1 - sample.posterior_variance.sum() / len(y) * (start[0] / D) ** 2
    start /= max(radicand, 0.25) ** 0.5
    values, covariance, found = maximise_modular(sample.posterior, y, sample.nodes, start)
    return Estimate(values, covariance, flags=() if found else ["separated"])
