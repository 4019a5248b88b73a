"""One replication's data (Section 3.1): a bank, a cohort, and the responses to its pilot items."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.fitting.prior import estimate_prior
from estimators.pilot_data import PilotData, PilotItem, Predictions
from estimators.scoring.cohort import Cohort
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from simstudy.design import models, population
from simstudy.design.abilities import AbilityDistribution
from simstudy.design.factors import is_pilot_driven
from simstudy.design.grid import Scenario
from simstudy.design.study import StudyInputs
from simstudy.simulate.anchors import seed_anchors
from simstudy.simulate.banks import BankSource
from simstudy.simulate.cohort import PilotCohort, PoolRouter
from simstudy.simulate.examinees import Examinees, first_examinees
from simstudy.simulate.exposure import describe_test
from simstudy.simulate.operational_tests import operational_test
from simstudy.simulate.pilot_driven import PilotDriven
from simstudy.simulate.pool import Pool, cells_by_item
from simstudy.simulate.routing import AtRandom, ByWeight, adaptive
from simstudy.simulate.sequential import InBatches, d_optimal


class DataGenerator:
    """All that the replications of a scenario share: its true items, its models and its router."""

    def __init__(self, inputs: StudyInputs, scenario: Scenario) -> None:
        self.inputs, self.scenario = inputs, scenario
        self.stream = population.scenario_stream(inputs.seed, scenario)
        self.prior = population.standard_prior(scenario)
        self.abilities = AbilityDistribution(inputs, scenario, "cohort")
        self.nodes = make_nodes(scenario["nodes"], self.prior)
        self.bank_source = BankSource(inputs, scenario, self.nodes)
        self.pool = population.generating_pool(inputs, scenario)
        self.pilot_models = models.fitted_pilot_models(inputs, scenario)
        self.router = self._router(scenario["routing"])
        needs = [entry.capabilities for entry in inputs.estimators.values()]
        self.needs_predictions = any(each.predictions or each.joint for each in needs)

    def pilot_cohort(self, replication: int, n_pilot: int) -> PilotCohort:
        """Return a replication's bank and examinees. A smaller cohort is the start of a larger."""
        scenario, stream = self.scenario, self.stream.child("pilot cohort", replication)
        banks, size = self.bank_source.banks(replication), population.cohort_size(scenario, n_pilot)
        keys = stream.keys(2 + len(banks.fitted))  # the first is the router's
        pilot_keys, item_keys = keys[1:2], keys[2:]
        if n_more := len(self.pilot_models) - 1:
            pilot_keys = np.append(pilot_keys, stream.child("pilot items").keys(n_more))
        return PilotCohort(
            scenario,
            first_examinees(self.abilities, stream, size),
            banks,
            operational_test(self.inputs, scenario, banks, item_keys, self.nodes, stream),
            Pool(scenario, self.pool, self.pilot_models, pilot_keys, stream),
            self.nodes,
            self.prior,
            stream,
        )

    def replication(self, number: int, n_pilot: int, n_draws: int) -> "Replication":
        """Return one replication, for any N_pilot up to this one."""
        kind = PoolReplication if population.has_pool(self.scenario) else SingleItemReplication
        return kind(self, number, n_pilot, n_draws)

    def _router(self, routing: str) -> PoolRouter:
        if routing == "mcar":
            return AtRandom()
        if is_pilot_driven(routing):
            return PilotDriven()
        users = self.inputs.routings.get(routing)
        if self.inputs.routes_in_batches(routing):
            return InBatches(users.load() if users else d_optimal)
        rule = users.load() if users else adaptive
        return ByWeight(rule, population.pilot_intercepts(self.inputs, self.scenario), self.prior)


class Replication(ABC):
    """One replication's data, from which the estimators' data at each N_pilot are taken."""

    #: How many examinees the router admitted. A larger sample is topped up with others.
    n_admitted: float = np.inf

    def __init__(self, generator: DataGenerator, number: int, n_pilot: int, n_draws: int) -> None:
        self.pilot_cohort, self._n_draws = generator.pilot_cohort(number, n_pilot), n_draws
        self._generator, self._stream = generator, generator.stream.child("analysis", number)

    @abstractmethod
    def pilot_data(self, n_pilot: int) -> PilotData:
        """Return what the estimators get when an item has ``n_pilot`` responses on average."""

    def test_measures(self, data: PilotData) -> dict[str, float]:
        """Return an adaptive test's exposure and ability recovery, for those in ``data``."""
        if self.pilot_cohort.scenario["test"] != "cat":
            return {}
        assert data.true_abilities is not None
        rows = slice(len(data.true_abilities))
        eaps = data.cohort.posterior_moments.mean[rows]
        return describe_test(data.cohort.responses[rows], eaps, data.true_abilities)

    def _scored(
        self,
        responses: Responses,
        others: Callable[[], Responses] | None,
        everyone: Callable[[], Responses],
    ) -> Cohort:
        """Those with these responses, ready to be scored. A prior is estimated from everyone."""
        cohort, calibration = self.pilot_cohort, self.pilot_cohort.banks.calibration
        bank, prior = cohort.banks.fitted, cohort.prior
        if cohort.scenario["prior"] == "estimated":
            prior = estimate_prior(everyone(), bank, cohort.nodes, prior)
        fitted_to = None if calibration is None else lambda: calibration
        return Cohort(
            responses, bank, self._stream, self._n_draws, prior, cohort.nodes, fitted_to, others
        )

    def _data(
        self, scored: Cohort, examinees: Examinees, items: list[PilotItem], n_pilot: int
    ) -> PilotData:
        cohort, scenario, predictions = self.pilot_cohort, self.pilot_cohort.scenario, None
        if self._generator.needs_predictions:
            predictions = Predictions(
                cohort.pool.predicted, scenario["prediction_sd_a"], scenario["prediction_sd_d"]
            )
        return PilotData(
            scored,
            items,
            scenario["cap"],
            scenario["level"],
            examinees.abilities,
            predictions=predictions,
            anchors=lambda: seed_anchors(cohort, examinees, n_pilot),
        )


class SingleItemReplication(Replication):
    """One pilot item, routed within a cohort of fixed size. Its samples are nested."""

    def __init__(self, generator: DataGenerator, number: int, n_pilot: int, n_draws: int) -> None:
        super().__init__(generator, number, n_pilot, n_draws)
        assert isinstance(generator.router, AtRandom | ByWeight)
        cohort, administer = self.pilot_cohort, self.pilot_cohort.test.administer
        router = generator.router
        queue, self.n_admitted = router.queue(cohort, n_pilot)
        self._routed = queue.at(slice(n_pilot))
        self._scores = cohort.pool.respond_to(0, self._routed)

        def others() -> Responses:
            is_whole = len(queue.numbers) == len(cohort.examinees.numbers)
            whole = queue if is_whole else router.queue(cohort).examinees
            return administer(whole.at(slice(n_pilot, None)))

        self.cohort = self._scored(
            administer(self._routed), others, everyone=lambda: administer(cohort.examinees)
        )

    def pilot_item(self, n_pilot: int) -> PilotItem:
        """Return the item with the responses of the first ``n_pilot`` who were routed to it."""
        (model,), first = self._generator.pilot_models, slice(n_pilot)
        return PilotItem(model, first, self._scores[first], self._stream.child(n_pilot))

    def pilot_data(self, n_pilot: int) -> PilotData:
        examinees = self._routed.at(slice(n_pilot))
        return self._data(self.cohort, examinees, [self.pilot_item(n_pilot)], n_pilot)


class PoolReplication(Replication):
    """A pool of pilot items. A router may need its target, so each N_pilot is routed anew."""

    def pilot_data(self, n_pilot: int) -> PilotData:
        cohort = self.pilot_cohort
        examinees = cohort.examinees.at(slice(population.cohort_size(cohort.scenario, n_pilot)))
        responses, taken = self._generator.router.assign(
            replace(cohort, examinees=examinees), n_pilot
        )
        scores, stream, items = (
            cohort.pool.respond(examinees, taken),
            self._stream.child(n_pilot),
            [],
        )
        for item, cells in enumerate(cells_by_item(taken, len(cohort.pool))):
            model, own_stream = cohort.pool.fitted_models[item], stream.child("pilot item", item)
            items.append(PilotItem(model, cells // taken.shape[1], scores.flat[cells], own_stream))
        return self._data(
            self._scored(responses, None, lambda: responses), examinees, items, n_pilot
        )
