"""The four forms of PELC and of each MLC: with or without Firth's penalty and the correction."""

from collections.abc import Callable, Iterator
from itertools import product

from estimators.contract import BankUncertainty, Capabilities, Variant
from estimators.estimate import EstimateArray
from estimators.fitting.correction import Correction
from estimators.fitting.regression import Penalty
from estimators.sample import PilotSample

_PENALTIES = {Penalty.NONE: "", Penalty.FIRTH: "_firth"}
_CORRECTIONS = {Correction.APPLIED: "", Correction.NONE: "_uncorrected"}


def four_variants(
    family: Callable[[PilotSample], EstimateArray],
    stem: str,
    bank_uncertainty: BankUncertainty,
    *rule: int,
) -> Iterator[Variant]:
    """Yield the variants of a family whose leading axes are (correction, *rule, penalty, S)."""
    for correction, penalty in product(Correction, Penalty):
        capabilities = Capabilities(
            uses_draws=True,
            models="all",
            several_traits=True,
            bank_uncertainty=bank_uncertainty,
            corrects=correction == Correction.APPLIED,
            stores_moments=True,
        )
        name = stem + _PENALTIES[penalty] + _CORRECTIONS[correction]
        yield Variant(family, (correction, *rule, penalty), name, capabilities)
