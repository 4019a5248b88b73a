"""A user's estimators, which between them read all that an estimator is given."""

import warnings

import numpy as np

import simstudy


def shrunk(sample, weight=0.5):
    """OEM, moved towards (1, 0), with an interval, a flag and an extra of its own."""
    oem = simstudy.get_estimator("oem")(sample)
    values = weight * oem.values + (1 - weight) * np.array([1, 0])
    interval = values[:, None] + sample.level * np.array([-1, 2])
    extras = {"noise": sample.rng.normal()}
    return simstudy.Estimate(values, oem.covariance, interval, ["shrunk"], extras)


def fickle(sample):
    """Fails or warns, as the data have it."""
    if sample.responses.sum() % 2:
        raise ValueError("an odd number correct")
    warnings.warn("an even number correct", stacklevel=1)
    return simstudy.Estimate([1, sample.responses.mean()])


@simstudy.uses_draws
def inspector(sample):
    """Stores a weighted sum of each of the sample's arrays, which depends on their order too."""
    names = """responses cap level nodes operational_responses posterior eap posterior_variance
        ml_ability ml_variance s s_levels bank_draws plausible_values draw_moments mirror_moments
        total_moments node_counts calibration_responses cohort_responses"""
    arrays = {name: getattr(sample, name) for name in names.split()}
    arrays |= {
        "draw_posterior": sample.draw_posterior(1),
        "bank_a": sample.bank.a,
        "bank_d": sample.bank.d,
        "bank_parameters": sample.bank.parameters,
        "bank_covariance": sample.bank.covariance,
        "prior": [sample.prior.mean, sample.prior.sd],
    }
    extras = {}
    for name, array in arrays.items():
        array = np.asarray(array, float)
        extras[f"sum_{name}"] = np.nansum(array.ravel() * np.linspace(1, 2, array.size))
        extras[f"shape_{name}"] = np.dot(array.shape, np.arange(1, array.ndim + 1))
    values = simstudy.get_estimator("mlc_rr")(sample).values
    return simstudy.Estimate(values, extras=extras)
