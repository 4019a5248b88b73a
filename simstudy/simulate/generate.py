"""One replication's data (Section 3.1)."""

from functools import cached_property

import numpy as np

from estimators.arrays import Array, read_only
from estimators.fitting.bank import calibrate_bank
from estimators.kernels.random import draw_responses, uniforms
from estimators.sample import PilotSample
from estimators.scoring.cohort import Cohort
from estimators.scoring.imputation import impute_from_scores
from estimators.scoring.posterior import log_normal, make_nodes, posterior
from estimators.scoring.prior import Prior, estimate_prior
from estimators.scoring.responses import Responses
from simstudy.design import population
from simstudy.design.grid import Scenario
from simstudy.design.study import StudyInputs
from simstudy.simulate.routing import Candidates, Rule, adaptive, admit

_ROUTING_NODES = make_nodes()
_ROUTING_PRIOR = log_normal(_ROUTING_NODES)


class DataGenerator:
    """A scenario made ready to generate from."""

    def __init__(self, inputs: StudyInputs, scenario: Scenario) -> None:
        self.scenario = scenario
        self.stream = population.scenario_stream(inputs.seed, scenario)
        self.items = population.generating_bank(inputs, scenario)
        self.pilot_item = np.array([[scenario["a_true"], scenario["d_true"]]])
        self.nodes = make_nodes(scenario["nodes"])
        routing = scenario["routing"]
        rules: dict[str, Rule | None] = {"mcar": None, "adaptive": adaptive}
        self.rule = rules[routing] if routing in rules else inputs.routings[routing].load()


class PilotCohort:
    """The people among whom the pilot item is routed. Their answers are drawn when asked for."""

    def __init__(self, setting: DataGenerator, replication: int) -> None:
        self.setting, self.scenario = setting, setting.scenario
        self.stream = setting.stream.child("pilot cohort", replication)
        self.abilities = population.draw_abilities(self.scenario, self.stream.child("theta").rng())
        self.everyone = np.arange(len(self.abilities))
        keys = self.stream.keys(2 + len(setting.items))
        self._admission_key, self._pilot_key, self._item_keys = keys[:1], keys[1:2], keys[2:]

    def pilot_responses(self, people: Array) -> Array:
        item, guessing = self.setting.pilot_item, self.scenario["pilot_guessing"]
        return draw_responses(self._pilot_key, people, self.abilities[people], item, guessing)[0]

    def operational_responses(self, people: Array) -> Responses:
        correct = self._answers(people).T
        if self.scenario["op_share"] == 1:
            return Responses(correct.astype(float))
        return Responses.from_table(np.where(self._taken[people], correct, np.nan))

    def route(self) -> tuple[Array, int]:
        """People in the order in which they enter the sample, and how many were admitted.

        People are independent draws, so the first n admitted are a uniform sample of the pool.
        Those not admitted follow, as the top-up.
        """
        if self.setting.rule is None:
            return self.everyone, len(self.everyone)
        candidates = Candidates(
            read_only(self._routing_eap()),
            self.scenario["a_true"],
            self.scenario["d_true"],
            self.stream.child("routing rule").rng,
            lambda: self.operational_responses(self.everyone).table(),
        )
        chances = uniforms(self._admission_key, len(self.everyone))[0]
        admitted = admit(self.setting.rule, candidates, chances)
        return np.concatenate([self.everyone[admitted], self.everyone[~admitted]]), admitted.sum()

    def _answers(self, people: Array) -> Array:
        items, guessing = self.setting.items, self.scenario["op_guessing"]
        return draw_responses(self._item_keys, people, self.abilities[people], items, guessing)

    @cached_property
    def _taken(self) -> Array:
        shares = population.draw_shares(self.scenario, self.stream.child("shares").rng())
        keys = self.stream.child("items taken").keys(len(self.setting.items))
        return (uniforms(keys, len(shares)) < shares).T

    def _routing_eap(self) -> Array:
        items, nodes = self.setting.items, _ROUTING_NODES
        if self.scenario["op_share"] < 1:
            responses = self.operational_responses(self.everyone)
            return posterior(responses, items, nodes, _ROUTING_PRIOR).weights @ nodes
        scores = np.einsum("j,ji->i", items[:, 0], self._answers(self.everyone))[None]
        scored = impute_from_scores(scores, items[None], nodes, _ROUTING_PRIOR, self._admission_key)
        return scored.means[0]


def calibration_responses(setting: DataGenerator, replication: int) -> Responses:
    """The answers of a calibration cohort, drawn from N(0, 1), to every operational item."""
    rng = setting.stream.child("calibration cohort", replication).rng()
    keys = rng.bit_generator.random_raw(len(setting.items))
    n, guessing = setting.scenario["n_op"], setting.scenario["op_guessing"]
    correct = draw_responses(keys, np.arange(n), rng.standard_normal((n,)), setting.items, guessing)
    return Responses(correct.T.astype(float))


class Replication:
    """A fitted bank and a routed cohort. Its samples, one for each N_pilot, are nested."""

    def __init__(self, setting: DataGenerator, number: int, n_pilot: int, n_draws: int) -> None:
        self.scenario, self.stream = setting.scenario, setting.stream.child("analysis", number)
        calibration = calibration_responses(setting, number)
        bank = calibrate_bank(calibration, setting.nodes)

        people = PilotCohort(setting, number)
        order, self.n_admitted = people.route()
        routed = order[:n_pilot]
        self.abilities = people.abilities[routed]
        self.pilot_responses = people.pilot_responses(routed)

        prior = Prior()
        if self.scenario["prior"] == "estimated":
            prior = estimate_prior(people.operational_responses(order), bank, setting.nodes)
        self.cohort = Cohort(
            people.operational_responses(routed),
            bank,
            self.stream,
            n_draws,
            prior,
            setting.nodes,
            calibration=lambda: calibration,
            others=lambda: people.operational_responses(order[n_pilot:]),
        )

    def sample(self, n_pilot: int) -> PilotSample:
        return PilotSample(
            self.cohort,
            slice(n_pilot),
            self.pilot_responses[:n_pilot],
            self.stream.child(n_pilot),
            cap=self.scenario["cap"],
            level=self.scenario["level"],
        )
