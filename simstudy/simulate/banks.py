"""Where a replication's bank comes from: a calibration cohort, a file, or exact knowledge."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.fitting.bank import calibrate_bank
from estimators.kernels.random import uniforms
from estimators.scoring.bank import Bank
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.design import models, population
from simstudy.design.abilities import AbilityDistribution
from simstudy.design.factors import FROM_THE_FILE
from simstudy.design.grid import Scenario
from simstudy.design.population import TrueItems
from simstudy.design.study import StudyInputs
from simstudy.simulate.examinees import Examinees


class Banks(NamedTuple):
    """One replication's bank, as it is and as the testing programme knows it."""

    true: TrueItems  # as the pilot cohort meets it, after any drift
    fitted: Bank
    calibration: Responses | None = None  # to which it was fitted, if it was


class BankSource:
    """Gives each replication of a scenario its bank."""

    def __init__(self, inputs: StudyInputs, scenario: Scenario, nodes: Array) -> None:
        self.scenario, self.nodes = scenario, nodes
        self.stream: Stream = population.scenario_stream(inputs.seed, scenario)
        self.true = population.generating_bank(inputs, scenario)
        self.models = models.fitted_bank_models(inputs, scenario)
        self.abilities = AbilityDistribution(inputs, scenario, "bank_cohort")
        self.drift: Array | None = None
        if scenario["drift_share"]:
            self.drift = population.drift(inputs, scenario, self.true.items)
        self.given: Bank | None = None
        if scenario["n_op"] == FROM_THE_FILE:
            self.given = inputs.uncertain_bank_of(scenario).as_bank()
        elif scenario["n_op"] == math.inf:
            self.given = Bank(self.true.items.parameters, groups=self.true.items.groups)

    def banks(self, replication: int) -> Banks:
        """Return the true and the fitted bank."""
        banks = self._at_calibration(replication)
        if self.drift is None:
            return banks
        drifted = banks.true.items.at(banks.true.items.parameters + self.drift)
        return banks._replace(true=banks.true._replace(items=drifted))

    def _at_calibration(self, replication: int) -> Banks:
        """Return both banks before any drift.

        A file with its uncertainty is the estimate in every replication, and the truth is drawn
        around it, which gives the same errors as the reverse.
        """
        if self.given is None:
            responses, prior = (
                self.calibration_responses(replication),
                population.standard_prior(self.scenario),
            )
            return Banks(
                self.true, calibrate_bank(responses, self.nodes, self.models, prior), responses
            )
        if self.given.exact:
            return Banks(self.true, self.given)
        (drawn,) = self.given.draw(self.stream.child("true bank", replication).rng(), 1)
        return Banks(self.true._replace(items=self.given.at(drawn)), self.given)

    def calibration_responses(self, replication: int) -> Responses:
        """Return a calibration cohort's responses, to every item or to a random share of them."""
        stream = self.stream.child("calibration cohort", replication)
        rng, n_items, n = stream.rng(), len(self.true.items), self.scenario["n_op"]
        keys = rng.bit_generator.random_raw(n_items)
        cohort = Examinees.with_abilities(self.abilities.draw(stream, n, rng))
        if (share := self.scenario["calibration_share"]) == 1:
            return Responses(cohort.respond(self.true, keys).astype(float))
        chances = (uniforms(key[None], n)[0] for key in stream.child("items taken").keys(n_items))
        takers = [np.flatnonzero(each < share) for each in chances]
        examinees, items = np.concatenate(takers), np.arange(n_items).repeat(list(map(len, takers)))
        scores = cohort.at(examinees).respond_each(self.true, keys, items)
        return Responses.from_entries(examinees, items, scores, (n, n_items))
