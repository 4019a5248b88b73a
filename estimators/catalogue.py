"""The built-in estimators, by name."""

from collections.abc import Callable
from itertools import product

from estimators.contract import Estimates, Estimator, Member
from estimators.paper.ffmle import ffmle_individual, ffmle_mean
from estimators.paper.method_a import method_a
from estimators.paper.mlc import mlc
from estimators.paper.oem import oem
from estimators.paper.pelc import pelc
from estimators.parts.pooling import RULES
from estimators.sample import PilotSample
from estimators.true_ability import true_ability


def _variants(
    family: Callable[[PilotSample], Estimates], stem: str, *rule: int
) -> dict[str, Estimator]:
    members = {}
    for uncorrected, firth in product((0, 1), repeat=2):
        name = stem + "_firth" * firth + "_uncorrected" * uncorrected
        members[name] = Member(family, (uncorrected, *rule, firth), name)
    return dict(members)


PAPER: dict[str, Estimator] = {
    "method_a": method_a,
    "ffmle_individual": ffmle_individual,
    "ffmle_mean": ffmle_mean,
    "oem": oem,
    **_variants(pelc, "pelc"),
}
for _position, _rule in enumerate(RULES):
    PAPER |= _variants(mlc, f"mlc_{_rule}", _position)

ESTIMATORS: dict[str, Estimator] = {**PAPER}

# These also take the generating abilities.
REFERENCES = {"true_ability": true_ability}
