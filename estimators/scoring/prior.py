"""The normal ability prior used in scoring: given, or estimated with the bank fixed."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from estimators.arrays import Array, read_only
from estimators.scoring.bank import Bank
from estimators.scoring.posterior import log_normal, posterior
from estimators.scoring.responses import Responses


@dataclass(frozen=True, eq=False)
class Prior:
    """N(mean, sd^2). An estimated prior also says how (mean, log sd) might have come out.

    ``covariance`` (2, 2) is their sampling covariance given the bank. ``sensitivity``
    (2, bank parameters) is their derivative in the bank's parameters.
    """

    mean: float = 0.0
    sd: float = 1.0
    covariance: Array | None = None
    sensitivity: Array | None = None

    def log_weights(self, nodes: Array) -> Array:
        return log_normal(nodes, self.mean, self.sd)

    def draw_log_weights(self, nodes: Array, bank_errors: Array, noise: Array) -> Array:
        """The prior under each bank draw (draws, nodes).

        ``bank_errors`` are the draws less the estimate; ``noise`` is standard normal (draws, 2).
        """
        shift = np.zeros_like(noise)
        if self.covariance is not None:
            shift += noise @ np.linalg.cholesky(self.covariance).T
        if self.sensitivity is not None:
            shift += bank_errors.reshape(len(noise), -1) @ self.sensitivity.T
        return log_normal(nodes, self.mean + shift[:, :1], self.sd * np.exp(shift[:, 1:]))


def estimate_prior(responses: Responses, bank: Bank, nodes: Array) -> Prior:
    """Marginal maximum likelihood for the cohort's mean and SD, by Newton's method."""
    n, mean, sd = len(responses), 0.0, 1.0
    for _ in range(100):
        log_prior = log_normal(nodes, mean, sd)
        weights = posterior(responses, bank.parameters, nodes, log_prior).weights
        z = (nodes - mean) / sd
        score = np.column_stack([z / sd, z**2])  # of (mean, log sd), at each node
        score -= np.exp(log_prior) @ score
        by_person = weights @ score
        complete = n * (score.T * np.exp(log_prior)) @ score
        information = complete - (score.T * weights.sum(0)) @ score + by_person.T @ by_person
        concave = np.linalg.eigvalsh(information)[0] > 0
        move = np.linalg.solve(information if concave else complete, by_person.sum(0))
        if concave and np.abs(move).max() < 1e-9:
            covariance = np.linalg.inv(information)
            cross = _cross_derivative(responses, bank, nodes, weights, score)
            return Prior(
                float(mean), float(sd), read_only(covariance), read_only(covariance @ cross)
            )
        move /= max(1, 2 * np.abs(move).max())
        mean, sd = mean + move[0], sd * np.exp(move[1])
        if sd < (nodes[1] - nodes[0]) / 2 or sd > np.ptp(nodes) or not nodes[0] < mean < nodes[-1]:
            break
    raise ValueError("the operational responses do not determine the cohort's mean and SD")


def _cross_derivative(
    responses: Responses, bank: Bank, nodes: Array, weights: Array, score: Array
) -> Array:
    """The derivative of the prior's score in the bank: its covariance with the items' scores."""
    p = expit(np.outer(bank.a, nodes) + bank.d[:, None])
    rows = []
    for at_node in score.T:
        centred = weights * (at_node - (weights @ at_node)[:, None])
        expected = p * (centred.sum(0) if responses.taken is None else responses.taken.T @ centred)
        by_a = responses.correct.T @ (centred @ nodes) - expected @ nodes
        rows.append(np.column_stack([by_a, -expected.sum(1)]).ravel())
    return np.array(rows)
