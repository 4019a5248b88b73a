"""Factors that act only beside certain others, and a note when a study sets one in vain."""

from collections.abc import Callable, Iterator, Sequence

from simstudy.design.factors import MODEL_FACTORS
from simstudy.design.grid import Scenario

_Need = tuple[str, Callable[[Scenario], bool]]  # in words, and as a test


def _any_model_but(*others: str) -> Callable[[Scenario], bool]:
    return lambda scenario: any(scenario[factor] not in others for factor in MODEL_FACTORS)


_CAT: _Need = "design.test=cat", lambda at: at["test"] == "cat"
_POOL: _Need = "design.pilot_items above 1", lambda at: at["pilot_items"] > 1
_CALIBRATED: _Need = "a number for design.n_op", lambda at: isinstance(at["n_op"], int)
_BANK_COHORT = ("bank_cohort_mean", "bank_cohort_sd", "bank_cohort_skew", "bank_cohort_abilities")
_NEEDS: dict[str, _Need] = {
    **dict.fromkeys(("calibration_share", *_BANK_COHORT), _CALIBRATED),
    **dict.fromkeys(("test_length", "stop_se", "selection"), _CAT),
    **dict.fromkeys(("pilot_slopes", "pilot_intercepts"), _POOL),
    "batches": (
        "a sequential routing",
        lambda at: at["routing"] not in ("mcar", "adaptive", "pilot_driven"),
    ),
    "bad_pilot_kind": ("design.bad_pilots", lambda at: at["bad_pilots"] > 0),
    "categories": ("a polytomous model", _any_model_but("rasch", "2pl", "3pl")),
    "cross_slope": ("design.traits above 1", lambda at: at["traits"] > 1),
    "drift_size": ("design.drift_share", lambda at: at["drift_share"] > 0),
    "guessing_prior": ("a 3pl fit", _any_model_but("rasch", "2pl", "graded", "gpcm", "pcm")),
    "trait_correlation": (
        "design.traits above 1, or design.bad_pilots",
        lambda at: at["traits"] > 1 or at["bad_pilots"] > 0,
    ),
}
# The factors that set the first pilot item, each with the models that have no use for it.
_FIRST_ITEM = {"a_true": ("rasch", "pcm"), "d_true": ()}


def describe_idle_factors(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Yield a warning for each factor that acts in none of the scenarios that set it."""
    acts: dict[str, bool] = {}
    for scenario in scenarios:
        for name, _ in scenario.stated:
            if name in _NEEDS and not acts.get(name):
                acts[name] = _NEEDS[name][1](scenario)
    for name in (name for name in acts if not acts[name]):
        yield f"warning: design.{name} changes nothing without {_NEEDS[name][0]}"
    if any(acts.get(name) for name in _BANK_COHORT if name != "bank_cohort_skew"):
        yield (
            "The bank is fitted as if its cohort were N(0, 1), and is not linked back. Bias "
            "includes any change of scale that this causes."
        )
    for name, models in _FIRST_ITEM.items():
        is_idle = all(at["pilot_file"] or at["pilot_model"] in models for at in scenarios)
        if is_idle and len({at[name] for at in scenarios}) > 1:
            yield (
                f"warning: design.{name} does not describe these pilot items, so its levels differ "
                "only in their random numbers; give it one level"
            )
