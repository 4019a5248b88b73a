"""The examinees' population: what is stated of it, and an estimate of it in words."""

import numbers
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.fitting.absentees import Absentees
from estimators.fitting.marginal import HIGHEST_CORRELATION, UndeterminedPrior
from estimators.scoring.prior import Prior, Summary
from simstudy.calibration.options import mean_and_sd
from simstudy.files.banks.layouts.trait import Trait
from simstudy.support.errors import InputError

_SHAPES = ("normal", "flexible")
_USUAL_CORRELATION = 0.5  # from which an estimate starts


class Population(NamedTuple):
    """What is stated. All else is estimated."""

    mean_and_sd: tuple[float, float] | None  # of every trait
    correlation: float | None  # of every pair of traits
    is_flexible: bool = True  # whether one trait's shape is chosen by the BIC
    is_whole_cohort: bool = False  # whether the user has asked for an estimated prior
    of_the_bank: Trait | None = None  # from which the estimate starts

    @classmethod
    def of(cls, prior: Any, correlation: Any) -> "Population":
        """Return what --prior and --trait-correlation state."""
        is_number = isinstance(correlation, numbers.Real)
        if correlation is not None and not (is_number and abs(correlation) <= HIGHEST_CORRELATION):
            raise InputError(
                f"--trait-correlation must be a number within +/-{HIGHEST_CORRELATION}, "
                f"not {correlation!r}"
            )
        correlation = float(correlation) if is_number else None
        shape = prior.strip().lower() if isinstance(prior, str) else None
        if prior is None or shape in _SHAPES:
            return cls(None, correlation, shape != "normal", is_whole_cohort=prior is not None)
        stated = mean_and_sd("--prior", prior, "normal, flexible or MEAN,SD, such as 0,1")
        return cls(stated, correlation, is_flexible=False)

    @property
    def usual_sd(self) -> float | Array:
        """The SD beside which a cohort may look selected."""
        if self.mean_and_sd:
            return self.mean_and_sd[1]
        return 0.0 if self.is_whole_cohort else self.of_the_bank.sd if self.of_the_bank else 1.0

    def prior(self, n_traits: int) -> Prior:
        """Return the stated prior, or the one from which an estimate starts."""
        trait = self.of_the_bank
        unstated = trait.correlation_matrix if trait else _USUAL_CORRELATION
        correlation = unstated if self.correlation is None else self.correlation
        start = (trait.mean.mean(), trait.sd.max()) if trait else (0.0, 1.0)
        prior = Prior.of_traits(n_traits, correlation, *self.mean_and_sd or start)
        if np.linalg.eigvalsh(prior.correlations)[0] >= 1 - HIGHEST_CORRELATION - 1e-9:
            return prior
        if self.correlation is None:
            raise InputError(
                "the correlations in the bank's file make one trait all but follow from the "
                "others; give --trait-correlation, or fit fewer traits"
            )
        raise InputError(
            f"{n_traits} traits cannot all correlate at {self.correlation:g}; "
            "give a higher --trait-correlation"
        )

    def unused(self, n_traits: int) -> list[str]:
        """Return a warning if a correlation is stated for one trait."""
        if n_traits == 1 and self.correlation is not None:
            return ["--trait-correlation is not used, since the items measure one trait"]
        return []


def describe_population(
    prior: Prior, levels: Sequence[str] = (), covariates: Mapping[str, float] | None = None
) -> str:
    """Return the estimates with their SEs. A value without one is fixed.

    ``covariates`` gives each one's name and unit.
    """
    found = prior.summary
    errors = (
        Summary(*(0 * x for x in found)) if prior.covariance is None else prior.summary_errors()
    )
    traits = [f"trait {k + 1} has " for k in range(prior.n_traits)] if prior.n_traits > 1 else [""]
    spread, parts = "residual SD" if prior.n_covariates else "SD", []
    for g in range(prior.n_groups):
        group = f"in the group {levels[g]}, " if prior.n_groups > 1 else ""
        by_trait = (
            f"{trait}mean {_number(found.means[g, t], errors.means[g, t])} and "
            f"{spread} {_number(found.sds[g, t], errors.sds[g, t])}"
            for t, trait in enumerate(traits)
        )
        parts.append(group + ", ".join(by_trait))
    pairs = combinations(range(1, prior.n_traits + 1), 2)
    for (first, second), r, se in zip(pairs, found.correlations, errors.correlations, strict=True):
        parts.append(f"traits {first} and {second} correlate at {_number(r, se)}")
    for k, (name, unit) in enumerate((covariates or {}).items()):
        effects = zip(found.effects[k] / unit, errors.effects[k] / unit, strict=True)
        parts.append(f"{name} adds " + " and ".join(f"{b:.3g} (SE {se:.2g})" for b, se in effects))
    if prior.degree > 2:
        skewness = np.average(found.skewness[:, 0], weights=prior.shares)
        peaks = "two peaks and " if prior.n_peaks > 1 else ""
        parts.append(f"not normal, with {peaks}a skewness of {skewness:z.2f}")
    return "; ".join(parts)


def _number(value: float, error: float) -> str:
    return f"{value:z.3f} (SE {error:.3f})" if error else f"{value:g}"


def describe_absentees(absentees: Absentees) -> tuple[str, str]:
    expected = f"{absentees.expected:,.0f}" if absentees.expected >= 1 else "less than 1"
    return (
        "Absentees",
        f"{absentees.rows.sum():,} examinees have the lowest score on every operational item, "
        f"where the model expects {expected}; they are left out",
    )


def undetermined(error: UndeterminedPrior, levels: Sequence[str], cure: str) -> InputError:
    """Return the error for a fit that ran away. ``cure`` is for the whole cohort's mean and SD."""
    if error.what == "correlations":
        return InputError(
            f"the traits' correlation runs past {HIGHEST_CORRELATION} in size, so the responses do "
            "not tell them apart; treat them as one trait, or fix it with --trait-correlation"
        )
    if error.group is not None:
        return InputError(
            "the operational responses do not determine the mean and SD of the group "
            f"{levels[error.group]}; merge it with another"
        )
    return InputError(f"{error}; {cure}")
