"""Marginal maximum likelihood for many items at once, when each examinee has their own prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.estimate import Estimate
from estimators.fitting.histogram import fit_histogram, information_lost
from estimators.fitting.information import Derivatives, invert_information
from estimators.fitting.item import invert
from estimators.models.items import Items
from estimators.scoring.factored import Weights, totals
from estimators.scoring.posterior import posterior
from estimators.scoring.responses import Responses

MAX_PARAMETERS = 8000  # their information is a dense matrix, which then takes 0.5 GB
_MAX_STEPS = 100
_MAX_HALVINGS = 12
_STEEPEST = 25  # between the nodes such a curve is a step, and its slope no longer matters
_NEAR = 0.03  # steps this short are worth the cost of the joint information
_TOLERANCE = 1e-6  # of the last step, which leaves an error of about its square


class _OwnSteps(NamedTuple):
    """Each item's Newton step with the others held still. Tables are filled up with zeros."""

    gradient: Array  # (items, parameters)
    information: Array  # (items, parameters, parameters)
    concave: Array  # (items,)
    steps: Array  # (items, parameters)


@dataclass(frozen=True)
class _Point:
    """The likelihood at one value of the parameters."""

    items: Items
    responses: Responses
    nodes: Array
    weights: Weights  # (examinees, nodes): the posteriors, given all responses
    height: float  # the log-likelihood plus the items' log priors
    histogram: Array | None  # the best for these items, if the prior of ability is fitted too

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.items, self.responses, self.nodes, self.weights)

    @cached_property
    def own(self) -> _OwnSteps:
        """Where an item's information is not positive definite, its sum of m m^T stands in."""
        gradient, products, information = self.derivatives.by_item()
        unused = np.where(self.items.filled[:, None], 0, np.eye(gradient.shape[1]))  # for inversion
        products, information = products + unused, information + unused
        eigenvalues = np.linalg.eigvalsh(np.nan_to_num(information))
        concave = eigenvalues[:, 0] > 1e-12 * eigenvalues[:, -1]
        curvature = np.where(concave[:, None, None], information, products)
        steps = (invert(curvature) @ gradient[..., None])[..., 0]
        return _OwnSteps(gradient, information, concave, steps)

    def lengths(self, steps: Array) -> Array:
        """Return each item's step as a share of the longest that it may take."""
        longest = np.maximum(np.nanmax(np.abs(self.items.parameters), 1) / 2, 1)
        return np.abs(steps).max(1) / longest

    def runs_away(self) -> Array:
        """Return which items have become steps, or take long steps that promise nothing."""
        gradient, _, _, steps = self.own
        levels_off = ~((gradient * steps).sum(1) > 1e-10) & ~(self.lengths(steps) < 1e-3)
        return levels_off | (np.abs(self.items.slopes).max(1) > _STEEPEST)

    def joint_covariance(self, free: Array) -> Array | None:
        """Return the inverse information of the ``free`` cells (items, parameters), if positive."""
        information = self.derivatives.information()
        if self.histogram is not None:
            information -= information_lost(self.items, self.responses, self.nodes, self.weights)
        kept = free[self.items.filled]
        return invert_information(information if kept.all() else information[np.ix_(kept, kept)])


@np.errstate(all="ignore")
def fit_jointly(
    start: Items,
    responses: Responses,
    nodes: Array,
    priors: Weights,
    histogram: Array | None = None,
) -> list[Estimate]:
    """Return each item's estimate, with its block of the inverse observed information::

        maximise sum_i log sum_q priors_i(q) * prod_j P_j(y_ij | node q)  +  log prior(items)

    Each item takes its own Newton steps until all are near the maximum, and joint ones finish. An
    item that runs away, or that alone keeps the fit from ending, is held where it has got to. It is
    flagged, and the others go on. ``priors`` is (examinees, nodes).

    Given a ``histogram`` to start from, ``priors`` is multiplied by a free weight at each node.
    These are fitted anew wherever the items are, so the steps climb the profile likelihood.
    """
    if (n := np.count_nonzero(start.filled)) > MAX_PARAMETERS:
        raise ValueError(
            f"a joint fit takes at most {MAX_PARAMETERS:,} parameters, not {n:,}; "
            "use fewer pilot items, or a modular estimator"
        )

    def evaluate(items: Items, histogram: Array | None) -> _Point:
        weights, height = posterior(items, responses, nodes, np.zeros(len(nodes)))
        weights = weights * priors
        if histogram is not None:
            histogram = fit_histogram(weights, histogram)
            weights *= histogram
        weights /= (sums := totals(weights))
        height += sum(model.log_prior(rows).density.sum() for model, _, rows in items.by_model())
        return _Point(items, responses, nodes, weights, height + np.log(sums).sum(), histogram)

    def climb(point: _Point, steps: Array) -> _Point | None:
        for halvings in range(_MAX_HALVINGS):
            moved = point.items.moved(steps[start.filled] / 2**halvings)
            reached = evaluate(start.at(moved), point.histogram)
            if reached.height >= point.height - 1e-12 * abs(point.height):
                return reached
        return None

    point, (held, ran_away) = evaluate(start, histogram), np.zeros((2, len(start)), bool)
    for steps_left in reversed(range(_MAX_STEPS)):
        ran_away |= point.runs_away()
        own_lengths = point.lengths(point.own.steps)
        held |= ran_away if steps_left else ran_away | (own_lengths >= _NEAR)
        steps = np.where(held[:, None], 0, point.own.steps)
        free, covariance = start.filled & (point.own.concave & ~held)[:, None], None
        if free.any() and own_lengths[~held].max() < _NEAR:
            covariance = point.joint_covariance(free)
        if covariance is not None:
            steps[free] = covariance @ point.own.gradient[free]
        lengths = point.lengths(steps)
        if lengths.max() < _TOLERANCE or not steps_left:
            break
        if reached := climb(point, steps / np.maximum(lengths, 1)[:, None]):
            point = reached
        else:
            held[lengths.argmax()] = True

    unfinished = held | (lengths >= _TOLERANCE)
    values, places = point.items.moved(steps[start.filled]), free.cumsum().reshape(free.shape) - 1
    estimates = []
    for item, model in enumerate(start.models):
        k = len(model.names)
        block = np.full((k, k), np.nan)
        if covariance is not None and free[item, 0]:
            block = covariance[np.ix_(places[item, :k], places[item, :k])]
        elif held[item] and point.own.concave[item]:
            block = invert(point.own.information[item, None, :k, :k])[0]
        # Without a covariance, the steps ended at a point that is not a maximum.
        flags = ["not_converged"] if unfinished[item] or np.isnan(block).any() else []
        if ran_away[item]:
            to_boundary = model.is_proportion[np.abs(point.own.steps[item, :k]).argmax()]
            flags = ["boundary" if to_boundary else "separated"]
        rates = model.working_rates(values[item, :k])
        estimates.append(Estimate(values[item, :k], block * np.outer(rates, rates), flags=flags))
    return estimates
