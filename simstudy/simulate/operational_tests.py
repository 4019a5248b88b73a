"""Operational tests, which turn examinees into responses to the bank's items."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.kernels.adaptive import Truth
from estimators.kernels.random import uniforms
from estimators.models.compiled import compiled_items
from estimators.scoring.posterior import posterior_means
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.design.abilities import AbilityDistribution
from simstudy.design.grid import Scenario
from simstudy.design.population import TrueItems, standard_prior
from simstudy.design.study import StudyInputs
from simstudy.simulate.adaptive import AdaptiveRules, Record, SelectableItems, give_whole_tests
from simstudy.simulate.banks import Banks
from simstudy.simulate.examinees import Examinees, first_examinees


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


@dataclass(frozen=True, eq=False)
class AdaptiveTest(OperationalTest):
    """Each next item is selected on the fitted bank, given the responses so far.

    The cohort is cut into sittings of a fixed size, and a sitting is always tested whole. Even a
    user's selection function that looks at all its examinees, or draws random numbers for them,
    then gives an examinee the same test whoever is asked for.
    """

    rules: AdaptiveRules
    abilities: AbilityDistribution
    _records: dict[int, Record] = field(default_factory=dict, init=False, repr=False)

    def administer(self, examinees: Examinees) -> Responses:
        return self.record(examinees).responses(len(self.keys))

    def record(self, examinees: Examinees) -> Record:
        """Return their items in the order given, and their scores."""
        size = self.rules.sitting_size
        sittings, seats = np.divmod(examinees.numbers, size)
        needed = np.unique(sittings).tolist() or [0]
        cohort = first_examinees(self.abilities, self.rules.stream, (needed[-1] + 1) * size)
        for number in set(needed) - set(self._records):
            sitting = cohort.at(slice(number * size, (number + 1) * size))
            self._records[number] = give_whole_tests(self.rules, self._truth, sitting)
        joined = Record.join(self._records[number] for number in needed)
        return joined.at(np.searchsorted(needed, sittings) * size + seats)

    @cached_property
    def _truth(self) -> Truth | None:
        if (items := compiled_items(self.bank.items)) is None:
            return None
        arrays = self.bank.items.a, self.bank.unmodelled_guessing, self.keys
        return Truth(items, *(array.copy() for array in arrays))  # the kernel is for writable ones


def operational_test(
    inputs: StudyInputs, scenario: Scenario, banks: Banks, keys: Array, nodes: Array, stream: Stream
) -> OperationalTest:
    """Return the test that a scenario gives to its pilot cohort."""
    if scenario["test"] == "cat":
        rules = _adaptive_rules(inputs, scenario, banks, keys, nodes, stream)
        return AdaptiveTest(
            banks.true, keys, rules, AbilityDistribution(inputs, scenario, "cohort")
        )
    if scenario["op_share"] == 1:
        return FixedForm(banks.true, keys)
    return RandomSubset(banks.true, keys, scenario, stream)


def _adaptive_rules(
    inputs: StudyInputs, scenario: Scenario, banks: Banks, keys: Array, nodes: Array, stream: Stream
) -> AdaptiveRules:
    def respond(examinees: Examinees, items: Array) -> Array:
        return examinees.respond_each(banks.true, keys, items)

    label = scenario["selection"]
    return AdaptiveRules(
        bank=SelectableItems(banks.fitted, nodes, respond, banks.true.items.n_scores),
        nodes=nodes,
        log_prior=standard_prior(scenario).log_weights(nodes),
        stream=stream,
        length=scenario["test_length"],
        stop_se=scenario["stop_se"],
        selection=inputs.selections[label].load() if label in inputs.selections else label,
    )
