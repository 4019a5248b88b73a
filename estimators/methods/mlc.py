"""Modular Local Calibration."""

import numpy as np

from estimators.arrays import Array
from estimators.estimate import EstimateArray
from estimators.fitting.correction import CorrectionMoments, with_and_without_correction
from estimators.fitting.general_correction import (
    attenuation_by_plausible_values,
    correct_item,
    shrink_predictor,
)
from estimators.fitting.pooling import Rule, pool
from estimators.fitting.regression import regress
from estimators.methods.variants import four_variants
from estimators.sample import PilotSample
from estimators.scoring.quadrature import Moments, moments


def mlc(sample: PilotSample) -> EstimateArray:
    """Regress the responses on each plausible value, pool the fits, and then correct them::

        rho = 1 - var_post / var_sub,    c = var_sub * (1 - rho^2) / D^2
        lambda = (rho^2 - c * a^2)^(-1/2)

    Parameters
    ----------
    sample : PilotSample
        Plausible values lie on the nodes, so it reads only ``node_counts`` (categories, S, nodes),
        and the posterior variances.

    Returns
    -------
    EstimateArray
        With the leading axes (correction, pooling rule, penalty, S level).

    References
    ----------
    Jewsbury & Nydick, Sections 2.2.2 and 2.4.2.
    """
    model, counts, s_levels = sample.model, sample.node_counts, np.array(sample.s_levels)
    noise = sample.rng.standard_normal((sample.s, len(model.names)))

    def pooled(x: Array) -> EstimateArray:
        return pool(regress(model, x, counts, firth=True), s_levels, noise)

    uncorrected = attenuated = pooled(sample.nodes)
    if model.slope is not None:
        own = CorrectionMoments(*_within_draws(sample), sample.draw_moments.variance.mean(1))
        by_draw = attenuation_by_plausible_values(model, own)
        attenuated = pooled(shrink_predictor(model, sample.nodes, by_draw))
    attenuation = attenuation_by_plausible_values(model, correction_moments(sample))
    corrected = correct_item(model, attenuated, attenuation, sample.cap)
    return with_and_without_correction(corrected, uncorrected)


def correction_moments(sample: PilotSample) -> CorrectionMoments:
    """Return the moments over the first S draws, with a first axis for the S levels."""
    sample._read_single_draws()
    if (name := ("correction moments", sample.s_levels)) not in sample._shared:
        s_levels, var_post = (
            np.array(sample.s_levels),
            sample.total_moments.variance.sum(1) / len(sample),
        )
        mu_sub, var_sub = (
            (x.cumsum(0)[s_levels - 1].T / s_levels).T for x in _within_draws(sample)
        )
        sample._shared[name] = CorrectionMoments(mu_sub, var_sub, var_post)
    return sample._shared[name]


def _within_draws(sample: PilotSample) -> Moments:
    """The mean and the sample variance of each draw's plausible values."""
    n = len(sample)
    mean, variance = moments(sample.node_counts.sum(0) / n, sample.nodes)
    return Moments(mean, variance * n / (n - 1))


VARIANTS = [
    variant
    for rule in Rule
    for variant in four_variants(mlc, f"mlc_{rule.name.lower()}", "all", rule)
]
