"""Marginal maximum likelihood for many items at once, when each examinee has their own prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.estimate import Estimate
from estimators.fitting.information import invert_information, mean_gradients, observed_information
from estimators.fitting.item import invert
from estimators.models.items import Items
from estimators.scoring.posterior import expected_counts, posterior
from estimators.scoring.responses import Responses

MAX_PARAMETERS = 8000  # their information is a dense matrix, which then takes 0.5 GB
_MAX_STEPS = 200
_NEAR = 0.03  # steps this short are worth the cost of the joint information
_TOLERANCE = 1e-6  # of the last step, which leaves an error of about its square


@dataclass(frozen=True)
class _Point:
    """The likelihood at one value of the parameters. Tables are filled up as in ``Items``."""

    items: Items
    responses: Responses
    nodes: Array
    weights: Array  # (examinees, nodes): the posteriors, given all responses
    height: float  # the log-likelihood plus the items' log priors

    @cached_property
    def by_item(self) -> tuple[Array, Array, Array]:
        """Each item's gradient, its block of the observed information, and a positive stand-in.

        With m_i the posterior mean of examinee i's gradient, and n the expected counts, they are::

            sum_i m_i,    sum_i m_i m_i^T - sum n P'' / P,    sum_i m_i m_i^T
        """
        items, responses, nodes = self.items, self.responses, self.nodes
        table = items.log_gradients(nodes, responses.n_scores)
        means = mean_gradients(responses, self.weights, table)
        counts = expected_counts(responses, self.weights, table.shape[1])

        def summed(by_response: Array) -> Array:
            return np.bincount(responses.entries.items, by_response, len(items))

        gradient = np.transpose([summed(f) for f in means.T])
        products = np.transpose([[summed(f * g) for g in means.T] for f in means.T])
        products += ~items.filled[:, None] * np.eye(means.shape[1])  # keeps a block invertible
        bends = np.zeros_like(products)
        for model, numbers, parameters in items.by_model():
            k, prior = len(model.names), model.log_prior(parameters)
            ratios = counts[numbers[:, None], model.scores] / model.probabilities(parameters, nodes)
            hessian = model.hessian(parameters, nodes)
            bends[numbers, :k, :k] = np.einsum("jfgkq,jkq->jfg", hessian, ratios)
            gradient[numbers, :k] += prior.gradient
            products[numbers, :k, :k] += prior.precision
        return gradient, products - bends, products

    def joint_covariance(self, free: Array) -> Array | None:
        """Return the inverse information of the ``free`` cells (items, parameters), if positive."""
        information = observed_information(self.items, self.responses, self.nodes, self.weights)
        kept = free[self.items.filled]
        return invert_information(information if kept.all() else information[np.ix_(kept, kept)])


@np.errstate(all="ignore")
def fit_jointly(start: Items, responses: Responses, nodes: Array, priors: Array) -> list[Estimate]:
    """Return each item's estimate, with its block of the inverse observed information::

        maximise sum_i log sum_q priors_i(q) * prod_j P_j(y_ij | node q)  +  log prior(items)

    Each item takes its own Newton steps until all are near the maximum, and joint ones finish. An
    item along which the likelihood levels off stays where it has got to, and is flagged as in
    ``fitting.item.maximum_likelihood``. ``priors`` is (examinees, nodes).
    """
    if (n := np.count_nonzero(start.filled)) > MAX_PARAMETERS:
        raise ValueError(f"a joint fit takes at most {MAX_PARAMETERS:,} parameters, not {n:,}")

    def evaluate(items: Items) -> _Point:
        weights, height = posterior(items, responses, nodes, np.zeros(len(nodes)))
        weights *= priors
        totals = weights.sum(1, keepdims=True)
        weights /= totals
        height += sum(
            model.log_prior(values).density.sum() for model, _, values in items.by_model()
        )
        return _Point(items, responses, nodes, weights, height + np.log(totals).sum())

    def climb(point: _Point, steps: Array) -> _Point:
        for _ in range(30):
            reached = evaluate(point.items.at(point.items.moved(steps[start.filled])))
            if reached.height >= point.height - 1e-12 * abs(point.height):
                return reached
            steps = steps / 2
        return point

    point, ran_away = evaluate(start), np.zeros(len(start), bool)
    last_steps = np.zeros(start.parameters.shape)
    for steps_left in reversed(range(_MAX_STEPS)):
        gradient, blocks, stand_ins = point.by_item
        eigenvalues = np.linalg.eigvalsh(np.nan_to_num(blocks))
        concave = eigenvalues[:, 0] > 1e-12 * eigenvalues[:, -1]
        curvature = np.where(concave[:, None, None], blocks, stand_ins)
        steps = (invert(curvature) @ gradient[..., None])[..., 0]
        last_steps[~ran_away] = steps[~ran_away]
        scales = np.maximum(np.nanmax(np.abs(point.items.parameters), 1) / 2, 1)
        lengths = np.abs(steps).max(1) / scales
        # Long steps that promise nothing mean that the likelihood levels off towards infinity.
        promising = ((gradient * steps).sum(1) > 1e-10) & (steps_left > 0)
        ran_away |= ~promising & ~(lengths < 1e-3)
        steps[ran_away] = 0

        free, covariance = start.filled & (concave & ~ran_away)[:, None], None
        if free.any() and lengths[~ran_away].max() < _NEAR:
            covariance = point.joint_covariance(free)
        if covariance is not None:
            steps[free] = covariance @ gradient[free]
        lengths = np.abs(steps).max(1) / scales
        if lengths.max() < _TOLERANCE or not steps_left:
            break
        point = climb(point, steps / np.maximum(lengths, 1)[:, None])

    values, estimates = point.items.moved(steps[start.filled]), []
    places = free.cumsum().reshape(free.shape) - 1
    for item, model in enumerate(start.models):
        k = len(model.names)
        own, flags = np.full((k, k), np.nan), []
        if ran_away[item]:
            to_boundary = model.is_proportion[np.abs(last_steps[item, :k]).argmax()]
            flags = ["boundary" if to_boundary else "separated"]
            if concave[item]:
                own = invert(blocks[item, None, :k, :k])[0]
        elif lengths[item] >= _TOLERANCE:
            flags = ["not_converged"]
        if covariance is not None and free[item, 0]:
            own = covariance[np.ix_(places[item, :k], places[item, :k])]
        rates = model.working_rates(values[item, :k])
        estimates.append(Estimate(values[item, :k], own * np.outer(rates, rates), flags=flags))
    return estimates
