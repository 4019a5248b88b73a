"""Method A (Stocking, 1988)."""

from estimators.contract import Estimate
from estimators.fitting.logistic import fit_logistic
from estimators.sample import PilotSample


def method_a(sample: PilotSample) -> Estimate:
    """Regress the responses on the maximum-likelihood ability, as if it had no error.

    People with a zero or perfect operational score have no such ability, and are left out.
    """
    return fit_logistic(sample.ml_ability, sample.responses)
