"""Posteriors that are brought up to date after each response, as in an adaptive test."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.adaptive import multiply_in
from estimators.scoring.quadrature import Moments


class InterimPosteriors:
    """The posteriors of a group of examinees, given their responses so far.

    Attributes
    ----------
    weights : (examinees, nodes)
    moments : Moments
        The EAPs and the posterior variances.
    """

    def __init__(self, n_examinees: int, nodes: Array, log_prior: Array) -> None:
        self._traits = nodes.shape[1:]
        points = nodes.reshape(len(nodes), -1).T
        self._powers = np.vstack([points, *(points[:, None] * points)])
        prior = np.exp(log_prior)
        self.weights = np.tile(prior, (n_examinees, 1))
        self._expectations = np.tile(self._powers @ prior, (n_examinees, 1))
        self.moments = self._moments()

    @property
    def sds(self) -> Array:
        """The posterior SDs: (examinees,), or (examinees, traits) with several traits."""
        variance = self.moments.variance
        return np.sqrt(variance.diagonal(axis1=1, axis2=2) if self._traits else variance)

    def update(self, rows: Array, probabilities: Array, items: Array, scores: Array) -> None:
        """Score one response for each examinee in ``rows``, which are in rising order.

        ``probabilities`` is the table P[item, score, node].
        """
        _, n_scores, n_nodes = probabilities.shape
        responses = probabilities.reshape(-1, n_nodes), items * n_scores + scores, self._powers
        if len(rows) == len(self.weights):  # the usual case, which needs no copies
            self.weights, self._expectations = multiply_in(self.weights, *responses)
        else:
            updated = multiply_in(self.weights[rows], *responses)
            self.weights[rows], self._expectations[rows] = updated
        self.moments = self._moments()

    def _moments(self) -> Moments:
        if not self._traits:
            mean, square = self._expectations.T
            return Moments(mean, np.maximum(square - mean**2, 0))
        mean, squares = np.hsplit(self._expectations, self._traits)
        covariance = squares.reshape(len(mean), *self._traits * 2) - mean[:, None] * mean[..., None]
        return Moments(mean, covariance)
