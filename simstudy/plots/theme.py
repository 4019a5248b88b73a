"""How figures name and scale factors, levels and measures, and which line each estimator gets."""

import re
import zlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

from simstudy.plots.style import SPARE_STYLES, LineStyle, plain
from simstudy.summarise.selection import BAD, SOUND, show

_NAMES = {
    "j_op": r"$J_\mathrm{op}$",
    "n_op": r"$N_\mathrm{op}$",
    "n_pilot": r"$N_\mathrm{pilot}$",
    "a_true": r"$a_\mathrm{true}$",
    "d_true": r"$d_\mathrm{true}$",
    "s": "$S$",
    "n": "Estimates",
    "n_failed": "Failures",
    "n_interval": "Intervals",
    "n_truncated": "Truncated estimates",
    "n_warned": "Warnings",
    "item": "Item",
    "truth": "True value",
    "mean_responses": "Mean number of responses",
    "mean_bias": "Mean bias",
    "median_bias": "Median bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "empirical_se": "Empirical SE",
    "coverage": "Coverage",
    "analytic_se_median": "Median analytic SE",
    "analytic_se_mean": "Mean analytic SE",
    "interval_width": "Median interval width",
    "cap_rate": "Cap rate",
    "truncation_rate": "Truncation rate",
    "separation_rate": "Separation rate",
}
_ROUTINGS = {"mcar": "Random (MCAR)", "adaptive": "Adaptive"}
_PARAMETER_KINDS = {"a": "Slope", "b": "Difficulty", "d": "Intercept", "g": "Guessing"}
_AIM_AT_ZERO = {"mean_bias", "median_bias"}
_ON_LOG_SCALE = {
    *("mse", "rmse", "empirical_se", "interval_width"),
    *(f"analytic_se_{statistic}" for statistic in ("median", "mean", "q25", "q75")),
}


@dataclass(frozen=True)
class Theme:
    """What a set of figures adds to the names and scales that all figures have."""

    estimators: Mapping[str, LineStyle] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)  # of further measures and axes
    on_log_scale: Set[str] = frozenset()
    aim_at_zero: Set[str] = frozenset()

    def is_logarithmic(self, measure: str) -> bool:
        return measure in _ON_LOG_SCALE or measure in self.on_log_scale

    def aims_at_zero(self, measure: str) -> bool:
        return measure in _AIM_AT_ZERO or measure in self.aim_at_zero

    def name_label(self, name: str) -> str:
        """Return the printed name of a factor or a measure."""
        return self.names.get(name, _NAMES.get(name, name))

    def estimator_label(self, name: str) -> str:
        """Return the printed name of an estimator."""
        return self.estimators[name].label if name in self.estimators else plain(name)

    def level_label(self, name: str, level: Any) -> str:
        """Return the heading of one level of a factor, or of an estimator, parameter or measure."""
        match name:
            case "estimator":
                return self.estimator_label(level)
            case "measure":
                return self.name_label(level)
            case "parameter":
                return _parameter_label(level)
            case "item" if level in (SOUND, BAD):
                return f"{level.capitalize()} items"
            case "routing":
                return _ROUTINGS.get(level, plain(level))
        text = plain(level) if isinstance(level, str) else show(level).replace("-", "−")
        return f"{self.name_label(name)} = {text or 'none'}"

    def line_styles(self, estimators: Iterable[str]) -> dict[str, LineStyle]:
        """Return a distinct style for each estimator of a figure.

        An estimator without a style of its own gets a spare one that is chosen by its name, so
        that it looks alike in all figures, or else the next spare that is free.
        """
        names, styles, n_spare = list(estimators), dict(self.estimators), len(SPARE_STYLES)
        own = {(style.colour, style.marker) for name, style in styles.items() if name in names}
        taken = {k for k, (colour, marker, _) in enumerate(SPARE_STYLES) if (colour, marker) in own}
        for name in sorted(set(names) - set(styles)):
            place = zlib.crc32(name.encode()) % n_spare
            while place in taken:
                place = (place + 1) % (n_spare * (1 + len(taken) // n_spare))
            taken.add(place)
            spare = SPARE_STYLES[place % n_spare]
            styles[name] = LineStyle(plain(name), *spare, hollow=place >= n_spare)
        return {name: styles[name] for name in names}


def _parameter_label(name: str) -> str:
    """Name a parameter by its letter, as in "Intercept d₂" for ``d2``."""
    parts = re.fullmatch(r"([a-z])(\d*)", name)
    if not parts or parts[1] not in _PARAMETER_KINDS:
        return plain(name)
    letter, number = parts.groups()
    subscript = f"_{{{number}}}" if number else ""
    return f"{_PARAMETER_KINDS[letter]} ${letter}{subscript}$"
