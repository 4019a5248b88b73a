"""Point Estimate Local Calibration (Sections 2.2.1 and 2.4.1)."""

from estimators.contract import EstimateArray
from estimators.fitting.correction import Attenuation, with_and_without_correction
from estimators.fitting.logistic import fit_binomial
from estimators.sample import PilotSample


def pelc(sample: PilotSample) -> EstimateArray:
    """Regress the responses on the posterior mean over bank draws, and expand both coefficients::

        lambda = (1 - a^2 * var_post / D^2)^(-1/2)

    The result's axes are (corrected or not, plain or Firth, S level).
    """
    mean, variance = sample.total_moments
    fits = fit_binomial(mean, 1 - sample.responses, sample.responses, firth=True)
    attenuation = Attenuation.of_posterior_means(var_post=variance.sum(1) / len(sample))
    return with_and_without_correction(fits, attenuation, sample.cap)
