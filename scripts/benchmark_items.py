"""The paper's claim about cost: each estimator's time per pilot item, with shared work apart.

.venv/bin/python scripts/benchmark_items.py
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from estimators.catalogue import PAPER
from estimators.dispatch import Dispatcher
from estimators.fitting.bank import calibrate_bank
from estimators.models.two_pl import TWO_PL
from estimators.pilot_data import PilotData, PilotItem
from estimators.scoring.cohort import Cohort
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream

EXAMINEES, OPERATIONAL_ITEMS, DRAWS = 20_000, 50, 100
SIZES, COUNTS = (250, 1000), (1, 10, 100, 1000, 10_000)
SHARED_WORK = {
    "method_a": lambda cohort: cohort.ml,
    "ffmle_individual": lambda cohort: cohort.ml,
    "oem": lambda cohort: cohort.posterior_moments,
    "pelc_firth": lambda cohort: cohort.total_moments((DRAWS,)),
    "mlc_rr_firth": lambda cohort: cohort.total_moments((DRAWS,)),
}


def main() -> None:
    rng = np.random.default_rng(1)
    abilities = rng.normal(size=EXAMINEES + 1000)
    a, d = rng.lognormal(0, 0.25, OPERATIONAL_ITEMS), rng.normal(size=OPERATIONAL_ITEMS)
    table = rng.logistic(size=(len(abilities), len(a))) < np.outer(abilities, a) + d
    bank = calibrate_bank(Responses.from_table(table[EXAMINEES:]), make_nodes())
    responses = Responses.from_table(table[:EXAMINEES])

    def cost(name: str, size: int, n_items: int) -> tuple[float, float]:
        """Seconds of shared work, and of each item's own."""
        cohort, started = Cohort(responses, bank, Stream(1), DRAWS), time.perf_counter()
        SHARED_WORK[name](cohort)
        shared, own = time.perf_counter() - started, 0.0
        for item in range(n_items):
            examinees = np.sort(rng.choice(EXAMINEES, size, replace=False))
            scores = rng.logistic(size=size) < 1.5 * abilities[examinees] - 1
            started = time.perf_counter()
            pilot = PilotItem(TWO_PL, examinees, scores, Stream(1).child(item))
            Dispatcher(name, PAPER[name]).estimate(PilotData(cohort, [pilot]), 0, DRAWS)
            own += time.perf_counter() - started
        return shared, own / n_items

    header = ["N_pilot", "Estimator", "Shared (ms)", *(f"{n:,}" for n in COUNTS)]
    print("Milliseconds per item without the shared work, by the number of items\n")
    print("| " + " | ".join(header) + " |\n|--:|:--|" + "--:|" * (1 + len(COUNTS)))
    for size in SIZES:
        for name in SHARED_WORK:
            cost(name, size, 1)  # loads the kernels
            shared, own = 1000 * np.array([cost(name, size, n) for n in COUNTS]).T
            cells = [str(size), f"`{name}`", f"{np.median(shared):.0f}", *(f"{x:.2f}" for x in own)]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
