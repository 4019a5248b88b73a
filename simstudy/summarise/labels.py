"""The printed names of factors, levels, measures and estimators, for tables and figures."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.design.factors import MODEL_FACTORS
from simstudy.summarise.functions import EXTRA
from simstudy.summarise.selection import BAD, KEYS, OPTION, SOUND, show

_FACTORS = {
    "j_op": r"$J_\mathrm{op}$",
    "n_op": r"$N_\mathrm{op}$",
    "n_pilot": r"$N_\mathrm{pilot}$",
    "a_true": r"$a_\mathrm{true}$",
    "d_true": r"$d_\mathrm{true}$",
    "s": "$S$",
    "slopes": "Bank's slopes",
    "intercepts": "Bank's intercepts",
    "op_model": "Operational model",
    "op_guessing": "Operational guessing",
    "op_fit": "Fitted operational model",
    "pilot_fit": "Fitted pilot model",
    "op_share": "Share of the bank taken",
    "op_share_sd": "SD of the share taken",
    "stop_se": "Stopping SE",
    "cohort_sd": "Cohort SD",
    "bank_cohort_sd": "Bank cohort SD",
    "prediction_sd_a": "SD of predicted log $a$",
    "prediction_sd_d": "SD of predicted $d$",
    "bad_pilots": "Share of bad items",
    "level": "Nominal coverage",
}
_MEASURES = {
    "n": "Estimates",
    "n_failed": "Failures",
    "n_interval": "Intervals",
    "n_truncated": "Truncated estimates",
    "n_warned": "Warnings",
    "truth": "True value",
    "mean_responses": "Mean number of responses",
    "mean_bias": "Mean bias",
    "median_bias": "Median bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "icc_rmse": "ICC RMSE",
    "empirical_se": "Empirical SE",
    "coverage": "Coverage",
    "analytic_se_median": "Median analytic SE",
    "analytic_se_mean": "Mean analytic SE",
    "analytic_se_q25": "Analytic SE, lower quartile",
    "analytic_se_q75": "Analytic SE, upper quartile",
    "interval_width": "Median interval width",
    "cap_rate": "Cap rate",
    "truncation_rate": "Truncation rate",
    "separation_rate": "Separation rate",
    "top_up_rate": "Top-up rate",
}
_ROUTINGS = {
    "mcar": "Random (MCAR)",
    "adaptive": "Adaptive",
    "sequential": "Sequential",
    "pilot_driven": "Pilot-driven",
}
_MODELS = {"rasch": "Rasch", "2pl": "2PL", "3pl": "3PL", "gpcm": "GPCM", "pcm": "PCM"}
_PARAMETER_KINDS = {"a": "Slope", "b": "Difficulty", "d": "Intercept", "g": "Guessing"}
_NAME_THEMSELVES = ("estimator", "measure", "parameter", "routing")  # their levels need no heading


def without_mathematics(text: str) -> str:
    r"""Return one of our names as plain text.

    >>> without_mathematics(r"$N_\mathrm{pilot}$ and $d_{2}$")
    'N_pilot and d2'
    """
    text = re.sub(r"_\{(\d+)\}", r"\1", text)
    return re.sub(r"\\mathrm\{(\w+)\}|(?<!\\)\$", lambda found: found[1] or "", text)


@dataclass(frozen=True, kw_only=True)
class Labels:
    """How a table or a figure prints keys and their levels, and in what order.

    Our own names may hold mathematics between dollar signs. A user's text never does.
    """

    estimator_names: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)  # of further measures and axes
    order: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the user's, of levels
    escape: Callable[[str], str] = str  # for a user's text
    mathematics: Callable[[str], str] = str  # for our own names

    def name_label(self, name: str) -> str:
        """Return the printed name of a factor, an estimator's option or a measure."""
        if own := self.names.get(name, _FACTORS.get(name, _MEASURES.get(name))):
            return self.mathematics(own)
        if name in (*KEYS, "measure"):
            return name.replace("_", " ").capitalize()
        return self.escape(re.sub(f"^{EXTRA}", "Mean ", name.removeprefix(OPTION)))

    def estimator_label(self, name: str) -> str:
        """Return the printed name of an estimator."""
        return self.escape(self.estimator_names.get(name, name))

    def level_label(self, name: str, level: Any) -> str:
        """Return the heading of one level of a key, which names the key where that is needed."""
        text = self.level_text(name, level)
        if name in _NAME_THEMSELVES or (name == "item" and level in (SOUND, BAD)):
            return text
        return f"{self.name_label(name)} = {text or 'none'}"

    def level_text(self, name: str, level: Any) -> str:
        """Return one level alone, as it stands under its key's heading."""
        match name:
            case "estimator":
                return self.estimator_label(level)
            case "measure":
                return self.name_label(level)
            case "parameter":
                return self._parameter_label(level)
            case "item" if level in (SOUND, BAD):
                return f"{level.capitalize()} items"
            case "routing":
                level = _ROUTINGS.get(level, level)
            case _ if name in MODEL_FACTORS:
                level = _MODELS.get(level, level)
        return self.escape(level if isinstance(level, str) else show(level).replace("-", "−"))

    def _parameter_label(self, name: str) -> str:
        """Name a parameter by its letter, as in "Intercept d₂" for ``d2``."""
        parts = re.fullmatch(r"([a-z])(\d*)", name)
        if not parts or parts[1] not in _PARAMETER_KINDS:
            return self.escape(name)
        letter, number = parts.groups()
        subscript = f"_{{{number}}}" if number else ""
        return self.mathematics(f"{_PARAMETER_KINDS[letter]} ${letter}{subscript}$")


class AsTyped(Labels):
    """Keys and levels as a command names them."""

    def name_label(self, name: str) -> str:
        return self.escape(name.removeprefix(OPTION))

    def estimator_label(self, name: str) -> str:
        return self.escape(name)

    def level_label(self, name: str, level: Any) -> str:
        text = self.level_text(name, level)
        return text if name in _NAME_THEMSELVES[:2] else f"{self.name_label(name)}={text}"

    def level_text(self, name: str, level: Any) -> str:
        return self.escape(show(level))
