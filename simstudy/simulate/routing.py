"""Routers, which decide who gets the pilot item (Section 3.1)."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from estimators.arrays import Array, read_only
from estimators.kernels.random import uniforms
from estimators.models.base import ItemModel
from estimators.models.fast_path import with_fast_path
from estimators.models.items import Items
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import NODES_PER_TRAIT, make_nodes
from estimators.streams import Stream, seeded_globals
from simstudy.simulate.examinees import Examinees
from simstudy.simulate.operational_tests import OperationalTest


@dataclass(frozen=True, eq=False, repr=False)
class Candidates:
    """The pilot cohort as a routing rule sees it.

    A rule returns a weight of zero or more for each examinee. Each is admitted with probability
    weight / max(weight), and the sample is drawn at random from those admitted.

    Attributes
    ----------
    eap : (examinees,), or (examinees, traits) with several traits
        Posterior means at the generating bank, under a N(0, 1) prior.
    a, d : float
        The pilot item's generating slope on the first trait, and its overall intercept.
    """

    eap: Array
    a: float
    d: float
    _make_rng: Callable[[], np.random.Generator]
    _make_table: Callable[[], Array]
    _pilot: Items | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """The rule's own generator."""
        return self._make_rng()

    @cached_property
    def operational_responses(self) -> Array:
        """(examinees, items): the scores, and NaN for an item not taken."""
        return read_only(self._make_table())

    @cached_property
    def information(self) -> Array:
        """(examinees,): the pilot item's Fisher information at the EAP, over its squared slope."""
        pilot = self._pilot or Items(np.array([[self.a, self.d]]))
        return read_only(_information(pilot.models[0], pilot.parameters[0], self.eap))


def _two_pl_information(model: ItemModel, parameters: Array, abilities: Array) -> Array:
    p = expit(parameters[0] * abilities + parameters[1])
    return p * (1 - p)


@with_fast_path(_two_pl_information)
def _information(model: ItemModel, parameters: Array, abilities: Array) -> Array:
    p, first, _ = model.along_z(parameters, abilities)
    return (first**2 / p).sum(0)


Rule = Callable[[Candidates], Any]


def adaptive(candidates: Candidates) -> Array:
    """Return the paper's weights: the pilot item's information at each examinee's EAP."""
    return candidates.information


class Queue(NamedTuple):
    """The cohort in the order in which it enters the pilot item's sample.

    Examinees are independent draws, so the first n of those admitted are a uniform sample of them.
    Those who were not admitted follow, to top up a sample that would otherwise be too small.
    """

    examinees: Examinees
    n_admitted: int


class Router(Protocol):
    """Assigns the pilot item to a cohort that has taken an operational test."""

    def route(self, cohort: Examinees, test: OperationalTest, stream: Stream) -> Queue: ...


class AtRandom:
    """Everyone is admitted, so the pilot responses are missing completely at random."""

    def route(self, cohort: Examinees, test: OperationalTest, stream: Stream) -> Queue:
        return Queue(cohort, len(cohort.numbers))


class ByWeight:
    """A rule weighs every examinee once, and each is admitted in proportion to their weight."""

    def __init__(self, rule: Rule, pilot: Items, intercept: float, prior: Prior) -> None:
        self._rule, self._pilot, self._intercept = rule, pilot, intercept
        self._nodes = make_nodes(NODES_PER_TRAIT[prior.n_traits], prior)
        self._log_prior = prior.log_weights(self._nodes)

    def route(self, cohort: Examinees, test: OperationalTest, stream: Stream) -> Queue:
        own_stream, n = stream.child("routing rule"), len(cohort.numbers)
        candidates = Candidates(
            read_only(test.true_eaps(cohort, self._nodes, self._log_prior)),
            float(self._pilot.slopes[0, 0]),
            self._intercept,
            own_stream.rng,
            lambda: test.administer(cohort).table(),
            self._pilot,
        )
        with nullcontext() if self._rule is adaptive else seeded_globals(own_stream):
            weights = np.asarray(self._rule(candidates), float)
        if weights.shape != (n,):
            raise ValueError(f"a routing rule must return {n} weights, not {weights.shape}")
        if not (weights.min() >= 0 and 0 < weights.max() < np.inf):
            raise ValueError("routing weights must be finite, not negative, and not all zero")
        admitted = uniforms(stream.keys(1), n)[0] * weights.max() < weights
        order = np.concatenate([cohort.numbers[admitted], cohort.numbers[~admitted]])
        return Queue(cohort.at(order), admitted.sum())
