"""Operational tests, which turn examinees into responses to the bank's items."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.kernels.random import uniforms
from estimators.scoring.posterior import posterior_means
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.design.grid import Scenario
from simstudy.design.population import TrueItems
from simstudy.design.study import StudyInputs
from simstudy.simulate.banks import Banks
from simstudy.simulate.examinees import Examinees


@dataclass(frozen=True, eq=False)
class OperationalTest(ABC):
    """The test that one replication's cohort takes."""

    bank: TrueItems
    keys: Array  # of each item's random sequence

    @abstractmethod
    def administer(self, examinees: Examinees) -> Responses:
        """Return their responses, which must not depend on who else takes the test."""

    def true_eaps(self, examinees: Examinees, nodes: Array, log_prior: Array) -> Array:
        """Return their posterior means at the generating bank, on which routing rests."""
        return posterior_means(self.bank.items, self.administer(examinees), nodes, log_prior)


class FixedForm(OperationalTest):
    """Everyone takes every item."""

    def administer(self, examinees: Examinees) -> Responses:
        return Responses(examinees.respond(self.bank, self.keys).astype(float))

    def true_eaps(self, examinees: Examinees, nodes: Array, log_prior: Array) -> Array:
        # A whole cohort's scores are left at one byte each.
        responses = Responses(examinees.respond(self.bank, self.keys))
        return posterior_means(self.bank.items, responses, nodes, log_prior)


@dataclass(frozen=True, eq=False)
class RandomSubset(OperationalTest):
    """Each examinee has a chance of being given each item. Those chances are beta distributed."""

    scenario: Scenario
    stream: Stream

    def administer(self, examinees: Examinees) -> Responses:
        taken = self._taken(examinees.numbers.max(initial=0) + 1)[examinees.numbers]
        return Responses.from_table(
            np.where(taken, examinees.respond(self.bank, self.keys), np.nan)
        )

    def _taken(self, n: int) -> Array:
        """(examinees, items): the items of the cohort's first n examinees."""
        mean, sd = self.scenario["op_share"], self.scenario["op_share_sd"]
        shares = np.full(n, mean)
        if sd > 0:
            concentration = mean * (1 - mean) / sd**2 - 1
            rng = self.stream.child("shares").rng()
            shares = rng.beta(mean * concentration, (1 - mean) * concentration, n)
        return (uniforms(self.stream.child("items taken").keys(len(self.keys)), n) < shares).T


def operational_test(
    inputs: StudyInputs, scenario: Scenario, banks: Banks, keys: Array, nodes: Array, stream: Stream
) -> OperationalTest:
    """Return the test that a scenario gives to its pilot cohort."""
    if scenario["op_share"] == 1:
        return FixedForm(banks.true, keys)
    return RandomSubset(banks.true, keys, scenario, stream)
