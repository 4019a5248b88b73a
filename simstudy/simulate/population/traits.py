"""The traits that the items measure."""

from collections.abc import Iterator

from estimators.arrays import Array
from estimators.models.catalogue import MAX_MIXED_TRAITS, MAX_TRAITS
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from simstudy.design.factors import Factor
from simstudy.design.grid import Scenario
from simstudy.design.parts import Part
from simstudy.support.errors import InputError
from simstudy.support.values import number, whole

_ITEMS_PER_TRAIT = 3  # fewer do not identify it
_LOWEST_SUM_OF_CORRELATIONS = -0.9  # of one trait with the others; at -1 their matrix is singular
_SHARE_OF_GRID_KEPT = {1: 1.0, 2: 0.8, 3: 0.5, 4: 0.1, 5: 0.04}  # by traits, without the corners
_COPIES_OF_FACTORS = 3
TRAITS = Factor(
    "traits",
    whole(1, MAX_TRAITS),
    1,
    "Traits, up to five. Beyond three, each item measures one of them",
    changes_model=True,
)
TRAIT_CORRELATION = Factor(
    "trait_correlation", number(-0.45, 0.9), 0.5,
    "The correlation of any two traits, from -0.45 to 0.9",
    needs="design.traits above 1, or bad pilot items on a second trait",
)  # fmt: skip


def standard_prior(scenario: Scenario) -> Prior:
    """Return N(0, 1) on every trait, under which the bank is fitted."""
    return Prior.of_traits(scenario["traits"], scenario["trait_correlation"])


def nodes_of(scenario: Scenario) -> Array:
    """Return the scenario's quadrature nodes."""
    return make_nodes(scenario["nodes"], standard_prior(scenario))


def n_nodes(scenario: Scenario, as_a_table: bool = False) -> float:
    """Return about how many numbers hold an examinee's posterior."""
    n, traits = scenario["nodes"], scenario["traits"]
    may_need_a_table = scenario["bank_file"] or scenario["bank_generator"] != "none"
    may_need_a_table = may_need_a_table or scenario["test"] != "fixed"
    if as_a_table or traits == 1 or (may_need_a_table and traits <= MAX_MIXED_TRAITS):
        return n**traits * _SHARE_OF_GRID_KEPT[traits]
    return _COPIES_OF_FACTORS * n * traits


class SeveralTraits(Part):
    topic, factors = "The bank", (TRAITS, TRAIT_CORRELATION)

    def is_chosen(self) -> bool:
        return self.scenario["traits"] > 1

    def check(self, n_pilot: int) -> None:
        if self.scenario["j_op"] < _ITEMS_PER_TRAIT * (traits := self.scenario["traits"]):
            raise InputError(
                f"design.traits={traits} needs {_ITEMS_PER_TRAIT} operational items for each "
                f"trait; raise design.j_op to {_ITEMS_PER_TRAIT * traits} or more"
            )
        if self.scenario["trait_correlation"] * (traits - 1) < _LOWEST_SUM_OF_CORRELATIONS:
            raise InputError(
                f"{traits} traits need a design.trait_correlation of at least "
                f"{_LOWEST_SUM_OF_CORRELATIONS / (traits - 1):g}"
            )
        for key, is_stepwise in (
            ("test", self.scenario["test"] != "fixed"),
            ("routing", self.scenario["routing"] == "sequential"),
            ("retire_se", self.scenario["retire_se"] > 0),
        ):
            if is_stepwise and traits > MAX_MIXED_TRAITS:
                raise InputError(
                    f"design.{key}={self.scenario[key]} takes up to {MAX_MIXED_TRAITS} traits; "
                    f"change it, or lower design.traits"
                )

    def describe(self) -> Iterator[str]:
        yield "There were {traits} traits, with correlation {trait_correlation}."
