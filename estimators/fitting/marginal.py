"""Marginal maximum likelihood for a population, with the items fixed or free::

maximise sum_i w_i log sum_q prior_i(node q) * prod_j P_j(y_ij | node q)  +  log prior(items)
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from estimators.arrays import Array, read_only
from estimators.fitting.information import CalibrationError, Derivatives, invert_information
from estimators.fitting.sandwich import sums_by_cluster
from estimators.fitting.scored_blocks import Block, PriorTerms, ScoredBlock, in_blocks
from estimators.models.items import Items
from estimators.scoring.bank import Bank
from estimators.scoring.blocks import map_in_threads
from estimators.scoring.factored import Grid, Weights, stacked, times
from estimators.scoring.margins import Margins
from estimators.scoring.posterior import (
    expected_counts,
    item_gradients,
    likelihoods,
    numbers_for_each,
)
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses

HIGHEST_CORRELATION = 0.98  # beyond it, the nodes cannot tell two traits from one
_EM_CYCLES = 6
_MAX_STEPS, _MAX_PRIOR_STEPS = 150, 60
_TOLERANCE = 1e-7
_RUNAWAY = 40  # no real parameter ends this far from its start, on the working scale


class UndeterminedPrior(ValueError):
    """The likelihood has no maximum in the population's parameters."""

    def __init__(self, what: str = "mean and SD", group: int | None = None) -> None:
        super().__init__(f"the operational responses do not determine the cohort's {what}")
        self.what, self.group = what, group


@dataclass(frozen=True, eq=False)
class MarginalLikelihood:
    """The examinees and the nodes, from which a ``Point`` is made for any parameters."""

    responses: Responses
    nodes: Array
    items_are_free: bool
    advance: Callable[[int], None] | None = None
    #: They are cut for the first items that are given.
    blocks: list[Block] = field(default_factory=list, init=False)

    def at(self, items: Items, prior: Prior) -> "Point":
        if not self.blocks:
            self.blocks.extend(in_blocks(self.responses, numbers_for_each(items, self.nodes)))
        found = map_in_threads(lambda x: likelihoods(items, x.responses, self.nodes), self.blocks)
        by_block = []
        for block, each in zip(self.blocks, found, strict=True):
            by_block.append(each)
            if self.advance and not block.stands_in:
                self.advance(len(block.responses))
        return Point(self, items, prior, by_block)

    @cached_property
    def in_order(self) -> Responses:
        """The blocks' responses, one after another."""
        if self.responses.groups is None and self.responses.zero_scores is None:
            return self.responses
        return Responses.stacked([block.responses for block in self.blocks])


@dataclass(frozen=True, eq=False)
class Point:
    """The likelihood at one value of the parameters.

    Vectors list the items' flat parameters, if they are free, and then the prior's free ones.
    """

    likelihood: MarginalLikelihood
    items: Items
    prior: Prior
    likelihoods: list[tuple[Weights, Array]]  # of each block: up to a factor, and its log

    def moved(self, step: Array) -> "Point":
        by_items, by_prior = np.split(step, [len(step) - self.prior.n_free])
        prior = self.prior.moved(by_prior) if by_prior.size else self.prior
        if not by_items.size:
            return replace(self, prior=prior)
        return self.likelihood.at(self.items.at(self.items.moved(by_items)), prior)

    @cached_property
    def height(self) -> float:
        """The log-likelihood, plus the log priors of free items."""
        if self.prior.n_traits > 2 and np.linalg.eigvalsh(self.prior.correlations)[0] <= 0:
            return -np.inf
        height = sum(scored.height for scored in self._scored)
        for model, _, parameters in self.items.by_model() if self._items_are_free else ():
            height += model.log_prior(parameters).density.sum()
        return height

    @property
    def odds_of_zero(self) -> float:
        """The zero scores that the model expects for each other score, if they were left out."""
        expected = sum(each.weights.sum() for each in self._scored if each.block.stands_in)
        return expected / sum(x.weights.sum() for x in self._scored if not x.block.stands_in)

    @property
    def gradient(self) -> Array:
        return np.append(self._by_items[0], self._by_prior[0])

    @property
    def em_move(self) -> Array:
        """One scoring step of the M-step, for each item and for the prior."""
        gradient, complete, _ = self._by_prior
        ridge = 1e-10 * np.eye(len(gradient))
        return np.append(self._by_items[1], np.linalg.solve(complete + ridge, gradient))

    def information(self) -> Array:
        """Return minus the Hessian of ``height``."""
        if not self._items_are_free:
            return self._by_prior[2]
        factors = np.concatenate([each.product_factors for each in self._scored])
        items = self._derivatives().information(factors)
        if not self.prior.n_free:
            return items
        cross = self._cross_derivative()
        return np.block([[items, -cross.T], [-cross, self._by_prior[2]]])

    def estimated_prior(self, inverse: Array) -> Prior:
        """Return the prior with its uncertainty, from the inverse information at fixed items."""
        responses, covariance, influence = self.likelihood.responses, inverse, None
        if responses.clusters is not None:
            influence = self._scores_by_cluster() @ inverse
            covariance = influence.T @ influence
        elif responses.weights is not None:
            covariance = inverse @ self._score_products() @ inverse
        return replace(
            self.prior,
            covariance=read_only(covariance),
            sensitivity=read_only(inverse @ self._cross_derivative()),
            influence=influence,
        )

    def estimated_bank(self, inverse: Array) -> tuple[Bank, Prior]:
        """Return the items and the prior, each with its part of their joint covariance."""
        covariance, n = inverse, len(inverse) - self.prior.n_free
        if self.likelihood.responses.weights is not None:
            covariance = inverse @ self._score_products() @ inverse
        prior = replace(
            self.prior, covariance=covariance[n:, n:].copy() if n < len(inverse) else None
        )
        return Bank(self.items.parameters, covariance[:n, :n], groups=self.items.groups), prior

    @property
    def _items_are_free(self) -> bool:
        return self.likelihood.items_are_free

    @property
    def _margins(self) -> Margins:
        return Margins.for_items(self.items, self.likelihood.nodes)

    @cached_property
    def _scored(self) -> list[ScoredBlock]:
        nodes = self.likelihood.nodes
        tables = self.prior.log_weights(nodes).reshape(self.prior.n_groups, -1, len(nodes))
        pairs = list(zip(self.likelihood.blocks, self.likelihoods, strict=True))
        return list(
            map_in_threads(lambda x: ScoredBlock(x[0], x[1], tables[x[0].group], nodes), pairs)
        )

    @cached_property
    def _prior_terms(self) -> list[PriorTerms]:
        return list(map_in_threads(lambda each: each.prior_terms(self.prior), self._scored))

    @cached_property
    def _jacobians(self) -> list[Array]:
        return [self.prior.jacobian(group) for group in range(self.prior.n_groups)]

    def _by_block(self) -> Iterator[tuple[ScoredBlock, PriorTerms, Array]]:
        for scored, terms in zip(self._scored, self._prior_terms, strict=True):
            yield scored, terms, self._jacobians[scored.block.group]

    @cached_property
    def _by_prior(self) -> tuple[Array, Array, Array]:
        """The gradient, the complete information and the observed information."""
        n = self.prior.n_free
        gradient, (complete, observed) = np.zeros(n), np.zeros((2, n, n))
        for scored, terms, jacobian in self._by_block() if n else ():
            gradient += terms.gradient @ jacobian
            complete += jacobian.T @ terms.complete_information @ jacobian
            observed += jacobian.T @ terms.information @ jacobian
            observed -= self.prior.curvature(scored.block.group, terms.gradient)
        return gradient, complete, (observed + observed.T) / 2

    @cached_property
    def _by_items(self) -> tuple[Array, Array]:
        """The gradient, and one scoring step of each item's M-step."""
        if not self._items_are_free:
            return np.zeros(0), np.zeros(0)
        items, n_scores = self.items, max(self.items.n_scores, self.likelihood.responses.n_scores)
        margins = self._margins

        def e_step(scored: ScoredBlock) -> Array:
            table = margins.table(scored.weighted_posterior())
            return expected_counts(scored.block.responses, table, n_scores)

        counts = margins.own(np.asarray(sum(map_in_threads(e_step, self._scored))))
        nodes = margins.nodes
        gradient, move = np.zeros((2, *items.parameters.shape))
        for model, numbers, parameters in items.by_model():
            k, n = len(model.names), counts[numbers[:, None], model.scores]
            p, prior = model.probabilities(parameters, nodes), model.log_prior(parameters)
            rates = model.gradient(parameters, nodes).reshape(len(numbers), k, -1)
            by_takers = (n.sum(1, keepdims=True) / p).reshape(len(numbers), 1, -1)
            information = (rates * by_takers) @ rates.swapaxes(1, 2) + prior.precision
            slope = rates @ (n / p).reshape(len(numbers), -1, 1) + prior.gradient[..., None]
            gradient[numbers, :k] = slope[..., 0]
            move[numbers, :k] = np.linalg.solve(information + 1e-10 * np.eye(k), slope)[..., 0]
        return gradient[items.filled], move[items.filled].clip(-1, 1)

    def _derivatives(self) -> Derivatives:
        responses, parts = self.likelihood.in_order, (x.weighted_posterior() for x in self._scored)
        weights = stacked(parts, len(responses))
        return Derivatives(self.items, responses, self.likelihood.nodes, weights)

    def _cross_derivative(self) -> Array:
        """The prior's score moves with the items by its posterior covariance with their score."""
        nodes, margins = self.likelihood.nodes, self._margins

        def cross(parts: tuple[ScoredBlock, PriorTerms, Array]) -> Array:
            scored, terms, jacobian = parts
            responses, posterior = scored.block.responses, scored.weighted_posterior()
            statistics, x = (
                self.prior.statistics(nodes, scored.block.group),
                responses.covariate_table,
            )
            theta, plain = statistics[:, : self.prior.n_traits], margins.table(posterior)

            def centred_score(rates: Array) -> Array:
                """The posterior times one free parameter's score at each node, less its mean."""
                shared, by_covariate = np.split(rates, [statistics.shape[1]])
                tilts = x @ by_covariate.reshape(x.shape[1], theta.shape[1])
                left, right = np.c_[np.ones(len(x)), tilts], np.c_[statistics @ shared, theta].T
                mean = terms.centres @ rates
                return margins.table(times(posterior, left, right)) - plain * mean[:, None]

            found, used = np.zeros((len(jacobian.T), self.items.filled.sum())), jacobian.any(0)
            weights = map(centred_score, jacobian.T[used])
            found[used] = item_gradients(self.items, responses, nodes, weights)
            return found

        moving = [parts for parts in self._by_block() if parts[2].any()]
        return np.asarray(sum(map_in_threads(cross, moving)))

    def _score_products(self) -> Array:
        """The sandwich's filling: the sum of the outer products of examinees' weighted scores."""
        nodes, n = self.likelihood.nodes, self.prior.n_free
        own, cross = np.zeros((n, n)), np.zeros((n, np.count_nonzero(self.items.filled)))
        for scored, terms, jacobian in self._by_block() if n else ():
            if not scored.block.stands_in:
                scores = terms.scores * scored.weights[:, None]
                own += jacobian.T @ (scores.T @ scores) @ jacobian
                if self._items_are_free:
                    posterior = self._margins.table(scored.weighted_posterior())
                    responses = scored.block.responses
                    weights = (posterior * each[:, None] for each in scores.T)
                    cross += jacobian.T @ item_gradients(self.items, responses, nodes, weights)
        if not self._items_are_free:
            return own
        are_real = [np.full(len(each.weights), not each.block.stands_in) for each in self._scored]
        items = self._derivatives().score_products(np.concatenate(are_real))
        return np.block([[items, cross.T], [cross, own]])

    def _scores_by_cluster(self) -> Array:
        """(clusters, free)."""
        by_block = [
            (terms.scores @ jacobian * each.weights[:, None], each.weights, clusters)
            for each, terms, jacobian in self._by_block()
            if (clusters := each.block.responses.clusters) is not None
        ]
        return sums_by_cluster(*map(np.concatenate, zip(*by_block, strict=True)))


@np.errstate(all="ignore")
def maximise_prior(point: Point) -> tuple[Point, Array]:
    """Return the maximum at fixed items, and the inverse of the observed information there.

    This is Newton's method. Where the likelihood curves upwards, the step goes the other way.
    """
    for _ in range(_MAX_PRIOR_STEPS):
        if not np.isfinite(point.information()).all():
            break
        curvatures, axes = np.linalg.eigh(point.information())
        smallest = 1e-10 * np.abs(curvatures).max() + 1e-10
        inverse = axes / np.maximum(np.abs(curvatures), smallest) @ axes.T
        if np.abs(move := inverse @ point.gradient).max() < _TOLERANCE / 10:
            if curvatures[0] > smallest:
                return point, inverse
            break
        point = _climb(point, move)
    raise UndeterminedPrior


@np.errstate(all="ignore")
def maximise_all(point: Point) -> tuple[Point, Array]:
    """Return the maximum in the items and the prior, and the inverse observed information there.

    EM cycles come close, and Newton steps finish. The information is costly, so it serves for as
    long as the steps keep shrinking quickly.
    """
    start, inverse, last = point.items, None, np.inf
    for _ in range(_MAX_STEPS):
        if fresh := inverse is None:
            point = after_em(point, _EM_CYCLES if last == np.inf else 0)
            inverse, last = invert_information(point.information()), np.inf
        if inverse is None:
            continue
        move = inverse @ point.gradient
        length = np.abs(move).max()
        if length < _TOLERANCE and fresh:
            return point, inverse
        if length < _TOLERANCE or length > last / 2:
            inverse = None
        else:
            point, last = _climb(point, move), length
        if np.abs(start.steps_to(point.items.parameters)).max() > _RUNAWAY:
            break
    travelled = np.zeros(start.parameters.shape)
    travelled[start.filled] = start.steps_to(point.items.parameters)
    raise CalibrationError.without_maximum(travelled)


@np.errstate(all="ignore")
def after_em(point: Point, cycles: int) -> Point:
    for _ in range(cycles):
        point = _climb(point, point.em_move)
    return point


def _climb(point: Point, move: Array) -> Point:
    """Take the longest of a move's halves that does not descend."""
    move = move / max(1, np.abs(move).max())
    for _ in range(30):
        if (reached := point.moved(move)).height >= point.height * (1 + 1e-12):
            _check_prior(reached.prior, point.likelihood.nodes)
            return reached
        move = move / 2
    return point


def _check_prior(prior: Prior, nodes: Array) -> None:
    """Stop a prior that is leaving the nodes, or slipping between them."""
    if prior.free is None:
        return
    axis, (means, sds, *_) = nodes if nodes.ndim == 1 else Grid.of(nodes).axis, prior.summary
    fits = ((axis[1] - axis[0]) / 2 <= sds) & (sds <= np.ptp(axis))
    if not (fits := (fits & (axis[0] < means) & (means < axis[-1])).all(1)).all():
        raise UndeterminedPrior(group=int(fits.argmin()) if prior.n_groups > 1 else None)
    smallest = np.linalg.eigvalsh(prior.correlations)[0]
    if prior.has_free_correlations and smallest < 1 - HIGHEST_CORRELATION:
        raise UndeterminedPrior("correlations")
