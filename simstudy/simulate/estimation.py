"""How a replication's data are analysed: the scoring, and the settings of the estimators."""

from collections.abc import Callable, Iterator
from typing import Any

from estimators.arrays import Array
from estimators.fitting.prior import estimate_prior
from estimators.scoring.bank import Bank
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import MAX_NODES, NODES_PER_TRAIT
from estimators.scoring.responses import Responses
from simstudy.design.factors import Factor
from simstudy.design.parts import Part, Sizes
from simstudy.simulate.items.common_factors import USUAL_GUESSING
from simstudy.simulate.items.pool import PilotItems
from simstudy.simulate.population.traits import n_nodes, standard_prior
from simstudy.simulate.routing.sample import Sample
from simstudy.simulate.scenario import FROM_THE_FILE, S
from simstudy.support.errors import InputError
from simstudy.support.values import Level, choice, number, whole

_TABLES = 5  # of posteriors, which a joint fit holds at once
_PRIORS = {
    "standard": "the prior N(0, 1)",
    "estimated": "a normal prior that was estimated from the whole cohort",
    "flexible": "a prior that was estimated from the whole cohort, in a shape chosen by the BIC",
}


def _bound(value: Any) -> Level:
    return "auto" if str(value).lower() == "auto" else number(0.01, 10**30)(value)


# fmt: off
PRIOR = Factor("prior", choice(*_PRIORS), "standard", "The scoring prior, which is N(0, 1), a "
               "normal one fitted to the whole cohort, or one whose shape is fitted too",
               choices={name: name for name in _PRIORS}, changes_model=True)
NODES = Factor("nodes", whole(5, 2001), 61, "Equally spaced quadrature nodes on [-6, 6] for each "
               "trait; by default 31 for two traits, 25 for three and 21 for more",
               follows=lambda at: NODES_PER_TRAIT[at["traits"]])
CAP = Factor("cap", number(1, 10**6), 3.0, "The largest expansion factor of the paper's correction",
             needs="an estimator that corrects for attenuation", is_incidental=True)
TRUNCATION = Factor("truncation", _bound, "auto", "The bound on estimates in the summary; `auto` "
                    "is the larger of 5 and the truth's size plus 3.5", former_default=5.0,
                    is_incidental=True)
LEVEL = Factor("level", number(0.01, 0.9999), 0.95, "The intervals' confidence level",
               label="Nominal coverage", is_incidental=True)
# fmt: on


class Scoring(Part):
    """The prior and the nodes on which the estimators' posteriors rest."""

    topic, factors = "Estimation", (PRIOR, NODES)

    def prior(self, everyone: Callable[[], Responses], bank: Bank, nodes: Array) -> Prior:
        """Return the prior of one replication's cohort, whose responses ``everyone`` gives."""
        kind, standard = self.scenario["prior"], standard_prior(self.scenario)
        if kind == "standard":
            return standard
        return estimate_prior(everyone(), bank, nodes, standard, flexible=kind == "flexible")

    def check(self, n_pilot: int) -> None:
        if self.scenario["prior"] == "flexible" and self.scenario["traits"] > 1:
            raise InputError("design.prior=flexible needs one trait; set design.prior=estimated")
        if self.scenario["nodes"] > MAX_NODES[traits := self.scenario["traits"]]:
            raise InputError(
                f"design.nodes counts the nodes of each trait, and with {traits} traits the limit "
                f"is {MAX_NODES[traits]}; lower it"
            )

    def describe(self) -> Iterator[str]:
        yield "Posteriors were summed over {nodes} equally spaced nodes on [-6, 6] for a trait."
        yield f"Examinees were scored under {_PRIORS[self.scenario['prior']]}."


class Estimators(Part):
    """What the scenario's estimators read of the design, and what they cannot take."""

    topic, factors = "Estimation", (S, CAP)

    def idle(self) -> Iterator[str]:
        entries = self.inputs.estimators.values()
        if all(entry.is_built_in and not entry.capabilities.corrects for entry in entries):
            yield "cap"

    def check(self, n_pilot: int) -> None:
        n = self.other(PilotItems).n_parameters()
        for label, entry in self.inputs.estimators.items():
            if n > (most := entry.capabilities.most_parameters):
                raise InputError(
                    f"{label} fits up to {most:,} parameters together, and the pool has {n:,}; "
                    f"lower design.pilot_items, or leave {label} out"
                )

    def memory(self, sizes: Sizes) -> dict[str, float]:
        entries = self.inputs.estimators
        if not (labels := [x for x in entries if entries[x].capabilities.whole_posteriors]):
            return {}
        examinees = self.other(Sample).cohort_size(sizes.n_pilot)
        cells = examinees * n_nodes(self.scenario, as_a_table=True)
        return {f"design.nodes or the cohort, or leave out {labels[0]}": _TABLES * 8 * cells}

    def describe(self) -> Iterator[str]:
        declared = [entry.capabilities for entry in self.inputs.estimators.values()]
        if self.scenario["pilot_fit"] == FROM_THE_FILE:
            yield "Each pilot item was fitted with its model in the file."
        else:
            yield "Pilot items were fitted with the model {pilot_fit}."
        if self.other(PilotItems).fits_a_3pl():
            yield "In a fitted 3PL, the prior of logit g was " + (
                f"`{USUAL_GUESSING}`, unless the estimator learnt it from the bank."
                if self.scenario["guessing_prior"] == "bank"
                else "{guessing_prior}."
            )
        if any(each.uses_draws for each in declared):
            yield "Estimators that draw banks and abilities used S = {s} draws."
        if any(each.corrects for each in declared):
            yield "The correction for attenuation expanded by a factor of at most {cap}."


class Measures(Part):
    """The settings of the summary."""

    topic, factors = "The summary", (TRUNCATION, LEVEL)

    def describe(self) -> Iterator[str]:
        if self.scenario["truncation"] == "auto":
            yield "Estimates were truncated at the larger of 5 and |truth| + 3.5 in absolute value."
        else:
            yield "Estimates were truncated at {truncation} in absolute value."
        yield "Intervals had the level {level}."
