"""Checking the options, before any file is read. Lists may be given as comma-separated text."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

from simstudy.files.near_names import near_matches
from simstudy.files.paths import as_path
from simstudy.files.tables.cells import clean
from simstudy.files.tables.reading import read_lines
from simstudy.support.errors import InputError
from simstudy.support.values import as_list
from simstudy.user_code.entry import Entry
from simstudy.user_code.loading import load_estimator

Names = str | Iterable[str] | None

MAX_DRAWS = 10_000
_LONGEST_RANGE = 100_000
_RANGE = re.compile(r"(.*?)([0-9]{1,9})\.\.\1([0-9]{1,9})")


def split_commas(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [] if value is None else as_list(value)


def item_names(option: str, value: Any) -> list[str] | None:
    """Return a list of names. In text, ``op01..op12`` is a range and ``@names.txt`` a file."""
    if value is None:
        return None
    if not isinstance(value, str):
        names = [str(name) for name in split_commas(value)]
    elif value.startswith("@"):
        names = read_lines(as_path(value[1:]))
    else:
        names = [name for part in split_commas(value) for name in _expand(part)]
    if not (names := list(filter(None, map(clean, names)))):
        raise InputError(f"{option} names nothing; list names, as in item1,item2 or item1..item9")
    return names


def column_name(option: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"{option} must be the heading of a column, not {value!r}")
    return value and clean(value)


def list_files(*lists: Names) -> list[str]:
    """Return the files from which ``item_names`` would read these lists."""
    return [text[1:] for text in lists if isinstance(text, str) and text.startswith("@")]


def _expand(text: str) -> list[str]:
    if (match := _RANGE.fullmatch(text)) is None:
        return [text]
    stem, first, last = match.groups()
    if not 0 <= int(last) - int(first) < _LONGEST_RANGE:
        raise InputError(f"the range {text} must rise, by less than {_LONGEST_RANGE:,}")
    return [f"{stem}{number:0{len(first)}d}" for number in range(int(first), int(last) + 1)]


def load_estimators(value: Any) -> list[Entry]:
    """Return the estimators that are named, or none if the data are to decide."""
    if value is None:
        return []
    entries: dict[str, Entry] = {}
    for entry in map(load_estimator, split_commas(value)):
        if entry.capabilities.true_abilities:
            raise InputError(f"{entry.source} needs the true abilities, which real data lack")
        if entry.capabilities.anchors:
            raise InputError(f"{entry.label} needs anchor items, which only a study has; use mem")
        if entries.setdefault(entry.label, entry).version != entry.version:
            raise InputError(f"two estimators are called {entry.label}; rename one")
    if not entries:
        raise InputError("--estimators names nothing; try modular_ml")
    return list(entries.values())


class Draws(NamedTuple):
    """The bank draws and plausible values, for the estimators that use them."""

    number: int
    seed: int

    @classmethod
    def of(cls, draws: Any, seed: Any) -> "Draws":
        if not (isinstance(draws, numbers.Integral) and 4 <= int(draws) <= MAX_DRAWS):
            raise InputError(
                f"--draws must be a whole number from 4 to {MAX_DRAWS:,}, not {draws!r}"
            )
        if not (isinstance(seed, numbers.Integral) and int(seed) >= 0):
            raise InputError(f"--seed must be a whole number, 0 or more, not {seed!r}")
        return cls(int(draws), int(seed))


def scale_constant(scale: Any) -> float:
    if not (isinstance(scale, numbers.Real) and 0 < float(scale) < math.inf):
        raise InputError(f"--scale must be a positive number, such as 1 or 1.702, not {scale!r}")
    return float(scale)


def item_prior(option: str, value: Any, default: str, form: str) -> Any:
    """Return a mean and SD, the word for the ``default``, or None for no prior."""
    word = str(value).strip().lower()
    if word in ("none", default):
        return None if word == "none" else default
    return mean_and_sd(option, value, f"the MEAN,SD of {form}, or none")


def guessing_prior(value: Any) -> tuple[float, float] | Literal["bank"] | None:
    prior = item_prior("--guessing-prior", value, "bank", "logit g, such as -1.4,0.5")
    if isinstance(prior, tuple) and prior[0] > 0:
        raise InputError(
            f"--guessing-prior is for logit g, so a mean of {prior[0]:g} puts g above 0.5; "
            "for g near 0.2, give a mean of -1.4"
        )
    return prior


def mean_and_sd(option: str, value: Any, form: str) -> tuple[float, float]:
    try:
        mean, sd = map(float, split_commas(value))
    except (TypeError, ValueError):
        raise InputError(f"{option} must be {form}, not {value!r}") from None
    if not (abs(mean) <= 10 and 0.05 <= sd <= 10):
        raise InputError(
            f"{option} needs a mean within +/-10 and an SD from 0.05 to 10, not {mean:g},{sd:g}"
        )
    return mean, sd


def did_you_mean(name: str, known: Sequence[str]) -> str:
    """Return the end of a message on a name that is not among the known ones."""
    return "".join(f"; did you mean {other}?" for other in near_matches([name], known).values())
