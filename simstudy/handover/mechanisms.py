"""How a run's data were generated, in sentences that quote its own levels."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from estimators.models.catalogue import MODELS
from simstudy.design.factors import FACTORS, FROM_THE_FILE, MODEL_FACTORS, is_pilot_driven
from simstudy.design.grid import Scenario
from simstudy.design.population import has_pool
from simstudy.store.folder import Folder
from simstudy.store.manifest import Manifest
from simstudy.summarise.selection import show

_MOST_LISTED = 12
Applies = Callable[[Scenario], Any]


def _always(_: Scenario) -> bool:
    return True


def _uses(*models: str) -> Applies:
    return lambda at: any(at[factor] in models for factor in MODEL_FACTORS)


def _draws(*models: str) -> Applies:
    return lambda at: (
        (at["op_model"] in models and not at["bank_file"])
        or (at["pilot_model"] in models and not at["pilot_file"])
    )


def _is_calibrated(at: Scenario) -> bool:
    return isinstance(at["n_op"], int)


def _abilities(cohort: str, whose: str, applies: Applies) -> list[tuple[Applies, str]]:
    def is_own(at: Scenario) -> bool:
        return at[f"{cohort}_abilities"] != "normal"

    mean, sd, skew, own = (f"{{{cohort}_{name}}}" for name in ("mean", "sd", "skew", "abilities"))
    return [
        (
            lambda at: applies(at) and not is_own(at) and not at[f"{cohort}_skew"],
            f"{whose} abilities were normal, with mean {mean} and SD {sd}.",
        ),
        (
            lambda at: applies(at) and at[f"{cohort}_skew"],
            f"{whose} abilities were skewed: a shifted lognormal, mirrored for a negative skew, "
            f"with mean {mean}, SD {sd} and skewness {skew}.",
        ),
        (
            lambda at: applies(at) and is_own(at),
            f"{whose} abilities were drawn by the function {own}, multiplied by {sd} and shifted "
            f"by {mean}.",
        ),
    ]


# Each paragraph's sentences, with the scenarios of which each is true.
_PARAGRAPHS: dict[str, list[tuple[Applies, str]]] = {
    "The bank": [
        (
            lambda at: not at["bank_file"],
            "The bank had {j_op} operational items of the model {op_model}, with slopes drawn "
            "from {slopes} and intercepts from {intercepts}.",
        ),
        (
            lambda at: not at["bank_file"] and not at["shared_bank"],
            "A bank was drawn for each combination of `j_op`, `n_op`, `routing`, `a_true`, "
            "`d_true` and `bank`, and kept for all its replications.",
        ),
        (
            lambda at: at["shared_bank"],
            "All conditions shared one draw of each bank, and shorter banks took its first items.",
        ),
        (
            lambda at: at["bank_file"],
            "The bank's {j_op} operational items were read from {bank_file}, with D = "
            "{bank_scale}.",
        ),
        (
            lambda at: at["op_guessing"] and at["op_model"] != FROM_THE_FILE,
            "Binary operational items had the lower asymptote {op_guessing}.",
        ),
        (
            lambda at: at["op_guessing"] and at["op_model"] == FROM_THE_FILE,
            "Its binary items without a lower asymptote were given {op_guessing}.",
        ),
        (
            _draws("graded", "gpcm", "pcm"),
            "Drawn polytomous items had K = {categories} categories.",
        ),
        (
            _draws("graded"),
            "A graded item with the overall intercept d had dk = d + logit(1 - k / K).",
        ),
        (
            _draws("gpcm", "pcm"),
            "A partial credit item with the overall intercept d had d + logit(1 - k / K) as the "
            "intercept of its step to the score k.",
        ),
        (
            lambda at: at["traits"] > 1,
            "There were {traits} traits, with correlation {trait_correlation}.",
        ),
    ],
    "Its calibration": [
        (
            _is_calibrated,
            "In each replication, {n_op} new examinees calibrated the bank. It was fitted by "
            "marginal likelihood, taking their abilities as N(0, 1).",
        ),
        (
            lambda at: _is_calibrated(at) and at["op_fit"] != FROM_THE_FILE,
            "The fitted model was {op_fit}.",
        ),
        (
            lambda at: _is_calibrated(at) and at["op_fit"] == FROM_THE_FILE,
            "Each item was fitted with its model in the file.",
        ),
        *_abilities("bank_cohort", "Their", _is_calibrated),
        (
            lambda at: _is_calibrated(at) and at["calibration_share"] < 1,
            "Each took each item with probability {calibration_share}.",
        ),
        (lambda at: at["n_op"] == math.inf, "The bank's parameters were known exactly."),
        (
            lambda at: at["n_op"] == FROM_THE_FILE,
            "The file's values were the bank's estimates, and in each replication the true items "
            "were drawn around them with their stated uncertainty.",
        ),
        (
            lambda at: at["drift_share"],
            "The intercepts of a proportion {drift_share} of the operational items, rounded to "
            "whole items, then moved by {drift_size}, unknown to the estimators.",
        ),
    ],
    "The pilot items": [
        (
            lambda at: not at["pilot_file"] and at["pilot_items"] == 1,
            "The pilot item followed the model {pilot_model}, with intercept {d_true}.",
        ),
        (
            lambda at: not at["pilot_file"] and at["pilot_items"] > 1,
            "The first pilot item followed the model {pilot_model}, with intercept {d_true}.",
        ),
        (
            lambda at: not at["pilot_file"] and at["pilot_model"] not in ("rasch", "pcm"),
            "Its slope was {a_true}.",
        ),
        (
            lambda at: not at["pilot_file"] and at["traits"] > 1,
            "A free slope on a further trait was {cross_slope}.",
        ),
        (
            lambda at: not at["pilot_file"] and at["pilot_items"] > 1,
            "The pool had {pilot_items} items, and the others had slopes drawn from "
            "{pilot_slopes} and intercepts from {pilot_intercepts}.",
        ),
        (
            lambda at: at["pilot_file"],
            "The {pilot_items} pilot items were read from {pilot_file}, with D = {pilot_scale}.",
        ),
        (
            lambda at: at["pilot_guessing"] and at["pilot_model"] != FROM_THE_FILE,
            "Binary pilot items had the lower asymptote {pilot_guessing}.",
        ),
        (
            lambda at: at["pilot_guessing"] and at["pilot_model"] == FROM_THE_FILE,
            "Those of the file without a lower asymptote were given {pilot_guessing}.",
        ),
        (
            lambda at: at["bad_pilots"],
            "A proportion {bad_pilots} of the pool was bad, of the kind {bad_pilot_kind}.",
        ),
        (
            lambda at: at["pilot_items"] > 1,
            "Where predicted parameters were used, their log slopes had normal errors with SD "
            "{prediction_sd_a}, and their intercepts with SD {prediction_sd_d}.",
        ),
    ],
    "The pilot cohort": [
        (
            lambda at: not has_pool(at),
            "Each replication had a new cohort of {cohort_size} examinees, of whom {n_pilot} took "
            "the pilot item. Smaller samples were nested in larger ones.",
        ),
        (
            has_pool,
            "Each examinee took {pilots_per_examinee} of the pilot items, and each replication had "
            "enough new examinees for {n_pilot} responses to an item on average.",
        ),
        *_abilities("cohort", "The cohort's", _always),
        (
            lambda at: at["test"] == "fixed" and at["op_share"] == 1,
            "Examinees took every operational item.",
        ),
        (
            lambda at: at["op_share"] < 1,
            "An examinee's chance of taking each operational item had mean {op_share} and SD "
            "{op_share_sd}.",
        ),
        (
            lambda at: at["test"] == "cat",
            "Examinees took an adaptive test of up to {test_length} operational items, selected at "
            "the fitted bank by the rule {selection}.",
        ),
        (
            lambda at: at["test"] == "cat" and at["stop_se"],
            "It stopped once the posterior SD fell below {stop_se}.",
        ),
    ],
}
SCORING: list[tuple[Applies, str]] = [
    (
        lambda at: at["pilot_fit"] != FROM_THE_FILE,
        "Pilot items were fitted with the model {pilot_fit}.",
    ),
    (
        lambda at: at["pilot_fit"] == FROM_THE_FILE,
        "Each pilot item was fitted with its model in the file.",
    ),
    (_uses("3pl", FROM_THE_FILE), "In any fitted 3PL, the prior of logit g was {guessing_prior}."),
    (_always, "Posteriors were summed over {nodes} equally spaced nodes on [-6, 6] for a trait."),
    (lambda at: at["prior"] == "standard", "Examinees were scored under the prior N(0, 1)."),
    (
        lambda at: at["prior"] == "estimated",
        "Examinees were scored under a normal prior that was estimated from the whole cohort.",
    ),
]


def describe_mechanisms(folder: Folder) -> Iterator[str]:
    """Yield the paragraphs."""
    for title, sentences in _PARAGRAPHS.items():
        yield f"**{title}.** {paragraph(folder, sentences)}"
    routings = dict.fromkeys(scenario["routing"] for scenario in folder.requested)
    yield "**Routing.** " + " ".join(
        f"Under {code(name)}, {_routing(folder.manifest, name)}." for name in routings
    )
    named = {scenario[factor] for scenario in folder.requested for factor in MODEL_FACTORS}
    of_files = folder.manifest.bare_inputs().banks.values()
    named |= {model.name for bank in of_files for model in bank.item_models()}
    if formulas := [f"- {code(k)}: `{model.formula}`" for k, model in MODELS.items() if k in named]:
        yield "**The models.**\n\n" + "\n".join(formulas)


def paragraph(folder: Folder, sentences: list[tuple[Applies, str]]) -> str:
    """Join the sentences that hold in any scenario, with the levels of those in which they do."""
    said = []
    for applies, sentence in sentences:
        if scenarios := list(filter(applies, folder.requested)):
            names = re.findall(r"\{(\w+)\}", sentence)
            text = sentence.format(**{x: listed(levels(folder, x, scenarios)) for x in names})
            in_all = len(scenarios) == len(folder.requested)
            said.append(text if in_all else f"In some conditions, {text[0].lower()}{text[1:]}")
    return " ".join(said)


def levels(folder: Folder, name: str, scenarios: list[Scenario] | None = None) -> list[Any]:
    """Return a factor's levels in these scenarios, or in all."""
    chosen = scenarios or folder.requested
    if name in ("n_pilot", "s"):
        return sorted({getattr(key, name) for at in chosen for key in folder.requested[at]} - {0})
    return list(dict.fromkeys(at[name] for at in chosen))


def varied(folder: Folder) -> list[str]:
    """Return the factors that have several levels."""
    stated = {name for scenario in folder.requested for name, _ in scenario.stated}
    names = (name for name in FACTORS if name in {*stated, "n_pilot", "s"})
    return [name for name in names if len(levels(folder, name)) > 1]


def listed(values: list[Any], last: str = "or") -> str:
    """Return levels as in ``25, 50 or 100``. Text is set as code, so that it stays text."""
    words = [code(x or "none") if isinstance(x, str) else show(x) for x in values]
    if len(words) > _MOST_LISTED and not isinstance(values[0], str):
        return f"{len(words):,} levels from {words[0]} to {words[-1]}"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def code(text: object) -> str:
    """Return text as a span of code in Markdown."""
    line = " ".join(str(text).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}" if "`" in line else f"`{line}`"


def _routing(manifest: Manifest, name: str) -> str:
    if name in manifest.routings:
        return "the study's own rule assigned the pilot items"
    if is_pilot_driven(name):
        return "the adaptive test chose the pilot items, and scored them at predicted parameters"
    return {
        "mcar": "pilot items were assigned at random",
        "adaptive": "an examinee's chance of a pilot item was proportional to its information at "
        "their EAP, both at the generating parameters",
        "sequential": "pilot items were assigned in batches, by D-optimality at interim estimates",
    }[name]
