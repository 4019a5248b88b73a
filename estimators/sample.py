"""One pilot item's read-only view of a cohort."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimators.arrays import Array, read_only
from estimators.fitting.correction import CAP
from estimators.kernels.posterior import count_by_node
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort, Moments
from estimators.scoring.prior import Prior
from estimators.streams import Stream


class Unavailable(LookupError):
    """An estimator asked for something that this sample does not have."""


@dataclass(frozen=True, eq=False, repr=False)
class PilotSample:
    """The n people who answered one pilot item, and all that is known of their abilities.

    simstudy makes these, and hands one to each estimator. Every array is read-only, is computed
    only if asked for, and has the people in the order of ``responses``. Nothing here depends on
    the pilot responses but ``responses`` and ``node_counts``.

    Attributes
    ----------
    responses : (n,)
        The answers to the pilot item, 0 or 1.
    s_levels : tuple of int
        The numbers of draws to report on. An estimator that declared ``uses_draws`` has one, ``s``.
    cap : float
        The largest expansion factor that a correction may use.
    level : float
        The level of any interval that the estimator returns.
    """

    _cohort: Cohort
    _people: slice | Array
    responses: Array
    _stream: Stream
    s_levels: tuple[int, ...] = ()
    cap: float = CAP
    level: float = 0.95
    _shared: dict[int, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "responses", read_only(np.array(self.responses, float)))

    def __len__(self) -> int:
        return len(self.responses)

    def _for(self, estimator: str, s_levels: tuple[int, ...] = ()) -> "PilotSample":
        """The same data, with an estimator's own random stream and numbers of draws."""
        view = object.__new__(PilotSample)  # a copy, without the cost of __init__
        vars(view).update(vars(self), _stream=self._stream.child(estimator), s_levels=s_levels)
        vars(view).pop("rng", None)
        return view

    def _mine(self, array: Array) -> Array:
        return read_only(array[..., self._people])

    @cached_property
    def rng(self) -> np.random.Generator:
        """This estimator's own generator. Using it changes no other estimator's numbers."""
        return self._stream.rng()

    # At the fitted bank

    @property
    def bank(self) -> Bank:
        """The fitted bank: ``a``, ``d``, ``parameters`` (items, 2), and ``covariance`` if known."""
        return self._cohort.bank

    @property
    def prior(self) -> Prior:
        """The normal ability prior: ``mean`` and ``sd``."""
        return self._cohort.prior

    @property
    def nodes(self) -> Array:
        """The equally spaced quadrature nodes."""
        return self._cohort.nodes

    @property
    def operational_responses(self) -> Array:
        """(n, items): 0, 1, or NaN for an item not taken."""
        return read_only(self._cohort.responses[self._people].table())

    @property
    def posterior(self) -> Array:
        """(n, nodes): each person's posterior weights."""
        return read_only(self._cohort.posterior[self._people])

    @property
    def eap(self) -> Array:
        """(n,): posterior means."""
        return self._mine(self._cohort.posterior_moments.mean)

    @property
    def posterior_variance(self) -> Array:
        """(n,): posterior variances."""
        return self._mine(self._cohort.posterior_moments.variance)

    @property
    def ml_ability(self) -> Array:
        """(n,): maximum-likelihood abilities; NaN for a zero or perfect score."""
        return self._mine(self._cohort.ml.mean)

    @property
    def ml_variance(self) -> Array:
        """(n,): the inverse test information at ``ml_ability``."""
        return self._mine(self._cohort.ml.variance)

    # Under draws of the bank, for estimators that declare ``uses_draws``

    @property
    def s(self) -> int:
        """The number of draws."""
        if not self.s_levels:
            raise Unavailable("decorate the estimator with @simstudy.uses_draws to use draws")
        return max(self.s_levels)

    @property
    def bank_draws(self) -> Array:
        """(s, items, 2): draws of the bank's parameters."""
        s = self.s
        return self._cohort.bank_draws[:s]

    @property
    def plausible_values(self) -> Array:
        """(s, n): a draw from each person's posterior under each bank draw."""
        s = self.s
        return read_only(self.nodes[self._cohort.imputations.drawn[:s, self._people]])

    @property
    def draw_moments(self) -> Moments:
        """``mean`` and ``variance``, each (s, n): the posterior's under each bank draw."""
        s = self.s
        means, variances, _ = self._cohort.imputations
        return Moments(self._mine(means[:s]), self._mine(variances[:s]))

    @property
    def mirror_moments(self) -> Moments:
        """As ``draw_moments``, under the antithetic draws 2 * bank - bank draw."""
        s = self.s
        return Moments(*(self._mine(moment[:s]) for moment in self._cohort.mirror_moments))

    def draw_posterior(self, draw: int) -> Array:
        """(n, nodes): each person's posterior weights under one bank draw, counted from 0."""
        return self._cohort.draw_posterior(range(self.s)[draw], self._people)

    @property
    def total_moments(self) -> Moments:
        """``mean`` and ``variance``, each (S levels, n): the posterior's over all bank draws."""
        return Moments(*map(self._mine, self._cohort.total_moments(self.s_levels or (self.s,))))

    @property
    def node_counts(self) -> Array:
        """(2, s, nodes): how many wrong and right answers have each node as plausible value."""
        if (s := self.s) not in self._shared:
            drawn = self._cohort.imputations.drawn[:s, self._people]
            counts = count_by_node(drawn, self.responses, len(self.nodes))
            self._shared[s] = read_only(counts)
        return self._shared[s]

    # Beyond the people who answered

    @property
    def calibration_responses(self) -> Array:
        """(people, items): the responses to which the bank was fitted."""
        if self._cohort.calibration is None:
            raise Unavailable("the responses to which the bank was fitted are not available")
        return read_only(self._cohort.calibration().table())

    @property
    def cohort_responses(self) -> Array:
        """(people, items): the whole cohort's operational responses; this sample's n come first."""
        everyone = np.arange(len(self._cohort.responses))
        mine = everyone[self._people]
        tables = [self._cohort.responses[np.append(mine, np.setdiff1d(everyone, mine))].table()]
        if self._cohort.others is not None:
            tables.append(self._cohort.others().table())
        return read_only(np.concatenate(tables))
