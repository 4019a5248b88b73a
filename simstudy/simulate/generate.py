"""One replication's data (Section 3.1)."""

from estimators.fitting.bank import calibrate_bank
from estimators.fitting.prior import estimate_prior
from estimators.pilot_data import PilotData, PilotItem
from estimators.scoring.cohort import Cohort
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from simstudy.design import models, population
from simstudy.design.grid import Scenario
from simstudy.design.study import StudyInputs
from simstudy.simulate.examinees import Examinees
from simstudy.simulate.operational_tests import FixedForm, operational_test
from simstudy.simulate.routing import AtRandom, ByWeight, Queue, Router, adaptive


class DataGenerator:
    """All that the replications of a scenario share: its true items, models and router."""

    def __init__(self, inputs: StudyInputs, scenario: Scenario) -> None:
        self.scenario = scenario
        self.stream = population.scenario_stream(inputs.seed, scenario)
        self.bank = population.generating_bank(inputs, scenario)
        self.pilot = population.generating_pilot(inputs, scenario)
        self.bank_models = models.fitted_bank_models(inputs, scenario)
        self.pilot_model = models.pilot_model(inputs, scenario, "pilot_fit")
        self.prior = population.standard_prior(scenario)
        self.nodes = make_nodes(scenario["nodes"], self.prior)
        self.router: Router = AtRandom()
        if (routing := scenario["routing"]) != "mcar":
            rule = adaptive if routing == "adaptive" else inputs.routings[routing].load()
            self.router = ByWeight(rule, self.pilot.items, scenario["d_true"], self.prior)

    def calibration_responses(self, replication: int) -> Responses:
        """Return a calibration cohort's responses to every operational item."""
        rng = self.stream.child("calibration cohort", replication).rng()
        test = FixedForm(self.bank, rng.bit_generator.random_raw(len(self.bank.items)))
        abilities = population.draw_standard_abilities(self.scenario, rng, self.scenario["n_op"])
        return test.administer(Examinees.with_abilities(abilities))


class PilotCohort:
    """The examinees among whom the pilot item is routed, with the test that they take."""

    def __init__(self, generator: DataGenerator, replication: int) -> None:
        self._generator, scenario = generator, generator.scenario
        self._stream = generator.stream.child("pilot cohort", replication)
        abilities = population.draw_abilities(scenario, self._stream.child("theta").rng())
        self.everyone = Examinees.with_abilities(abilities)
        keys = self._stream.keys(2 + len(generator.bank.items))  # the first is the router's
        self.pilot_keys, item_keys = keys[1:2], keys[2:]
        self.test = operational_test(scenario, generator.bank, item_keys, self._stream)

    def route(self) -> Queue:
        """Return everyone, in the order in which they enter the pilot item's sample."""
        return self._generator.router.route(self.everyone, self.test, self._stream)


class Replication:
    """A fitted bank and a routed cohort. Its samples, one for each N_pilot, are nested."""

    def __init__(self, generator: DataGenerator, number: int, n_pilot: int, n_draws: int) -> None:
        self._generator, self._stream = generator, generator.stream.child("analysis", number)
        nodes, prior = generator.nodes, generator.prior
        calibration = generator.calibration_responses(number)
        bank = calibrate_bank(calibration, nodes, generator.bank_models, prior)

        cohort = PilotCohort(generator, number)
        queue, self.n_admitted = cohort.route()
        routed, others = queue.at(slice(n_pilot)), queue.at(slice(n_pilot, None))
        self.abilities = routed.abilities
        self.pilot_responses = routed.respond(generator.pilot, cohort.pilot_keys)[:, 0]

        if generator.scenario["prior"] == "estimated":
            prior = estimate_prior(cohort.test.administer(queue), bank, nodes, prior)
        self.cohort = Cohort(
            cohort.test.administer(routed),
            bank,
            self._stream,
            n_draws,
            prior,
            nodes,
            calibration=lambda: calibration,
            others=lambda: cohort.test.administer(others),
        )

    def pilot_data(self, n_pilot: int) -> PilotData:
        """Return what the estimators get when the first ``n_pilot`` examinees take the item."""
        scenario, responses = self._generator.scenario, self.pilot_responses[:n_pilot]
        model, stream = self._generator.pilot_model, self._stream.child(n_pilot)
        item = PilotItem(model, slice(n_pilot), responses, stream)
        return PilotData(self.cohort, [item], scenario["cap"], scenario["level"], self.abilities)
