"""Routers that act once: at random, or by a rule's weights (Section 3.1).

A single pilot item is routed to part of a cohort of fixed size, as in the paper. A pool is shared
out among a cohort in which everyone takes pilot items.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from estimators.arrays import Array, read_only
from estimators.kernels.random import uniforms
from estimators.models.base import ItemModel
from estimators.models.fast_path import takes_fast_path, with_fast_path
from estimators.models.items import Items
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import NODES_PER_TRAIT, make_nodes
from estimators.scoring.selection import NO_ITEM
from estimators.streams import Stream, seeded_globals
from simstudy.simulate.cohort import Assignment, PilotCohort
from simstudy.simulate.examinees import Examinees

_ADMITTED_SHARE = 0.58  # a little less than the paper's rule admits to any of its items


@dataclass(frozen=True, eq=False, repr=False)
class Candidates:
    """The pilot cohort as a routing rule sees it.

    A rule returns a weight of zero or more for each examinee. Each is admitted with probability
    weight / max(weight), and the sample is drawn at random from those admitted. With a pool, the
    rule is called for each item, and an examinee's items are drawn in proportion to those ratios.

    Attributes
    ----------
    eap : (examinees,), or (examinees, traits) with several traits
        Posterior means at the generating bank, under a N(0, 1) prior.
    a, d : float
        The pilot item's generating slope on the first trait, and its overall intercept. A
        polytomous item of a file has no overall intercept, so its ``d`` is NaN.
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
    """The cohort in the order in which it enters a single pilot item's sample.

    Examinees are independent draws, so the first n of those admitted are a uniform sample of them.
    Those who were not admitted follow, to top up a sample that would otherwise be too small.
    """

    examinees: Examinees
    n_admitted: int


class AtRandom:
    """Assigns pilot items by chance, so their responses are missing completely at random."""

    def queue(self, cohort: PilotCohort, needed: int | None = None) -> Queue:
        """Admit everyone."""
        return Queue(cohort.examinees, len(cohort.examinees.numbers))

    def assign(self, cohort: PilotCohort, n_pilot: int) -> Assignment:
        """Deal the pool out like a pack of cards, so that every item gets ``n_pilot`` responses."""
        taken = deal(
            len(cohort.pool), cohort.scenario["pilots_per_examinee"], n_pilot, cohort.stream
        )
        return Assignment(cohort.test.administer(cohort.examinees), taken)


def deal(n_items: int, each: int, rounds: int, stream: Stream) -> Array:
    """Return the examinees' items (examinees, each), when every round deals each item once."""
    packs = stream.child("dealing").rng().random((rounds, n_items)).argsort(1)
    for number in range(1, rounds):
        # An examinee whose hand spans two rounds must not get an item twice.
        if held := number * n_items % each:
            pack = packs[number]
            fresh = np.flatnonzero(~np.isin(pack, packs[number - 1, -held:]))[: each - held]
            packs[number] = np.append(pack[fresh], np.delete(pack, fresh))
    return np.append(packs, np.full(-packs.size % each, NO_ITEM)).reshape(-1, each)


class ByWeight:
    """A rule weighs every examinee for an item, and their chance of it follows their weight."""

    def __init__(self, rule: Rule, intercepts: Array, prior: Prior) -> None:
        self._rule, self._intercepts = rule, intercepts
        self._nodes = make_nodes(NODES_PER_TRAIT[prior.n_traits], prior)
        self._log_prior = prior.log_weights(self._nodes)

    def queue(self, cohort: PilotCohort, needed: int | None = None) -> Queue:
        """Admit each examinee with probability weight / max(weight).

        The queue may end as soon as it has the ``needed`` examinees.
        """
        numbers = cohort.examinees.numbers
        chances = uniforms(cohort.stream.keys(1), len(numbers))[0]
        if needed and (start := self._start_of_queue(cohort, chances, needed)):
            return start
        weights = self._weigh(cohort, self._eaps(cohort), 0)
        admitted = chances * weights.max() < weights
        order = np.concatenate([numbers[admitted], numbers[~admitted]])
        return Queue(cohort.examinees.at(order), admitted.sum())

    def _start_of_queue(self, cohort: PilotCohort, chances: Array, needed: int) -> Queue | None:
        """The first who are admitted, if they can be known without testing the whole cohort.

        The paper's weights for a 2PL item are at most 1/4, and the largest among the first
        examinees is close to that. Mostly, either bound on max(weight) admits the same ones.
        """
        first = slice(int(needed / _ADMITTED_SHARE) + 50)
        is_bounded = self._rule is adaptive and takes_fast_path(cohort.pool.true.items)
        if not is_bounded or 1.5 * first.stop > len(chances):
            return None
        some = replace(cohort, examinees=cohort.examinees.at(first))
        weights = self._weigh(some, self._eaps(some), 0)
        surely, perhaps = (
            (chances[first] * bound < weights).nonzero()[0][:needed]
            for bound in (0.25, weights.max())
        )
        is_known = len(surely) == needed and np.array_equal(surely, perhaps)
        return Queue(cohort.examinees.at(surely), needed) if is_known else None

    def assign(self, cohort: PilotCohort, n_pilot: int) -> Assignment:
        """Draw each examinee's items without replacement, in proportion to weight / max(weight).

        Every item gets an exponential waiting time with that rate, and the shortest waits win.
        """
        eaps, shape = (
            self._eaps(cohort),
            (len(cohort.examinees.numbers), cohort.scenario["pilots_per_examinee"]),
        )
        taken, waits, rows = np.full(shape, NO_ITEM), np.full(shape, np.inf), np.arange(shape[0])
        for item, key in enumerate(cohort.stream.child("waiting times").keys(len(cohort.pool))):
            if not (weights := self._weigh(cohort, eaps, item)).any():
                continue  # nobody takes this item, which fails no other
            with np.errstate(divide="ignore", over="ignore"):
                wait = -np.log(uniforms(np.array([key]), len(rows))[0]) / (weights / weights.max())
            longest = waits.argmax(1)
            sooner = wait < waits[rows, longest]
            taken[sooner, longest[sooner]], waits[sooner, longest[sooner]] = item, wait[sooner]
        return Assignment(cohort.test.administer(cohort.examinees), taken)

    def _eaps(self, cohort: PilotCohort) -> Array:
        return read_only(cohort.test.true_eaps(cohort.examinees, self._nodes, self._log_prior))

    def _weigh(self, cohort: PilotCohort, eaps: Array, item: int) -> Array:
        stream, pilot = cohort.stream.child("routing rule"), cohort.pool.true
        if len(cohort.pool) > 1:
            stream, pilot = stream.child(item), pilot.subset([item])
        candidates = Candidates(
            eaps,
            float(pilot.items.slopes[0, 0]),
            float(self._intercepts[item]),
            stream.rng,
            lambda: cohort.test.administer(cohort.examinees).table(),
            pilot.items,
        )
        with nullcontext() if self._rule is adaptive else seeded_globals(stream):
            weights = np.asarray(self._rule(candidates), float)
        if weights.shape != (len(eaps),):
            raise ValueError(f"a routing rule must return {len(eaps)} weights, not {weights.shape}")
        admits_nobody = len(cohort.pool) == 1 and not weights.any()
        if admits_nobody or not (weights.min() >= 0 and weights.max() < np.inf):
            raise ValueError("routing weights must be finite, not negative, and not all zero")
        return weights
