"""MLE-LBCI-Method A (He, Chen, Li & Zhang, 2017): Method A after Lord's bias correction."""

import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from estimators.contract import Estimate
from estimators.fitting.logistic import fit_logistic
from estimators.sample import PilotSample

_SEARCH = np.linspace(-10, 10, 201)


def mle_lbci(sample: PilotSample) -> Estimate:
    """Regress the responses on the ability whose expected ML estimate is the one observed, m::

        theta + B(theta) = m,    B = sum(a^3 P Q (P - 1/2)) / sum(a^2 P Q)^2

    The sums run over the operational items that the person took. People without an ML ability are
    left out, as in Method A. This is our reading of the method's "with iteration".
    """
    taken = ~np.isnan(sample.operational_responses)
    abilities = unbiased_abilities(sample.ml_ability, taken, sample.bank.parameters)
    return fit_logistic(abilities, sample.responses)


def unbiased_abilities(ml: Array, taken: Array, items: Array) -> Array:
    """Each person's root nearest to ``ml``, or NaN. ``taken`` is (people, items).

    The root is bracketed, because repeating theta = m - B(theta) diverges where B' > 1.
    """
    from scipy.optimize.elementwise import find_root  # slow to import, and seldom needed

    def excess(theta: Array, people: Array) -> Array:
        skew, information = ((term * taken[people]).sum(1) for term in _terms(theta, items))
        return theta + skew / information**2 - ml[people]

    with np.errstate(all="ignore"):  # far from a person's items the information underflows
        skew, information = (taken @ term.T for term in _terms(_SEARCH, items))
        signs = np.sign(_SEARCH + skew / information**2 - ml[:, None])
    crosses = signs[:, :-1] * signs[:, 1:] <= 0
    distances = np.abs((_SEARCH[:-1] + _SEARCH[1:]) / 2 - ml[:, None])
    people = np.flatnonzero(crosses.any(1))
    cell = np.where(crosses, distances, np.inf).argmin(1)[people]

    abilities = np.full(len(ml), np.nan)
    # A little slack keeps a root that lies on the search grid inside its bracket.
    bracket = _SEARCH[cell] - 1e-9, _SEARCH[cell + 1] + 1e-9
    abilities[people] = find_root(excess, bracket, args=(people,), tolerances={"xatol": 1e-9}).x
    return abilities


def _terms(theta: Array, items: Array) -> tuple[Array, Array]:
    """The terms of B's two sums, each (abilities, items)."""
    a, d = items.T
    p = expit(np.outer(theta, a) + d)
    information = a**2 * p * (1 - p)
    return information * a * (p - 0.5), information
