"""Method A."""

from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.regression import regress_responses
from estimators.sample import PilotSample


@capable(Capabilities(models="all", several_traits=True, ml_abilities=True))
def method_a(sample: PilotSample) -> Estimate:
    """Regress the responses on the maximum-likelihood ability, as if it had no error::

        maximise sum_i log P(y_i | ML ability of i)

    Examinees with a zero or perfect operational score have no such ability, and are left out.

    Parameters
    ----------
    sample : PilotSample
        It reads ``ml_ability`` (n,).

    Returns
    -------
    Estimate
        Values (parameters,), whose covariance is the inverse Fisher information.

    References
    ----------
    Stocking, M. L. (1988). *Scale drift in on-line calibration*. ETS Research Report 88-28.
    """
    return regress_responses(sample.model, sample.ml_ability, sample.responses)
