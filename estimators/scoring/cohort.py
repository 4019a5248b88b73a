"""What a testing programme has before it looks at any pilot item."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array, read_only
from estimators.kernels.posterior import total_moments
from estimators.scoring.bank import Bank
from estimators.scoring.imputation import Imputations, impute
from estimators.scoring.posterior import make_nodes, ml_abilities, moments, posterior
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses
from estimators.streams import Stream


class Moments(NamedTuple):
    mean: Array
    variance: Array


@dataclass(frozen=True, eq=False)
class Cohort:
    """People's operational responses, with the bank and the prior that score them.

    Costly things are computed on first use, once for all pilot items. Bank draw s, and a person's
    plausible value under it, depend neither on ``n_draws`` nor on the people who follow.

    ``calibration`` gives the responses to which the bank was fitted, where they exist. ``others``
    gives those of people who belong to the cohort but answered no pilot item, and need no scores.
    ``advance`` is told of progress through the draws.
    """

    responses: Responses
    bank: Bank
    stream: Stream
    n_draws: int = 100
    prior: Prior = field(default_factory=Prior)
    nodes: Array = field(default_factory=make_nodes)
    calibration: Callable[[], Responses] | None = None
    others: Callable[[], Responses] | None = None
    advance: Callable[[int], None] | None = None
    _totals: dict[tuple[int, ...], Moments] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def posterior(self) -> Array:
        log_prior = self.prior.log_weights(self.nodes)
        fitted = posterior(self.responses, self.bank.parameters, self.nodes, log_prior)
        return read_only(fitted.weights)

    @cached_property
    def posterior_moments(self) -> Moments:
        return Moments(*map(read_only, moments(self.posterior, self.nodes)))

    @cached_property
    def ml(self) -> Moments:
        # Undoing the prior's shrinkage starts Newton's method close to the root.
        mean, variance = self.posterior_moments
        reliability = np.maximum(1 - variance / self.prior.sd**2, 0.3)
        starts = self.prior.mean + (mean - self.prior.mean) / reliability
        found = ml_abilities(self.responses, self.bank.parameters, self.nodes, starts)
        return Moments(*map(read_only, found))

    @cached_property
    def bank_draws(self) -> Array:
        return read_only(self.bank.draw(self.stream.child("bank draws").rng(), self.n_draws))

    @cached_property
    def prior_draws(self) -> Array:
        """The log prior on the nodes under each bank draw."""
        return self._log_priors(direction=1)

    def _log_priors(self, direction: int) -> Array:
        if self.prior.covariance is None and self.prior.sensitivity is None:
            shape = (self.n_draws, len(self.nodes))
            return np.broadcast_to(self.prior.log_weights(self.nodes), shape)
        noise = self.stream.child("prior draws").rng().standard_normal((self.n_draws, 2))
        errors = self.bank_draws - self.bank.parameters
        drawn = self.prior.draw_log_weights(self.nodes, direction * errors, direction * noise)
        return read_only(drawn)

    @cached_property
    def imputations(self) -> Imputations:
        keys = self.stream.child("plausible values").keys(self.n_draws)
        banks, log_priors = self.bank_draws, self.prior_draws
        imputed = impute(self.responses, banks, self.nodes, log_priors, keys, self.advance)
        return Imputations(*map(read_only, imputed))

    @cached_property
    def mirror_moments(self) -> Moments:
        """Posterior moments (draws, people) under each draw's reflection in the estimate."""
        mirrors = 2 * self.bank.parameters - self.bank_draws
        unused_keys = np.zeros(self.n_draws, np.uint64)
        log_priors = self._log_priors(direction=-1)
        means, variances, _ = impute(self.responses, mirrors, self.nodes, log_priors, unused_keys)
        return Moments(read_only(means), read_only(variances))

    def draw_posterior(self, draw: int, people: slice | Array) -> Array:
        """Too large to keep for every draw, so it is computed on each call."""
        bank, log_prior = self.bank_draws[draw], self.prior_draws[draw]
        return read_only(posterior(self.responses[people], bank, self.nodes, log_prior).weights)

    def total_moments(self, s_levels: tuple[int, ...]) -> Moments:
        """Each person's posterior mean and variance over the first S bank draws: (levels, people).

        The variance is the mean of the variances plus the variance of the means (Section 3.2).
        """
        if s_levels not in self._totals:
            if not 2 <= min(s_levels) <= max(s_levels) <= self.n_draws:
                raise ValueError(f"S must be between 2 and {self.n_draws}, not {s_levels}")
            means, variances, _ = self.imputations
            totals = total_moments(means, variances, np.array(s_levels))
            self._totals[s_levels] = Moments(*map(read_only, totals))
        return self._totals[s_levels]
