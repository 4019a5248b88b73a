"""A reference without measurement error, which only a simulation can compute."""

from estimators.arrays import Array
from estimators.contract import Estimate
from estimators.fitting.logistic import fit_logistic
from estimators.sample import PilotSample


def true_ability(sample: PilotSample, abilities: Array) -> Estimate:
    """Regress the responses on the generating abilities, which are not part of any sample."""
    return fit_logistic(abilities, sample.responses)
