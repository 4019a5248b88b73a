"""The factors that a design can vary, and the levels that each accepts."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias, cast

from estimators.models.catalogue import MAX_CATEGORIES, MAX_TRAITS
from estimators.models.three_pl import GUESSING_PRIOR, ThreePL
from estimators.scoring.quadrature import NODES_PER_TRAIT
from simstudy.design import distributions
from simstudy.errors import InputError, unknown

Level: TypeAlias = Any  # a number, a truth value or a name
Check: TypeAlias = Callable[[Any], Level]


def rounded(level: Any) -> float:
    """Round to the digits that the summary keeps, so that 0.1 * 3 and 0.3 are one level."""
    return float(f"{round(float(level), 12):.9g}") + 0.0


def number(low: float, high: float, *, whole: bool = False) -> Check:
    def check(value: Any) -> Level:
        if isinstance(value, str):  # as from a quoted YAML value
            with suppress(ValueError):
                value = int(value) if value.isdigit() else float(value)
        kind = "a whole number" if whole else "a number"
        valid = (
            isinstance(value, Real)
            and not isinstance(value, bool)
            and low <= cast(float, value) <= high
        )
        if not valid or (whole and value != math.floor(value)):
            raise InputError(f"must be {kind} from {low:,} to {high:,}, not {value!r}")
        return int(value) if whole else rounded(value)

    return check


def whole(low: int, high: int = 10**9) -> Check:
    return number(low, high, whole=True)


def choice(*names: str) -> Check:
    def check(value: Any) -> Level:
        if (name := built_in_spelling(value, names)) not in names:
            raise unknown("value", value, names)
        return name

    return check


def built_in_spelling(value: Any, names: Iterable[str]) -> Any:
    """Return the built-in name that a value spells in any letter case, or else the value."""
    return value.lower() if isinstance(value, str) and value.lower() in names else value


def calibration_sample(value: Any) -> Level:
    """Check N_op: a number of examinees, inf for a known bank, or file for a given uncertainty."""
    if (word := str(value).lower().lstrip(".")) in ("inf", FROM_THE_FILE):
        return math.inf if word == "inf" else word
    try:
        return whole(2)(value)
    except InputError as error:
        raise InputError(f"{error}; it may also be inf or file") from None


def optional(check: Check) -> Check:
    """Return a check that also takes none, as the level 0."""
    return lambda value: 0.0 if str(value).lower() in ("none", "0", "0.0") else check(value)


def guessing(value: Any) -> Level:
    """Check a lower asymptote: a number, or a distribution that stays between 0 and 1."""
    if not (isinstance(value, str) and "(" in value):
        return number(0, 0.99)(value)
    distribution = distributions.canonical(value)
    family, ends = distribution.partition("(")[0], distributions.arguments(distribution)
    if family == "constant":
        return guessing(ends[0])
    if family != "beta" and not (family == "uniform" and 0 <= ends[0] <= ends[1] <= 0.99):
        raise InputError(f"must stay from 0 to 0.99, as 'beta(5,17)' does, and {value!r} does not")
    return distribution


def guessing_prior(value: Any) -> Level:
    """Check the prior of logit g."""
    if value is None or str(value).lower() == "none":
        return "none"
    prior = distributions.canonical(value)
    if not prior.startswith("normal") or distributions.arguments(prior)[1] < 0.01:
        raise InputError(
            "must be none, or 'normal(mean,sd)' for logit g with an SD of 0.01 or more"
        )
    return prior


def truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r}")
    return value


def as_list(value: Any) -> list[Any]:
    """Return one level or many as a list."""
    many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if many else [value]


def checked(key: str, check: Check, value: Any) -> Level:
    """Apply a check, and name the key in its error."""
    try:
        return check(value)
    except InputError as error:
        joint = " " if str(error).startswith("must") else ": "
        raise InputError(f"{key}{joint}{error}") from None


class OwnRule(str):
    """The label of a user's routing rule. It may spell a built-in that is newer than the rule."""


def is_pilot_driven(routing: str) -> bool:
    return routing == "pilot_driven" and not isinstance(routing, OwnRule)


class Factor(NamedTuple):
    """How a factor's levels are checked, and which it has unless a study says otherwise."""

    check: Check
    default: Level = None
    changes_model: bool = False  # away from its default, the paper's theory does not describe it
    follows: Callable[[Mapping[str, Level]], Level] | None = None  # a default from other levels


def _model(default_from: str | None = None) -> Factor:
    return Factor(str, "2pl", True, itemgetter(default_from) if default_from else None)


def _guessing(model: str) -> Factor:
    return Factor(guessing, 0.0, True, lambda at: ThreePL.own["g"] if at[model] == "3pl" else 0.0)


FACTORS: dict[str, Factor] = {
    # The paper's. Fewer than three items do not identify a 2PL bank.
    "j_op": Factor(whole(3)),
    "n_op": Factor(calibration_sample),
    "n_pilot": Factor(whole(2)),
    "routing": Factor(str),
    "a_true": Factor(number(-20, 20)),
    "d_true": Factor(number(-20, 20)),
    "bank": Factor(whole(0), 0),
    "s": Factor(whole(2)),
    # The generating bank
    "slopes": Factor(distributions.canonical, "lognormal(0,0.25)"),
    "intercepts": Factor(distributions.canonical, "normal(0,1)"),
    "bank_file": Factor(str, ""),
    "bank_scale": Factor(number(0.01, 100), 1.0),
    "shared_bank": Factor(truth, False),
    "op_model": _model(),
    "op_guessing": _guessing("op_model"),
    "categories": Factor(whole(2, MAX_CATEGORIES), 4),
    "traits": Factor(whole(1, MAX_TRAITS), 1, changes_model=True),
    "trait_correlation": Factor(number(-0.45, 0.9), 0.5),
    # How the bank is known
    "calibration_share": Factor(number(0.001, 1), 1.0),
    "bank_covariance": Factor(str, ""),
    "bank_cohort_mean": Factor(number(-5, 5), 0.0, changes_model=True),
    "bank_cohort_sd": Factor(number(0.01, 5), 1.0, changes_model=True),
    "bank_cohort_skew": Factor(number(-10, 10), 0.0, changes_model=True),
    "bank_cohort_abilities": Factor(str, "normal", changes_model=True),
    "drift_share": Factor(number(0, 1), 0.0, changes_model=True),
    "drift_size": Factor(number(-10, 10), 0.5),
    # The operational test
    "test": Factor(
        choice("fixed", "cat"),
        "fixed",
        True,
        lambda at: "cat" if is_pilot_driven(at["routing"]) else "fixed",
    ),
    "test_length": Factor(whole(1, 1000), 20),
    "stop_se": Factor(optional(number(0.01, 10)), 0.0),
    "selection": Factor(str, "max_information"),
    # The pilot cohort and items
    "cohort_size": Factor(whole(2), 5000),
    "cohort_mean": Factor(number(-5, 5), 0.0, changes_model=True),
    "cohort_sd": Factor(number(0.01, 5), 1.0, changes_model=True),
    "cohort_skew": Factor(number(-10, 10), 0.0, changes_model=True),
    "cohort_abilities": Factor(str, "normal", changes_model=True),
    "op_share": Factor(number(0.001, 1), 1.0, changes_model=True),
    "op_share_sd": Factor(number(0, 0.5), 0.0, changes_model=True),
    "pilot_model": _model(),
    "pilot_guessing": _guessing("pilot_model"),
    "cross_slope": Factor(number(-20, 20), 0.5),
    "pilot_items": Factor(whole(1, 50_000), 1, changes_model=True),
    "pilots_per_examinee": Factor(whole(1, 1000), 1),
    "pilot_slopes": Factor(
        distributions.canonical, "lognormal(0,0.25)", follows=itemgetter("slopes")
    ),
    "pilot_intercepts": Factor(
        distributions.canonical, "normal(0,1)", follows=itemgetter("intercepts")
    ),
    "pilot_file": Factor(str, "", changes_model=True),
    "pilot_scale": Factor(number(0.01, 100), 1.0),
    "bad_pilots": Factor(number(0, 1), 0.0, changes_model=True),
    "bad_pilot_kind": Factor(choice("second_trait", "miskeyed"), "second_trait"),
    "prediction_sd_a": Factor(number(0, 2), 0.2),
    "prediction_sd_d": Factor(number(0, 5), 0.4),
    "batches": Factor(whole(2, 1000), 10),
    "anchors": Factor(whole(2, 1000), 10),
    # The analysis
    "op_fit": _model("op_model"),
    "pilot_fit": _model("pilot_model"),
    "guessing_prior": Factor(guessing_prior, "normal({},{})".format(*GUESSING_PRIOR)),
    "prior": Factor(choice("standard", "estimated"), "standard", changes_model=True),
    "nodes": Factor(whole(5, 2001), 61, follows=lambda at: NODES_PER_TRAIT[at["traits"]]),
    "cap": Factor(number(1, 10**6), 3.0),
    "truncation": Factor(number(0.01, 10**30), 5.0),
    "level": Factor(number(0.01, 0.9999), 0.95),
}

# Every scenario states these, and they alone key its random streams.
PAPER_FACTORS = ("j_op", "n_op", "routing", "a_true", "d_true", "bank")
ROUTINGS = ("mcar", "adaptive", "sequential", "pilot_driven")
SELECTIONS = ("max_information", "randomesque")
ABILITIES = ("normal",)
ABILITY_FACTORS = ("bank_cohort_abilities", "cohort_abilities")
MODEL_FACTORS = ("op_model", "op_fit", "pilot_model", "pilot_fit")
# The factors whose levels may be a user's code, by its kind.
USER_FACTORS = {
    "routings": ("routing",),
    "models": MODEL_FACTORS,
    "selections": ("selection",),
    "abilities": ABILITY_FACTORS,
}
FILE_FACTORS = ("bank_file", "bank_covariance", "pilot_file")
FROM_THE_FILE = "file"  # the level of a factor that a file of items settles


def defaults_given(levels: Mapping[str, Level]) -> dict[str, Level]:
    """Return every factor's default, beside these levels of the others."""
    known = _DEFAULTS | dict(levels)
    return _DEFAULTS | {name: follow(known) for name, follow in _FOLLOWERS.items()}


_DEFAULTS = {name: factor.default for name, factor in FACTORS.items()}
_FOLLOWERS = {name: factor.follows for name, factor in FACTORS.items() if factor.follows}
