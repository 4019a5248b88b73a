"""Running a study's estimators on replications."""

import time
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from estimators.attempt import Outcome, attempt
from simstudy.design.grid import ResultKey, Scenario
from simstudy.design.study import StudyInputs
from simstudy.simulate.calls import plan_calls
from simstudy.simulate.generate import DataGenerator
from simstudy.store.results import Results


def analyse(
    inputs: StudyInputs,
    scenario: Scenario,
    keys: Sequence[ResultKey],
    replications: range,
    seconds: float = float("inf"),
) -> Results:
    """Compute these results of these replications, or of as many as start within ``seconds``."""
    generator, calls = DataGenerator(inputs, scenario), plan_calls(inputs, keys)
    largest = max(key.n_pilot for key in keys), max(key.s for key in keys)
    by_size = [(n, list(group)) for n, group in groupby(calls, lambda call: call.n_pilot)]
    deadline, admitted, data_warnings = time.monotonic() + seconds, [], []
    for number in replications:
        replication, error, warning = attempt(generator.replication, number, *largest)
        admitted.append(np.inf if error else replication.n_admitted)
        data_warnings.append(warning)
        if error:
            for call in calls:
                call.outcomes.append(Outcome(None, f"replication failed: {error}", None))
        else:
            for n_pilot, group in by_size:
                data = replication.pilot_data(n_pilot)
                for call in group:
                    call.outcomes.append(attempt(call, data))
        if time.monotonic() > deadline:
            break

    results = Results(list(keys), replications[: len(admitted)], generator.pilot_models[0].names)
    for column, warning in enumerate(data_warnings):
        if warning:
            results.column("warning")[:, column] = warning
    for call in calls:
        call.gather(results)
    results.column("flag_topped_up")[:] = np.greater.outer([key.n_pilot for key in keys], admitted)
    return results
