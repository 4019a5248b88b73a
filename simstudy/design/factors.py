"""The factors that a design can vary, and the levels that each accepts."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

from simstudy.design import distributions
from simstudy.errors import InputError, unknown

Level: TypeAlias = Any  # a number, a truth value or a name
Check: TypeAlias = Callable[[Any], Level]


def rounded(level: Any) -> float:
    """To the digits that the summary keeps, so that 0.1 * 3 and 0.3 are one level."""
    return float(f"{round(float(level), 12):.9g}") + 0.0


def number(low: float, high: float, *, whole: bool = False) -> Check:
    def check(value: Any) -> Level:
        if isinstance(value, str):  # as from a quoted YAML value
            with suppress(ValueError):
                value = int(value) if value.isdigit() else float(value)
        kind = "a whole number" if whole else "a number"
        valid = (
            isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high
        )
        if not valid or (whole and value != math.floor(value)):
            raise InputError(f"must be {kind} from {low:,} to {high:,}, not {value!r}")
        return int(value) if whole else rounded(value)

    return check


def whole(low: int, high: int = 10**9) -> Check:
    return number(low, high, whole=True)


def choice(*names: str) -> Check:
    def check(value: Any) -> Level:
        if value not in names:
            raise unknown("value", value, names)
        return value

    return check


def truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r}")
    return value


def as_list(value: Any) -> list[Any]:
    """One level or many, as a list."""
    many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if many else [value]


def checked(key: str, check: Check, value: Any) -> Level:
    """Apply a check, and name the key in its error."""
    try:
        return check(value)
    except InputError as error:
        joint = " " if str(error).startswith("must") else ": "
        raise InputError(f"{key}{joint}{error}") from None


class Factor(NamedTuple):
    check: Check
    default: Level = None
    changes_model: bool = False  # away from its default, the paper's theory does not describe it


FACTORS: dict[str, Factor] = {
    # The paper's. Fewer than three items do not identify a 2PL bank.
    "j_op": Factor(whole(3)),
    "n_op": Factor(whole(2)),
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
    "shared_bank": Factor(truth, False),
    "op_guessing": Factor(number(0, 0.99), 0.0, changes_model=True),
    # The pilot cohort and item
    "cohort_size": Factor(whole(2), 5000),
    "cohort_mean": Factor(number(-5, 5), 0.0, changes_model=True),
    "cohort_sd": Factor(number(0.01, 5), 1.0, changes_model=True),
    "cohort_skew": Factor(number(-10, 10), 0.0, changes_model=True),
    "op_share": Factor(number(0.001, 1), 1.0, changes_model=True),
    "op_share_sd": Factor(number(0, 0.5), 0.0, changes_model=True),
    "pilot_guessing": Factor(number(0, 0.99), 0.0, changes_model=True),
    # The analysis
    "prior": Factor(choice("standard", "estimated"), "standard", changes_model=True),
    "nodes": Factor(whole(5, 2001), 61),
    "cap": Factor(number(1, 10**6), 3.0),
    "truncation": Factor(number(0.01, 10**30), 5.0),
    "level": Factor(number(0.01, 0.9999), 0.95),
}

# Every scenario states these, and they alone key its random streams.
PAPER_FACTORS = ("j_op", "n_op", "routing", "a_true", "d_true", "bank")
ROUTINGS = ("mcar", "adaptive")
