"""An estimator that allows for the bank's estimation error in its value as well as its SE."""

import numpy as np

from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.methods.pelc_hetero import fit_heteroscedastic
from estimators.sample import PilotSample


@capable(Capabilities(uses_draws=True, corrects=True, bank_uncertainty="all"))
def bank_aware(sample: PilotSample) -> Estimate:
    """Measure what error in the bank does to the estimate by adding it again, and take that off.

    Let e be the fit of ``pelc_hetero`` at one bank, e0 that at the estimated bank, and e_s those
    at the S bank draws and their S mirror images. A pair cancels the part of e that is linear in
    the bank, so mean(e_s) - e0 estimates the bias that its curvature causes::

        values = 2 * e0 - mean(e_s),    covariance = cov(e0 | bank) + cov(e_s)

    A capped e_s counts with its capped value: leaving it out would drop only steep slopes. With
    an exact bank and prior every e_s is e0, and both added terms vanish.

    Parameters
    ----------
    sample : PilotSample
        It reads ``draw_moments`` and ``mirror_moments``, each (S, n).

    Returns
    -------
    Estimate
        (a, d) and their covariance. The extras ``curvature_a`` and ``curvature_d`` are the bias
        that was taken off.

    References
    ----------
    It is ours, and answers the open problem of Jewsbury & Nydick, Section 4.3.
    """
    drawn, mirrored = sample.draw_moments, sample.mirror_moments
    means = np.vstack([sample.eap, drawn.mean, mirrored.mean])
    variances = np.vstack([sample.posterior_variance, drawn.variance, mirrored.variance])
    fits = fit_heteroscedastic(means, variances, sample.responses, sample.cap)
    at_bank, at_draws = fits.at(0), fits.values[1:]

    bias = at_draws.mean(0) - at_bank.values
    of_draws = {
        "capped_draws": fits.flags["capped"][1:].any(),
        "not_converged": fits.flags["not_converged"].any(),
    }
    return Estimate(
        at_bank.values - bias,
        at_bank.covariance + np.cov(at_draws.T, ddof=0),
        flags=at_bank.flags | {name for name, raised in of_draws.items() if raised},
        extras={"curvature_a": bias[0], "curvature_d": bias[1]},
    )
