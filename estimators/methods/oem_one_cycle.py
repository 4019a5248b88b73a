"""OEM as Wainer and Mislevy defined it, with a single EM cycle."""

from estimators.contract import Estimate
from estimators.fitting.logistic import fit_binomial
from estimators.sample import PilotSample


def oem_one_cycle(sample: PilotSample) -> Estimate:
    """One E-step on the operational items alone, and one M-step, which maximises::

        sum_q right_q * log P(node q) + wrong_q * log(1 - P(node q))

    right_q and wrong_q sum the posterior weights at node q of those who answered so. This is
    uncorrected MLC with endless draws, and as attenuated. The covariance is the M-step's.
    """
    y, weights = sample.responses, sample.posterior
    return fit_binomial(sample.nodes, (1 - y) @ weights, y @ weights).at(0, 0)
