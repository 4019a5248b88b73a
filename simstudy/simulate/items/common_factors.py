"""The factors that the bank and the pool share, and those that each has in the same form."""

from operator import itemgetter

from estimators.models.catalogue import MAX_CATEGORIES, MODELS
from estimators.models.three_pl import GUESSING_PRIOR, ThreePL
from simstudy.design.factors import Factor
from simstudy.simulate.items import distributions
from simstudy.support.values import choice, number, truth, whole

MODEL_FACTORS = ("op_model", "op_fit", "pilot_model", "pilot_fit")
_LABELS = {"rasch": "Rasch", "2pl": "2PL", "3pl": "3PL", "gpcm": "GPCM", "pcm": "PCM"}
USUAL_GUESSING = "normal({},{})".format(*GUESSING_PRIOR)

# fmt: off
SHARED_BANK = Factor("shared_bank", truth, False, "Whether all scenarios share one draw of each "
                     "`bank`, with shorter tests taking its first items", needs="drawn items")
_REDRAWN = ("none", "pilots", "bank", "both")
REDRAW = Factor("redraw", choice(*_REDRAWN), "none", "The items that are drawn anew in each "
                "replication", choices={name: name for name in _REDRAWN}, label="Items redrawn",
                needs="drawn items of that kind", changes_model=True)
CATEGORIES = Factor("categories", whole(2, MAX_CATEGORIES), 4, "A drawn polytomous item's, from "
                    f"2 to {MAX_CATEGORIES}", needs="a drawn polytomous item")
PRIOR_OF_GUESSING = Factor("guessing_prior", distributions.normal_prior("bank"), "bank",
                           "The prior of logit g in a fitted 3PL: `bank`, "
                           "`none` or a normal", needs="a 3pl fit", former_default=USUAL_GUESSING)
# fmt: on


def model_factor(name: str, doc: str, label: str = "", follows: str = "") -> Factor:
    """Return a factor whose levels are item models."""
    return Factor(
        name, str, "2pl", doc, label=label, follows=itemgetter(follows) if follows else None,
        choices={model: _LABELS.get(model, model) for model in MODELS}, functions="models",
        changes_model=True,
    )  # fmt: skip


def guessing_factor(name: str, model: str, label: str = "") -> Factor:
    """Return the factor of the generating lower asymptotes."""
    return Factor(
        name, distributions.guessing, 0.0,
        "The lower asymptote of binary items, or its distribution; by default 0.2 for a `3pl`",
        label=label, needs="binary items that lack a lower asymptote", changes_model=True,
        follows=lambda at: ThreePL.own["g"] if at[model] == "3pl" else 0.0,
    )  # fmt: skip


def file_factors(items: str, doc: str, changes_model: bool = False) -> tuple[Factor, Factor]:
    """Return the factors that name a file of items, and give its D."""
    file, needs = f"{items}_file", f"design.{items}_file"
    return (
        Factor(file, str, "", doc, is_file=True, changes_model=changes_model),
        Factor(
            f"{items}_scale", number(0.01, 100), 1.0, "That file's D, such as 1.702", needs=needs
        ),
    )


def file_key(name: str, scale: float) -> str:
    """Return the name under which a file's items are kept, when it is read with this D."""
    return name if scale == 1 else f"{name} with D = {scale:.9g}"
