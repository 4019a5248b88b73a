"""One pilot item's rows of the result. Whatever goes wrong here stays with this item."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Array
from estimators.attempt import attempt, estimate, view_for
from estimators.contract import Estimate
from estimators.fitting.goodness import Groups, item_fit
from estimators.methods.oem import oem
from estimators.sample import PilotSample, Unavailable
from estimators.scoring.cohort import Cohort
from estimators.streams import Stream
from simstudy.calibration.data import CalibrationData, PilotItem
from simstudy.calibration.scoring import PriorShifts, bank_share, varies_with_draws
from simstudy.errors import InputError
from simstudy.files.names import key
from simstudy.user_code.entry import Entry

FEW_RESPONSES, LOW_RELIABILITY, MISFIT_LEVEL, EXTREME = 50, 0.5, 0.01, 5
FLAGS = {
    "failed": "the estimator gave no estimate; the column 'message' says why",
    "constant": "all answers are the same, so the data say nothing about the slope",
    "separated": "ability splits right from wrong answers, so the likelihood has no maximum",
    "negative_slope": "abler people do worse; is the key wrong?",
    "misfit": f"no 2PL curve describes the answers (p < {MISFIT_LEVEL})",
    "low_reliability": f"the operational test's reliability for them is below {LOW_RELIABILITY}",
    "capped": "the correction reached its cap, so the slope is probably understated",
    "extreme": f"a, d or b is beyond +/-{EXTREME}",
    "few_responses": f"fewer than {FEW_RESPONSES} people answered",
    "not_converged": "the fit stopped before it converged",
    "warning": "the estimator warned; the column 'message' says of what",
}
COLUMNS = (
    *("item", "estimator", "n", "a", "d", "b", "se_a", "se_d", "se_b", "cov_ad"),
    *(f"{name}_{end}" for name in "adb" for end in ("lower", "upper")),
    *("mcse_a", "mcse_d", "p_correct", "reliability", "fit_chi2", "fit_df", "fit_p", "fit_rmsd"),
    *("flags", "message", "bank_uncertainty", "n_left_out", "prior_mean", "prior_sd"),
)
_Z = ndtri(0.975)
_BATCHES = 10


class ItemResult(NamedTuple):
    rows: list[dict[str, Any]]  # one for each estimator
    groups: Groups | None


def refuse_the_unavailable(entries: list[Entry], programme: CalibrationData) -> None:
    """Try each estimator on a few people, so that one that cannot work is refused at once."""
    item = max(programme.pilots, key=lambda each: len(each.people))
    cohort = Cohort(programme.responses[item.people[:FEW_RESPONSES]], programme.bank, Stream(0), 2)
    sample = PilotSample(cohort, slice(None), item.responses[:FEW_RESPONSES], cohort.stream)
    for entry in entries:
        function = entry.load()
        error = attempt(function, view_for(sample, entry.label, function, 2)).error or ""
        kind, _, reason = error.partition(": ")
        if kind == Unavailable.__name__:
            raise InputError(f"{entry.label} cannot calibrate from these files: {reason}")


class Calibrator:
    def __init__(self, cohort: Cohort, entries: list[Entry]) -> None:
        self._cohort, self._shifts = cohort, PriorShifts(cohort)
        self._estimators = [(entry, entry.load()) for entry in entries]

    def __call__(self, item: PilotItem) -> ItemResult:
        sample, prior = _sample(self._cohort, item), self._cohort.prior
        shared, groups = _describe(sample) if len(sample) else ({}, None)
        shared |= {"item": item.name, "n": len(sample), "n_left_out": item.left_out}
        shared |= {"prior_mean": prior.mean, "prior_sd": prior.sd}
        rows = []
        for entry, function in self._estimators:
            result, error, warning = attempt(self._estimate, item, sample, entry, function)
            numbers, raised = result or ({}, {"failed"})
            row = shared | numbers | {"estimator": entry.label, "message": error or warning or ""}
            row["flags"] = ";".join(_flags(row, raised | ({"warning"} if warning else set())))
            rows.append(row | {"bank_uncertainty": bank_share(entry, self._cohort.bank)})
        return ItemResult(rows, groups)

    def _estimate(
        self, item: PilotItem, sample: PilotSample, entry: Entry, function: Any
    ) -> tuple[dict[str, float], set[str]]:
        def run(on: PilotSample, s: int) -> Estimate:
            return estimate(function, view_for(on, entry.label, function, s))

        if not len(sample):
            raise ValueError("nobody answered both this item and a bank item")
        draws = self._cohort.n_draws
        result = run(sample, draws)
        covariance = np.full((2, 2), np.nan) if result.covariance is None else result.covariance
        if self._cohort.prior.covariance is not None and not varies_with_draws(entry):
            here, *moved = (_sample(cohort, item) for cohort in self._shifts.cohorts)
            centre = run(here, 2).values if entry.uses_draws else result.values
            changes = np.array([run(other, 2).values for other in moved]) - centre
            covariance = covariance + changes.T @ changes
        numbers = _numbers(result, covariance)
        if entry.uses_draws:
            batches = min(_BATCHES, draws // 2)
            levels = np.arange(1, batches + 1) * draws // batches
            earlier = (attempt(run, sample, int(s)).result for s in levels[:-1])
            path = [each.values if each else np.full(2, np.nan) for each in (*earlier, result)]
            numbers["mcse_a"], numbers["mcse_d"] = monte_carlo_error(np.array(path), levels)
        return numbers, set(result.flags)


def monte_carlo_error(estimates: Array, levels: Array) -> Array:
    """The SD of the last estimate over seeds, from estimates on the first ``levels`` draws.

    An estimate is close to a mean over draws, so what each batch adds gives that batch's mean.
    """
    sizes = np.diff(levels, prepend=0)
    batches = np.diff(levels[:, None] * estimates, axis=0, prepend=0) / sizes[:, None]
    return np.sqrt(sizes @ (batches - estimates[-1]) ** 2 / (len(levels) - 1) / levels[-1])


def _sample(cohort: Cohort, item: PilotItem) -> PilotSample:
    stream = cohort.stream.child("pilot item", key(item.name))
    return PilotSample(cohort, item.people, item.responses, stream)


def _describe(sample: PilotSample) -> tuple[dict[str, Any], Groups]:
    """What belongs to the item, whichever the estimator. Fit is judged at the best curve."""
    best = attempt(estimate, oem, sample).result
    values = None if best is None or best.flags else best.values
    fit = item_fit(sample.posterior, sample.responses, sample.nodes, values)
    spread, error = sample.eap.var(), sample.posterior_variance.mean()
    return {
        "p_correct": sample.responses.mean(),
        "reliability": spread / (spread + error),
        **dict(zip(("fit_chi2", "fit_df", "fit_p", "fit_rmsd"), fit[1:], strict=True)),
    }, fit.groups


@np.errstate(all="ignore")
def _numbers(result: Estimate, covariance: Array) -> dict[str, float]:
    """b = -d / a gets its SE by the delta method."""
    a, d = result.values
    slope = np.array([d / a**2, -1 / a])
    values = np.array([a, d, -d / a])
    errors = np.sqrt([*covariance.diagonal(), slope @ covariance @ slope])
    ends = values[:, None] + _Z * errors[:, None] * (-1, 1)
    if result.interval is not None:
        ends[:2] = result.interval
    numbers = {"cov_ad": covariance[0, 1]}
    for name, value, error, (lower, upper) in zip("adb", values, errors, ends, strict=True):
        numbers |= {name: value, f"se_{name}": error}
        numbers |= {f"{name}_lower": lower, f"{name}_upper": upper}
    return numbers


def _flags(row: dict[str, Any], raised: set[str]) -> list[str]:
    """``raised`` are the estimator's own, which may include some that ``FLAGS`` does not know."""
    found = {
        "constant": row.get("p_correct") in (0, 1),
        "negative_slope": row.get("a", 0) < 0 and row["p_correct"] not in (0, 1),
        "misfit": row.get("fit_p", 1) < MISFIT_LEVEL,
        "low_reliability": row.get("reliability", 1) < LOW_RELIABILITY,
        "extreme": any(abs(row.get(name, 0)) > EXTREME for name in "adb"),
        "few_responses": row["n"] < FEW_RESPONSES,
    }
    known = [name for name in FLAGS if name in raised or found.get(name)]
    return known + sorted(raised - FLAGS.keys())
