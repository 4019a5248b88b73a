"""Small pilot samples, for the tests of the estimators."""

import numpy as np
from scipy.special import expit

from estimators.fitting.bank import calibrate_bank
from estimators.models.two_pl import TWO_PL, TwoPL
from estimators.sample import PilotSample
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream

PILOT_ITEM = np.array([1.5, -1.0])


class GeneralTwoPL(TwoPL):
    """The 2PL itself, which as a subclass takes the general path."""


GENERAL = GeneralTwoPL()
PATHS = {"fast": TWO_PL, "general": GENERAL}


def within(model, on_the_fast_path):
    """The tolerance for a path. The general one stops its iterations at steps of 1e-8."""
    return max(on_the_fast_path, 1e-6) if model is GENERAL else on_the_fast_path


def bank_of(model, parameters, **uncertainty):
    return Bank.of([model] * len(parameters), parameters, **uncertainty)


def respond(rng, abilities, items):
    chances = expit(np.outer(abilities, items[:, 0]) + items[:, 1])
    return (rng.random(chances.shape) < chances).astype(float)


def fitted_bank(rng, items, n_op):
    table = respond(rng, rng.normal(size=n_op), items)
    return calibrate_bank(Responses.from_table(table), make_nodes())


def simulate(seed, n, j_op=25, n_op=None, shares=1.0):
    """The bank (exact without ``n_op``), the operational table and the pilot responses.

    ``shares`` are the chances of taking an operational item, dealt out to the examinees in turn.
    """
    rng = np.random.default_rng(seed)
    items = np.column_stack([rng.lognormal(0, 0.25, j_op), rng.normal(size=j_op)])
    bank = fitted_bank(rng, items, n_op) if n_op else Bank(items)
    table = respond(rng, rng.normal(size=n), np.vstack([items, PILOT_ITEM]))
    table[:, :-1][rng.random((n, j_op)) > np.resize(shares, n)[:, None]] = np.nan
    return bank, table[:, :-1], table[:, -1]


def sample_of(bank, table, responses, s=20, seed=0, cap=3.0, level=0.95, model=TWO_PL, **cohort):
    """Those with a response that is not NaN are the sample."""
    examinees = np.flatnonzero(~np.isnan(responses))
    cohort = Cohort(Responses.from_table(table), bank, Stream(seed), **{"n_draws": s, **cohort})
    return PilotSample(
        cohort, examinees, responses[examinees], Stream(seed), (s,), cap, level, model
    )


def scaled_difference(covariance, expected):
    """The largest difference, in units of the expected SDs' products."""
    sds = np.sqrt(np.diag(expected))
    return np.abs((covariance - expected) / np.outer(sds, sds)).max()
