"""The cohort that all pilot items share: its prior, its nodes, and how they bear on the SEs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.prior import Prior, estimate_prior
from estimators.scoring.quadrature import choose_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.errors import InputError
from simstudy.user_code.entry import Entry

MAX_NODES = 5_001
MAX_CELLS = 500_000_000  # of people by nodes, and of people or items by draws


def make_cohort(
    responses: Responses, bank: Bank, prior: Prior | None, draws: int, seed: int
) -> Cohort:
    """``draws`` is 0 if no estimator uses any. Without ``prior``, it is estimated."""
    if bank.posterior_draws is not None and draws > (held := len(bank.posterior_draws)):
        raise InputError(f"the bank has only {held} posterior draws; give more, or --draws {held}")
    if (most := MAX_CELLS // max(responses.shape)) < draws:
        raise InputError(f"{draws:,} draws for so many people pass the limit; give --draws {most}")
    nodes = checked_nodes(responses, bank.a, prior or Prior())
    if prior is None:
        prior = _estimated(responses, bank, nodes)
        if len(better := checked_nodes(responses, bank.a, prior)) > len(nodes):
            nodes, prior = better, _estimated(responses, bank, better)
    return Cohort(responses, bank, Stream(seed).child("calibration"), draws, prior, nodes)


def checked_nodes(responses: Responses, slopes: Array, prior: Prior) -> Array:
    nodes = choose_nodes(responses, slopes, prior)
    if len(nodes) > MAX_NODES or len(nodes) * max(responses.shape) > MAX_CELLS:
        raise InputError(
            f"tests this precise need {len(nodes):,} nodes for each of {len(responses):,} people, "
            f"and the limits are {MAX_NODES:,} nodes and {MAX_CELLS:,} in all; check the bank's "
            "slopes and --prior, or use fewer people"
        )
    return nodes


def _estimated(responses: Responses, bank: Bank, nodes: Array) -> Prior:
    try:
        return estimate_prior(responses, bank, nodes)
    except ValueError:
        raise InputError(
            "the operational responses do not determine the cohort's mean and SD; check that the "
            "bank belongs to them, or give the population's with --prior MEAN,SD"
        ) from None


def describe_prior(cohort: Cohort) -> str:
    prior, nodes = cohort.prior, cohort.nodes
    grid = f"{len(nodes):,} nodes on [{nodes[0]:g}, {nodes[-1]:g}]"
    if prior.covariance is None:
        return f"mean {prior.mean:g} and SD {prior.sd:g}, as given; {grid}"
    se_mean, se_sd = np.sqrt(prior.covariance.diagonal()) * (1, prior.sd)
    return (
        f"mean {prior.mean:.3f} (SE {se_mean:.3f}) and SD {prior.sd:.3f} (SE {se_sd:.3f}), "
        f"estimated with the bank fixed; {grid}"
    )


def varies_with_draws(entry: Entry) -> bool:
    """Whether an estimator's SE holds the spread between draws. PELC averages them beforehand."""
    return entry.uses_draws and not (entry.source.startswith("pelc") and ":" not in entry.source)


def bank_share(entry: Entry, bank: Bank) -> str:
    """How much of the bank's uncertainty an estimator's SEs include."""
    if bank.exact or not entry.uses_draws:
        return "none"
    return "all" if varies_with_draws(entry) and bank.standard_errors is None else "part"


class PriorShifts:
    """For estimators whose SEs do not get an estimated prior's uncertainty from the draws.

    The prior is moved by one SD along each of two independent directions. The outer products of
    what that does to an estimate add up to the covariance that the prior gives it.
    """

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort

    @cached_property
    def cohorts(self) -> list[Cohort]:
        """At the estimated prior and at the two moved ones, all with the bank fixed."""
        prior, bank = self._cohort.prior, Bank(self._cohort.bank.parameters)
        assert prior.covariance is not None
        moves = [np.zeros(2), *np.linalg.cholesky(prior.covariance).T]
        priors = [Prior(prior.mean + move[0], prior.sd * np.exp(move[1])) for move in moves]
        return [replace(self._cohort, bank=bank, prior=each, n_draws=2) for each in priors]
