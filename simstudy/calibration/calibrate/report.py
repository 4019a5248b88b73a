"""The HTML report of a calibration. Its plots are small SVGs, since there may be thousands."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.diagnostics.goodness import Groups, on_slopes
from estimators.models.base import ItemModel
from simstudy.calibration.calibrate.calibrator import ItemResult
from simstudy.calibration.calibrate.columns import parameter_columns
from simstudy.calibration.calibrate.item_analysis import ItemAnalysis
from simstudy.calibration.calibrate.steps import Calibration
from simstudy.calibration.flags import FLAGS
from simstudy.calibration.inputs.model_choice import formula, title
from simstudy.support.page import render_page

_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 312, 8, 168  # of the axes, in a picture of 320 by 200
_REACH = 3.5  # prior SDs on each side of the mean
_Z, _MOST_POINTS = 1.96, 8


class _Axis(NamedTuple):
    low: float
    high: float

    def x(self, abilities: Array) -> Array:
        share = (np.clip(abilities, self.low, self.high) - self.low) / (self.high - self.low)
        return (_LEFT + share * (_RIGHT - _LEFT)).round(1)

    def path(self, abilities: Array, shares: Array) -> str:
        xs, ys = self.x(abilities).tolist(), _y(shares).tolist()
        return " ".join([f"{x:g},{y:g}" for x, y in zip(xs, ys, strict=True)])

    def ticks(self) -> list[tuple[float, int]]:
        step = math.ceil((self.high - self.low) / 10)
        marks = np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1) * step
        return list(zip(self.x(marks), marks, strict=True))


def _y(shares: Array) -> Array:
    return (_BOTTOM + shares * (_TOP - _BOTTOM)).round(1)


def render_report(
    calibration: Calibration, notes: list[tuple[str, str]], warnings: list[str]
) -> str:
    """Return the page: a table of estimates, and then a card for each item, the flagged first."""
    results, bank, cohort = calibration.items, calibration.bank, calibration.cohort
    centre, reach = np.mean(cohort.prior.mean), max(_REACH * np.max(cohort.prior.sd), 1)
    axis = _Axis(centre - reach, centre + reach)
    cards = [_pilot_card(result, axis) for result in results]
    operational = [
        _card(item, {0: row[: len(item.model.names)]}, list(item.findings), axis)
        for item, row in zip(bank.items, bank.check.bank.parameters, strict=False)
    ]
    models = [result.analysis.model for result in results]
    shown = {name for card in cards for name in card["names"]}
    return render_page(
        "calibration/calibrate/report.html",
        title="Pilot item calibration",
        estimates=[row for card in cards for row in card["rows"]],
        parameters=[name for name in parameter_columns(models) if name in shown],
        notes=notes,
        warnings=warnings,
        flagged=[card for card in cards if card["flags"]],
        others=[card for card in cards if not card["flags"]],
        operational=sorted(operational, key=lambda card: not card["flags"]),
        counts=Counter(flag for card in cards for flag in card["flags"]),
        meanings=FLAGS,
        formulas={x.analysis.model.name: formula(x.analysis.model) for x in results},
        has_categories=any(card["categories"] for card in cards + operational),
        has_options=any(card["options"] for card in cards + operational),
        n_traits=cohort.bank.n_traits,
        x_ticks=axis.ticks(),
        y_ticks=[(_y(np.array(share)), share) for share in (0, 0.25, 0.5, 0.75, 1)],
        box={"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM},
        number=_number,
    )


def _pilot_card(result: ItemResult, axis: _Axis) -> dict[str, Any]:
    rows, model = result.rows(), result.analysis.model
    fitted = {
        k: np.array([row[name] for name in model.names])
        for k, row in enumerate(rows)
        if model.names[-1] in row
    }
    flags = dict.fromkeys(flag for row in rows for flag in row["flags"].split(";") if flag)
    has_b = "b" in model.difficulties(np.ones(len(model.names)))
    card = _card(result.analysis, fitted, list(flags), axis)
    return card | {"rows": rows, "names": [*model.names, *["b"] * has_b]}


def _card(
    item: ItemAnalysis, fitted: dict[int, Array], flags: list[str], axis: _Axis
) -> dict[str, Any]:
    """The expected score at each set of values, and the first one's points and category curves."""
    model, abilities = item.model, np.linspace(*axis, 41)

    def curves(values: Array) -> Array:
        return model.probabilities(values, on_slopes(model, values, abilities))

    shares, first = np.divide(model.scores, model.scores[-1]), next(iter(fitted.values()), None)
    categories = []
    if first is not None and len(model.scores) > 2:
        for score, curve in zip(model.scores, curves(first), strict=True):
            peak = 1 + curve[1:-1].argmax()
            place = axis.x(abilities[peak]), _y(curve[peak])
            categories.append((score, axis.path(abilities, curve), *place))
    if first is None:
        first = model.assemble([0.0] * len(model.traits), model.own_at(0.0))
    unknown = "the estimator raised it"
    return {
        "name": item.name,
        "model": title(model),
        "n": item.n,
        "numbers": item.numbers,
        "flags": {flag: item.findings.get(flag) or FLAGS.get(flag, unknown) for flag in flags},
        "curves": {k: axis.path(abilities, shares @ curves(x)) for k, x in fitted.items()},
        "categories": categories,
        "points": _points(item.groups, model, first, axis) if item.groups else [],
        "options": _options(item, axis),
        "rows": [],
    }


def _options(item: ItemAnalysis, axis: _Axis) -> list[dict[str, Any]]:
    """Each option's row of the table, with its trace and a place for its label."""
    if not (rows := item.option_rows()):
        return []
    assert item.traces is not None
    abilities, shares = item.traces.in_groups(min(max(item.n // 40, 2), _MOST_POINTS))
    for row in rows:
        trace = shares[item.options.labels.index(row["option"])]
        row |= {"path": axis.path(abilities, trace), "x": axis.x(abilities[trace.argmax()])}
        row["y"] = _y(trace.max())
    return rows


def _points(groups: Groups, model: ItemModel, values: Array, axis: _Axis) -> list[list[float]]:
    """Each group's place, its mean score as a share of the highest, and a 95% interval for that.

    The interval is Wilson's, with the scores' own variance in place of the binomial one.
    """
    n, shares = groups.counts.sum(1), np.divide(model.scores, model.scores[-1])
    mean = groups.counts @ shares / n
    variance = np.maximum(groups.counts @ shares**2 / n - mean**2, 0)
    centre = (n * mean + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(n * variance + _Z**2 / 4) / (n + _Z**2)
    heights = map(_y, (mean, centre - half, centre + half))
    return np.column_stack([axis.x(groups.places(model, values)), *heights]).tolist()


def _number(row: dict[str, Any], name: str, digits: int = 2) -> str:
    value = row.get(name, math.nan)
    if math.isnan(value):
        return "–"
    return (f"{value:z.{digits}f}" if abs(value) < 1e3 else f"{value:.1g}").replace("-", "−")
