"""Item names: when two are the same, when they nearly are, and lists of them."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

_ALL_PAIRS = 20_000


def key(name: str) -> str:
    """Names that differ only in letter case or in the width of a space are one name."""
    return " ".join(name.casefold().split())


def natural(name: str) -> list[tuple[int, str]]:
    """Sorts item2 before item10."""
    runs = re.findall(r"\d+|\D+", key(name))
    return [(len(run) if run.isdecimal() else 0, run) for run in runs]


def first_repeat(names: Iterable[str]) -> tuple[int, int] | None:
    """The two positions of the first name that comes twice."""
    seen: dict[str, int] = {}
    for position, name in enumerate(names):
        if seen.setdefault(key(name), position) != position:
            return seen[key(name)], position
    return None


def listed(names: Sequence[str], most: int = 5) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    shown = [name if name.isprintable() and len(name) < 60 else repr(name[:57]) for name in names]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def near_matches(names: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """For each name that looks like a slip for one of the others, that other name."""
    by_skeleton = {_skeleton(other): other for other in others}
    by_number = defaultdict(list)
    for other in others:
        by_number[_numbers(other)].append(other)
    found = {}
    for name in names:
        # Among many names, only those with the same numbers are worth the cost of comparing.
        rivals = others if len(names) * len(others) < _ALL_PAIRS else by_number[_numbers(name)][:50]
        spelled = {key(rival): rival for rival in rivals}
        if _skeleton(name) in by_skeleton:
            found[name] = by_skeleton[_skeleton(name)]
        elif close := difflib.get_close_matches(key(name), spelled, n=1, cutoff=0.75):
            found[name] = spelled[close[0]]
    return found


def _skeleton(name: str) -> str:
    """Without punctuation, leading zeros, R's X before a digit, and look-alike letters."""
    bare = re.sub(r"[\W_]|^x(?=\d)", "", key(name))
    return re.sub(r"(?<!\d)0+(?=\d)", "", bare.translate(str.maketrans("ol", "01")))


def _numbers(name: str) -> tuple[str, ...]:
    return tuple(run.lstrip("0") for run in re.findall(r"\d+", name))
