"""The flags of a calibrated pilot item, and what each means."""

from collections.abc import Mapping
from typing import Any

from estimators.models.base import ItemModel

FEW_RESPONSES, LOW_RELIABILITY, MISFIT_LEVEL, EXTREME = 50, 0.5, 0.01, 5
FLAGS = {
    "failed": "the estimator gave no estimate; the column 'message' says why",
    "constant": "all responses are the same, so the data say nothing about the slope",
    "separated": "ability splits the scores perfectly, so the likelihood has no maximum",
    "boundary": "guessing ran to 0 or 1, so its SE means nothing; give it a prior",
    "unused_category": "nobody has one of the scores, so its parameter is empty",
    "negative_slope": "abler examinees do worse; is the key wrong?",
    "misfit": f"no curve of the model describes the responses (p < {MISFIT_LEVEL})",
    "low_reliability": f"the operational test's reliability for them is below {LOW_RELIABILITY}",
    "capped": "the correction reached its cap, so the slope is unreliable; use modular_ml",
    "extreme": f"a slope, intercept or difficulty is beyond +/-{EXTREME}",
    "few_responses": f"fewer than {FEW_RESPONSES} examinees responded",
    "jeffreys": "Firth's equation had no root, so Jeffreys' penalty was used, which shrinks more",
    "not_converged": "the fit stopped before it converged",
    "warning": "the estimator warned; the column 'message' says of what",
}


def flags_of(row: Mapping[str, Any], model: ItemModel, raised: set[str]) -> list[str]:
    """Return a row's flags. ``raised`` may hold an estimator's own, which ``FLAGS`` lacks."""
    # A partial credit item's intercepts are sums over its steps, so only its steps are judged.
    sizes = [*model.slope_names, "d", *(name for name in row if name.rstrip("0123456789") == "b")]
    slope = sum(row.get(name, 0) for name in model.slope_names)
    found = {
        "negative_slope": slope < 0 and "constant" not in raised,
        "misfit": row.get("fit_p", 1) < MISFIT_LEVEL,
        "low_reliability": row.get("reliability", 1) < LOW_RELIABILITY,
        "extreme": any(abs(row.get(name, 0)) > EXTREME for name in sizes),
        "few_responses": row["n"] < FEW_RESPONSES,
    }
    known = [name for name in FLAGS if name in raised or found.get(name)]
    return known + sorted(raised - FLAGS.keys())
