"""A reference without measurement error, which only a simulation can compute."""

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.regression import regress_responses
from estimators.sample import PilotSample


@capable(Capabilities(models="all", several_traits=True, true_abilities=True))
def true_ability(sample: PilotSample, abilities: Array) -> Estimate:
    """Regress the responses on the generating abilities::

        maximise sum_i log P(y_i | theta_i)

    Parameters
    ----------
    sample : PilotSample
    abilities : (n,)
        They are part of no sample, so no other estimator can see them.

    Returns
    -------
    Estimate
        Values (parameters,), whose covariance is the inverse Fisher information.
    """
    return regress_responses(sample.model, abilities, sample.responses)
