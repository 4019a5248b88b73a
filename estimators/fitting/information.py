"""The observed information of a set of items, and its inverse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from estimators.arrays import Array
from estimators.kernels.information import sum_across_items, sum_by_item, sum_score_products
from estimators.models.items import Items
from estimators.scoring.factored import Weights
from estimators.scoring.margins import Margins
from estimators.scoring.posterior import expected_counts
from estimators.scoring.responses import Responses

_ROWS_AT_ONCE = 256


class CalibrationError(ValueError):
    """The responses do not determine the items' parameters."""

    @classmethod
    def without_maximum(cls, parameters: Array) -> Self:
        """Return the error for a fit that ran away, naming the item that ran furthest."""
        item = np.nanmax(np.abs(parameters), axis=1).argmax() + 1
        return cls(f"the bank's likelihood has no finite maximum (see item {item})")


@dataclass(frozen=True)
class Derivatives:
    """The gradient and information of the marginal log-likelihood, with the items' priors.

    Let g be the gradient of log P at a node, and m_i its mean under examinee i's posterior
    ``weights``. By Louis's (1982) identity, with n the expected counts::

        gradient = sum_i m_i
        information within an item = sum_i m_i m_i^T - sum n P'' / P
        information between items j and k = sum_i (m_ij m_ik^T - E_i[g_j g_k^T])

    If examinee i counts c_i times, their weights sum to c_i, and m_i m_i^T has the factor 1 / c_i.
    """

    items: Items
    responses: Responses
    nodes: Array
    weights: Weights

    def by_item(self) -> tuple[Array, Array, Array]:
        """Return each item's gradient, its sum of m m^T, and its information, padded with zeros."""
        gradient, products = sum_by_item(*self._cells, self._table, self._spread)
        prior_gradient, precision = self._priors
        return gradient + prior_gradient, products + precision, products + precision - self._bends

    def information(self, factors: Array | None = None) -> Array:
        """Return minus the Hessian: (flat parameters, flat parameters)."""
        responses, traits = self.responses, self._margins.traits
        total = self._score_products(factors, self._priors[1] - self._bends)
        cell_bounds = np.append(0, responses.score_counts(self._gradients.shape[1]).cumsum())
        by_cell = *self._cells, cell_bounds, responses.examinees_by_cell
        total -= sum_across_items(*by_cell, self._table, self._spread).reshape(total.shape)
        if traits is not None:  # so far only items of the same trait have met
            for across in self.weights.products_across_traits(responses, traits, self._gradients):
                total -= across.reshape(total.shape)
                total -= across.reshape(total.shape).T
        return self._symmetric(total)

    def score_products(self, factors: Array) -> Array:
        """Return the filling of a sandwich: the sum of factor * m m^T, and prior precisions."""
        return self._symmetric(self._score_products(factors, self._priors[1]))

    def _score_products(self, factors: Array | None, within_items: Array) -> Array:
        factors = np.ones(len(self._table)) if factors is None else factors.astype(float)
        total = sum_score_products(*self._cells, self._table, self._spread, factors)
        places = np.arange(len(total)).reshape(len(self.items), -1)
        total[places[:, :, None], places[:, None]] += within_items
        return total

    def _symmetric(self, lower: Array) -> Array:
        matrix, filled = _mirror_lower_triangle(lower), self.items.filled.ravel()
        return matrix if filled.all() else matrix[np.ix_(filled, filled)]

    @cached_property
    def _margins(self) -> Margins:
        return Margins.of(self.weights, self.items, self.nodes)

    @cached_property
    def _table(self) -> Array:
        return self._margins.table(self.weights)

    @cached_property
    def _gradients(self) -> Array:
        return self.items.log_gradients(self._margins.nodes, self.responses.n_scores)

    @property
    def _spread(self) -> Array:
        return self._margins.spread(self._gradients)

    @property
    def _cells(self) -> tuple[Array, Array]:
        return self.responses.cells(self._gradients.shape[1])

    @cached_property
    def _bends(self) -> Array:
        """sum n P'' / P: (items, parameters, parameters)."""
        n_items, n_scores, width, _ = self._gradients.shape
        counts = self._margins.own(expected_counts(self.responses, self._table, n_scores))
        bends, nodes = np.zeros((n_items, width, width)), self._margins.nodes
        for model, numbers, parameters in self.items.by_model():
            ratios = counts[numbers[:, None], model.scores] / model.probabilities(parameters, nodes)
            k, hessian = len(model.names), model.hessian(parameters, nodes)
            bends[numbers, :k, :k] = np.einsum("jfgkq,jkq->jfg", hessian, ratios)
        return bends

    @cached_property
    def _priors(self) -> tuple[Array, Array]:
        """Their gradients and precisions, item by item."""
        n_items, width = self.items.parameters.shape
        gradient, precision = np.zeros((n_items, width)), np.zeros((n_items, width, width))
        for model, numbers, parameters in self.items.by_model():
            k = len(model.names)
            _, gradient[numbers, :k], precision[numbers, :k, :k] = model.log_prior(parameters)
        return gradient, precision


def invert_information(information: Array) -> Array | None:
    """Return the inverse, or None unless the matrix is positive definite."""
    root, failed = lapack.dpotrf(information, lower=True)
    if failed:
        return None
    return _mirror_lower_triangle(lapack.dpotri(root, lower=True, overwrite_c=True)[0])


def _mirror_lower_triangle(matrix: Array) -> Array:
    """Make a matrix symmetric in place, since a copy of a large bank's takes hundreds of MB."""
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        end = first + _ROWS_AT_ONCE
        corner = matrix[first:end, first:end]
        corner[:] = np.where(np.tri(len(corner), dtype=bool), corner, corner.T)
        matrix[first:end, end:] = matrix[end:, first:end].T
    return matrix
