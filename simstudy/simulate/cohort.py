"""The examinees among whom pilot items are routed, with all that a router may draw on."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from estimators.arrays import Array
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.design.grid import Scenario
from simstudy.simulate.banks import Banks
from simstudy.simulate.examinees import Examinees
from simstudy.simulate.operational_tests import OperationalTest
from simstudy.simulate.pool import Pool


@dataclass(frozen=True, eq=False)
class PilotCohort:
    """One replication's examinees, before any of them is given a pilot item."""

    scenario: Scenario
    examinees: Examinees
    banks: Banks
    test: OperationalTest
    pool: Pool
    nodes: Array
    prior: Prior  # N(0, 1) on every trait
    stream: Stream


class Assignment(NamedTuple):
    """Which items of a pool each examinee took."""

    responses: Responses  # to the operational items, which pilot items may have steered
    taken: Array  # (examinees, items for each): the items' numbers, or NO_ITEM


class PoolRouter(Protocol):
    """Gives every examinee ``pilots_per_examinee`` items of a pool.

    The cohort is just large enough for the items to get ``n_pilot`` responses on average.
    """

    def assign(self, cohort: PilotCohort, n_pilot: int) -> Assignment: ...
