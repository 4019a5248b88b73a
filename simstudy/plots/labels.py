"""Factors, levels and measures as figures name them."""

from typing import Any

from simstudy.plots.style import LOOKS, plain
from simstudy.summarise.selection import show

_NAMES = {
    "j_op": r"$J_\mathrm{op}$",
    "n_op": r"$N_\mathrm{op}$",
    "n_pilot": r"$N_\mathrm{pilot}$",
    "a_true": r"$a_\mathrm{true}$",
    "d_true": r"$d_\mathrm{true}$",
    "s": "$S$",
    "mean_bias": "Mean bias",
    "median_bias": "Median bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "empirical_se": "Empirical SE",
    "coverage": "Coverage",
    "analytic_se_median": "Median analytic SE",
    "analytic_se_mean": "Mean analytic SE",
    "interval_width": "Median interval width",
    "pop_delta_se": "PopDeltaSE",
    "cap_rate": "Cap rate",
    "truncation_rate": "Truncation rate",
    "separation_rate": "Separation rate",
    "se_ratio": "Mean / median SE",
    "share": "Share of variance",
    "theta": r"True ability $\theta$",
    "ml_error": r"Mean of $\hat\theta - \theta$",
    "over_known": "Variance above that with\nknown abilities (%)",
    "over_full": "Variance above that with\nfull information (%)",
}
_LEVELS = {
    "routing": {"mcar": "Random (MCAR)", "adaptive": "Adaptive"},
    "parameter": {"a": "Slope $a$", "d": "Intercept $d$"},
    "estimator": {name: look.label for name, look in LOOKS.items()},
    "measure": _NAMES,
}
ZERO_IS_MARKED = {"mean_bias", "median_bias", "ml_error", "share", "over_known", "over_full"}
LOG_MEASURES = {
    "se_ratio",
    *("mse", "rmse", "empirical_se", "interval_width", "pop_delta_se", "Standard error"),
    *(f"analytic_se_{statistic}" for statistic in ("median", "mean", "q25", "q75")),
}


def name_label(name: str) -> str:
    return _NAMES.get(name, name)


def level_label(name: str, level: Any) -> str:
    if name in _LEVELS:
        return _LEVELS[name].get(level, plain(level))
    text = plain(show(level)) if isinstance(level, str) else show(level).replace("-", "−")
    return f"{name_label(name)} = {text or 'none'}"
