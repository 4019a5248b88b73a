"""The HTML report of a calibration. Its plots are small SVGs, since there may be thousands."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from estimators.arrays import Array
from estimators.fitting.goodness import Groups
from estimators.scoring.cohort import Cohort
from simstudy.calibration.item import FLAGS, ItemResult
from simstudy.report.page import render_page

_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 312, 8, 168  # of the axes, in a picture of 320 by 200
_REACH = 3.5  # prior SDs on each side of the mean
_Z = 1.96


class _Axis(NamedTuple):
    low: float
    high: float

    def x(self, abilities: Array) -> Array:
        share = (np.clip(abilities, self.low, self.high) - self.low) / (self.high - self.low)
        return (_LEFT + share * (_RIGHT - _LEFT)).round(1)

    def ticks(self) -> list[tuple[float, int]]:
        step = math.ceil((self.high - self.low) / 10)
        marks = np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1) * step
        return list(zip(self.x(marks), marks, strict=True))


def _y(shares: Array) -> Array:
    return (_BOTTOM + shares * (_TOP - _BOTTOM)).round(1)


def render_report(
    results: list[ItemResult], cohort: Cohort, notes: list[tuple[str, str]], warnings: list[str]
) -> str:
    reach = max(_REACH * cohort.prior.sd, 1)
    axis = _Axis(cohort.prior.mean - reach, cohort.prior.mean + reach)
    cards = [_card(result, cohort.nodes, axis) for result in results]
    return render_page(
        "calibration.html",
        title="Pilot item calibration",
        notes=notes,
        warnings=warnings,
        flagged=[card for card in cards if card["flags"]],
        others=[card for card in cards if not card["flags"]],
        counts=Counter(flag for card in cards for flag in card["flags"]),
        meanings=FLAGS,
        x_ticks=axis.ticks(),
        y_ticks=[(_y(np.array(share)), share) for share in (0, 0.25, 0.5, 0.75, 1)],
        box={"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM},
        number=_number,
    )


def _card(result: ItemResult, nodes: Array, axis: _Axis) -> dict[str, Any]:
    """The points are placed for the first curve, which is drawn solid."""
    fitted = {k: np.array([row["a"], row["d"]]) for k, row in enumerate(result.rows) if "a" in row}
    abilities = np.linspace(*axis, 41)
    curves = {}
    for k, (a, d) in fitted.items():
        path = zip(axis.x(abilities), _y(expit(a * abilities + d)), strict=True)
        curves[k] = " ".join(f"{x:g},{y:g}" for x, y in path)
    first = next(iter(fitted.values()), np.zeros(2))
    flags = (flag for row in result.rows for flag in row["flags"].split(";") if flag)
    return {
        "rows": result.rows,
        "flags": list(dict.fromkeys(flags)),
        "curves": curves,
        "points": [] if result.groups is None else _points(result.groups, first, nodes, axis),
    }


def _points(groups: Groups, values: Array, nodes: Array, axis: _Axis) -> list[tuple[float, ...]]:
    """Each group's place, its share of right answers, and Wilson's 95% interval for that."""
    n, share = groups.size, groups.right / groups.size
    centre = (groups.right + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(n * share * (1 - share) + _Z**2 / 4) / (n + _Z**2)
    heights = map(_y, (share, centre - half, centre + half))
    return list(zip(axis.x(groups.places(values, nodes)), *heights, strict=True))


def _number(row: dict[str, Any], name: str, digits: int = 2) -> str:
    value = row.get(name, math.nan)
    if math.isnan(value):
        return "–"
    return (f"{value:.{digits}f}" if abs(value) < 1e3 else f"{value:.1g}").replace("-", "−")
