"""The built-in estimators, by name."""

from collections.abc import Callable
from itertools import product

from estimators.contract import EstimateArray, Estimator, Member
from estimators.fitting.pooling import RULES
from estimators.methods.bank_aware import bank_aware
from estimators.methods.bayes_eiv import bayes_eiv
from estimators.methods.biserial import biserial
from estimators.methods.ffmle import ffmle_individual, ffmle_mean
from estimators.methods.joint_mml import joint_mml
from estimators.methods.method_a import method_a
from estimators.methods.mlc import mlc
from estimators.methods.mlc_ec_exact import mlc_ec_exact
from estimators.methods.mlc_rr_sandwich import mlc_rr_sandwich
from estimators.methods.mle_lbci import mle_lbci
from estimators.methods.oem import oem
from estimators.methods.oem_one_cycle import oem_one_cycle
from estimators.methods.pelc import pelc
from estimators.methods.pelc_hetero import pelc_hetero
from estimators.methods.true_ability import true_ability
from estimators.sample import PilotSample


def _variants(
    family: Callable[[PilotSample], EstimateArray], stem: str, *rule: int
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

OURS: dict[str, Estimator] = {
    "mlc_rr_sandwich": mlc_rr_sandwich,
    "pelc_hetero": pelc_hetero,
    "bank_aware": bank_aware,
}

COMPARATORS: dict[str, Estimator] = {
    "mle_lbci": mle_lbci,
    "oem_one_cycle": oem_one_cycle,
    "biserial": biserial,
    "joint_mml": joint_mml,
    "bayes_eiv": bayes_eiv,
    "mlc_ec_exact": mlc_ec_exact,
}

ESTIMATORS: dict[str, Estimator] = {**PAPER, **OURS, **COMPARATORS}

# These also take the generating abilities.
REFERENCES = {"true_ability": true_ability}
