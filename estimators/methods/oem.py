"""The paper's OEM: maximum modular marginal likelihood (Equation 1)."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities, capable
from estimators.estimate import Estimate
from estimators.fitting.correction import D
from estimators.fitting.item import ItemData, Likelihood, invert, maximum_likelihood
from estimators.fitting.regression import Penalty, fit_binomial, indicators
from estimators.kernels.marginal import maximise_modular
from estimators.models.base import ItemModel
from estimators.models.fast_path import with_fast_path
from estimators.sample import PilotSample


@capable(Capabilities(models="all", several_traits=True, sampling_weights=True))
def oem(sample: PilotSample) -> Estimate:
    """Sum each examinee's ability out over their posterior at the fitted bank::

        maximise sum_i log sum_q posterior_i(q) * P(y_i | node q)

    It runs to convergence, unlike Wainer and Mislevy's single EM cycle.

    Parameters
    ----------
    sample : PilotSample
        It reads ``posterior`` (n, nodes).

    Returns
    -------
    Estimate
        Values (parameters,), whose covariance is the inverse observed information, or under
        sampling weights a sandwich. A likelihood that levels off without a maximum is flagged as
        separated.

    References
    ----------
    Jewsbury & Nydick, Equation 1 and Section 3.2.
    Wainer, H., & Mislevy, R. J. (1990). Item response theory, item calibration, and proficiency
    estimation. In *Computerized Adaptive Testing: A Primer*.
    """
    if sample._weights is None:
        return _maximise(sample.model, sample)
    solution = maximum_likelihood(modular_data(sample))
    likelihood = solution.likelihood
    return solution.estimates(sandwiched(likelihood, likelihood.observed_information)).at(0)


def modular_data(sample: PilotSample) -> ItemData:
    """Return the data of the modular marginal likelihood, with a row for each examinee."""
    counts = indicators(sample.model, sample.responses)[None]
    if sample._weights is not None:
        counts = counts * sample._weights
    return ItemData(sample.model, sample.nodes, counts, sample.posterior)


def sandwiched(likelihood: Likelihood, information: Array) -> Array:
    """Return the information whose inverse is the sandwich covariance under sampling weights."""
    model, counts = likelihood.data.model, likelihood.data.counts
    scores = np.einsum("bfkr,bkr->bfr", likelihood.log_rates, counts)
    variance = scores @ scores.swapaxes(1, 2) + model.log_prior(likelihood.parameters).precision
    return information @ invert(variance) @ information


def expanded_start(attenuated: Array, var_post: Array) -> Array:
    """Return corrected PELC (..., 2), which has the same target and so is a close start."""
    radicand = 1 - var_post * (attenuated[..., 0] / D) ** 2
    return attenuated / np.sqrt(np.maximum(radicand, 0.25))[..., None]


def _maximise_two_pl(model: ItemModel, sample: PilotSample) -> Estimate:
    y = sample.responses
    attenuated = fit_binomial(sample.eap, 1 - y, y, firth=True).values[Penalty.FIRTH, 0]
    if math.isnan(attenuated[0]):
        return Estimate(attenuated)
    start = expanded_start(attenuated, sample.posterior_variance.sum() / len(y))
    values, covariance, found = maximise_modular(sample.posterior, y, sample.nodes, start)
    return Estimate(values, covariance, flags=() if found else ["separated"])


@with_fast_path(_maximise_two_pl)
def _maximise(model: ItemModel, sample: PilotSample) -> Estimate:
    solution = maximum_likelihood(modular_data(sample))
    return solution.estimates(solution.likelihood.observed_information).at(0)
