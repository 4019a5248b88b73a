"""Comparisons with R, mirt and catsim, and of a sparse bank with a complete one."""

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from published.population import answer, gaps_from_r, make_bank
from timing import baseline, cpu_seconds, study_seconds

import simstudy
from benchmarks.bench import Bench, Comparison, generator_for, same_fit
from estimators.arrays import Array
from estimators.catalogue import BUILT_IN
from estimators.dispatch import Dispatcher
from estimators.estimate import Estimate
from estimators.fitting.bank import calibrate_bank
from estimators.models.base import ItemModel
from estimators.models.items import Items
from estimators.pilot_data import PilotData
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.posterior import posterior_means
from estimators.scoring.responses import Responses
from simstudy.simulate.items.bank_estimates import CalibratedBank
from simstudy.simulate.tests.adaptive import AdaptiveTest

CELLS = list(product((25, 50, 100), (250, 1000)))  # the paper's J_op and N_op
MIRT_TYPES = {"3pl": "3PL", "graded": "graded", "gpcm": "gpcm"}
LABELS = {"2pl": "2PL", "3pl": "3PL", "graded": "Graded", "gpcm": "GPCM"}
SECONDS = 0.3  # for which a quick call is repeated in each turn


def named(items: Items) -> pd.DataFrame:
    return pd.DataFrame(items.parameters, columns=list(items.models[0].names))


def working(model: ItemModel, estimate: Estimate) -> Array:
    """Return the estimates and SEs on mirt's scale, which has logit g: (parameters, 2)."""
    errors = estimate.standard_errors / model.working_rates(estimate.values)
    return np.column_stack([model.to_working(estimate.values), errors])


def _with_errors(bank: Bank) -> Array:
    values = bank.models[0].to_working(bank.parameters).ravel()
    return np.column_stack([values, np.sqrt(np.diag(np.asarray(bank.covariance)))])


def _seconds(bench: Bench, study: str, replications: int, **settings: Any) -> tuple[float, Any]:
    """The CPU time of each replication of a run that is stored and summarised, and its folder."""
    settings |= {"out": tempfile.mkdtemp(dir=bench.folder), "jobs": 1, "report": False, "also": []}
    loaded = simstudy.load_study(study, replications=replications, **settings)
    return study_seconds(loaded) / (replications * len(loaded.requested)), loaded.out


def paper(bench: Bench) -> Iterator[Comparison]:
    """Five N_pilot, seven S and every estimator. The time is the mean over six banks."""
    cells, folders = list(enumerate(CELLS, 1)), []
    design = {"routing": "adaptive", "a_true": 1.5, "d_true": -1}

    def theirs() -> float:
        arguments = (
            (*cell, *design.values(), 1, k, bench.folder / f"{k}.csv") for k, cell in cells
        )
        return float(np.mean([baseline(bench.rscript, "replicate.R", *x) for x in arguments]))

    def ours(replications: int = bench.size(300)) -> float:
        seconds, folder = _seconds(bench, "paper", replications, design=design)
        folders.append(folder)
        return seconds

    def agreement() -> tuple[str, bool]:
        """R draws its own data, so its estimates should look like further replications of ours."""
        errors, found = [], simstudy.open_run(folders[-1]).estimates(estimator="oem")
        for k, (j_op, n_op) in cells:
            spread = found[(found["j_op"] == j_op) & (found["n_op"] == n_op)].groupby("n_pilot")
            in_r = pd.read_csv(bench.folder / f"{k}.csv").query("method == 'oem' and n_pilot > 100")
            centred = in_r.set_index("n_pilot")[["a", "d"]] - spread[["a", "d"]].mean()
            errors.append((centred / spread[["a", "d"]].std()).dropna())
        rms = np.sqrt(np.mean(np.square(errors)))
        return f"on its own data, R's OEM is {rms:.1f} of our SDs from our mean", 0.5 < rms < 1.5

    ours(2)  # loads the libraries and the kernels
    yield Comparison("A replication of the paper", "R", theirs, ours, agreement, rounds=1)


def cat(bench: Bench) -> Iterator[Comparison]:
    """Our time for an examinee includes a share of ranking the bank and drawing the cohort."""
    length, n_ours, n_theirs = 20, 5000, 150
    generator = generator_for("online", j_op=500, test_length=length, nodes=61)
    examinees = (cohort := generator.pilot_cohort(1, n_ours // 5)).examinees
    assert isinstance(cohort.test, AdaptiveTest)
    bank, log_prior = cohort.banks.fitted, cohort.prior.log_weights(cohort.nodes)
    record = cohort.test.record(examinees).at(np.arange(n_theirs))
    before = record._replace(items=record.items[:, :-1], scores=record.scores[:, :-1])
    interim, final = (
        posterior_means(bank, each.responses(len(bank)), cohort.nodes, log_prior)
        for each in (before, record)
    )
    truth = examinees.abilities[:n_theirs]
    bench.give(bank=named(bank), examinees=np.column_stack([truth, interim, before.items]))

    def ours() -> None:
        generator.pilot_cohort(1, n_ours // 5).test.administer(examinees)

    def agreement() -> tuple[str, bool]:
        same = (bench.estimates["last_item"] == record.items[:, -1]).sum()
        mine, other = (np.std(x - truth) for x in (final, bench.estimates["ability"]))
        text = (
            f"same last item in {same} of {n_theirs}; ability error {mine:.2f}, catsim {other:.2f}"
        )
        return text, same == n_theirs and mine < 1.2 * other

    yield Comparison(
        "A 20-item adaptive test from 500 3PL items",
        "catsim",
        lambda: baseline(bench.catsim, "adaptive_test.py", bench.folder, length) / n_theirs,
        lambda: cpu_seconds(ours, SECONDS) / len(examinees.numbers),
        agreement,
    )


def online(bench: Bench) -> Iterator[Comparison]:
    """R has random routing and four of the six estimators. We run those, and then everything."""
    n_pilot, replications = 1000, bench.size(20)
    replication = generator_for("online", n_pilot=n_pilot).replication(1, n_pilot, 2)
    cohort, data = replication.pilot_cohort, replication.pilot_data(n_pilot)
    potential = cohort.examinees.respond(cohort.banks.true, cohort.test.keys)
    bench.give(bank=named(cohort.banks.fitted), responses=potential, pilots=data.responses)

    def theirs() -> float:
        return baseline(bench.rscript, "online.R", bench.folder)

    def ours(replications: int, routing: Any, **settings: Any) -> float:
        design = {"n_pilot": n_pilot, "routing": routing}
        return _seconds(bench, "online", replications, design=design, **settings)[0]

    def agreement() -> tuple[str, bool]:
        in_r = bench.estimates.sort_values("estimator", kind="stable")
        fits = [
            working(data[0].model, outcome.result)
            for name in in_r["estimator"].unique()
            for outcome in Dispatcher(name, BUILT_IN[name]).estimate_all(data)
        ]
        return same_fit(np.concatenate(fits), in_r)

    ours(2, both := ["mcar", "sequential"])  # loads the kernels
    as_in_r = partial(
        ours, replications, "mcar", estimators=["method_a", "oem_one_cycle", "oem", "mem"]
    )
    work = "A replication of `study=online`"
    yield Comparison(f"{work}, as in R", "R", theirs, as_in_r, agreement, 5)
    yield Comparison(
        f"{work}, in full", "R", theirs, partial(ours, replications, both), agreement, 1
    )


def traits(bench: Bench) -> Iterator[Comparison]:
    """A bank of 30 with its covariance, and then a pilot item by `oem`, each on 1,000 examinees."""
    generator = generator_for("headline", traits=3, j_op=30, n_op=1000)
    data = generator.replication(1, 1000, 2).pilot_data(1000)
    cohort, calibration = data.cohort, data[0].calibration_responses
    scores = cohort.responses.scores
    bench.give(calibration=calibration, responses=np.column_stack([scores, data[0].responses]))

    def fit() -> Array:
        bank = calibrate_bank(
            Responses(calibration), cohort.nodes, cohort.bank.models, cohort.prior
        )
        unscored = Cohort(Responses(scores), bank, cohort.stream, 2, cohort.prior, cohort.nodes)
        found = Dispatcher("oem", BUILT_IN["oem"]).estimate(PilotData(unscored, data.items), 0)
        return np.vstack([_with_errors(bank), working(data[0].model, found)])

    mine = fit()
    yield Comparison(
        "A bank and a pilot item on three traits",
        "mirt",
        lambda: baseline(bench.rscript, "traits.R", bench.folder),
        lambda: cpu_seconds(fit, SECONDS),
        lambda: same_fit(mine, bench.estimates),
        rounds=1,
    )


def groups(bench: Bench) -> Iterator[Comparison]:
    """Three groups of 2,000 take a chain of forms of 30, of which neighbours share 10 items."""
    rng, items, file = np.random.default_rng(1), make_bank(70), bench.folder / "groups.csv"
    abilities = (rng.normal(0.4 * k, 1 + 0.1 * k, 2000) for k in range(3))
    tables = (
        answer(rng, items[20 * k :][:30], x).assign(group=f"g{k}") for k, x in enumerate(abilities)
    )
    pd.concat(tables).to_csv(file, index=False)

    def fit() -> pd.DataFrame:
        return simstudy.fit_bank(file, group="group", quiet=True)[0]

    def agreement() -> tuple[str, bool]:
        gap = gaps_from_r(found, bench.folder, "groups")["largest_gap"]
        return f"estimates within {gap:.4f}", gap < 0.01

    found = fit()
    yield Comparison(
        "`fit-bank` on three groups",
        "mirt",
        lambda: baseline(bench.rscript, "population.R", bench.folder, "groups"),
        lambda: cpu_seconds(fit, SECONDS),
        agreement,
        rounds=1,
    )


def bank(bench: Bench, model: str) -> Iterator[Comparison]:
    """25 items and 1,000 examinees."""
    source = generator_for("headline", op_model=model, j_op=25, n_op=1000).bank_source
    assert isinstance(source, CalibratedBank)
    scores = source.calibration_responses(1).scores
    bench.give(responses=scores)

    def fit() -> Bank:
        return calibrate_bank(Responses(scores), source.nodes, source.models)

    mine = _with_errors(fit())
    yield Comparison(
        f"{LABELS[model]} bank with its covariance",
        "mirt",
        lambda: baseline(bench.rscript, "models.R", bench.folder, "bank", MIRT_TYPES[model]),
        lambda: cpu_seconds(fit, SECONDS),
        lambda: same_fit(mine, bench.estimates),
        rounds=1,
    )


def pilot(bench: Bench, model: str) -> Iterator[Comparison]:
    """1,000 examinees and a known bank of 25. Our time includes scoring the examinees."""
    generator = generator_for("headline", op_model=model, pilot_model=model, j_op=25, n_op="inf")
    data = generator.replication(1, 1000, 2).pilot_data(1000)
    cohort, scores = data.cohort, data.cohort.responses.scores
    bench.give(bank=named(cohort.bank), responses=np.column_stack([scores, data[0].responses]))

    def fit() -> Estimate:
        unscored = Cohort(Responses(scores), cohort.bank, cohort.stream)
        return Dispatcher("oem", BUILT_IN["oem"]).estimate(PilotData(unscored, data.items), 0)

    mine = working(data[0].model, fit())
    yield Comparison(
        f"{LABELS[model]} pilot item by `oem`",
        "mirt",
        lambda: baseline(bench.rscript, "models.R", bench.folder, "pilot", MIRT_TYPES[model]),
        lambda: cpu_seconds(fit, SECONDS),
        lambda: same_fit(mine, bench.estimates),
        rounds=1,
    )


def sparse(bench: Bench, model: str) -> Iterator[Comparison]:
    """1,000 examinees, who each keep their responses to a random 30 items."""
    source = generator_for("headline", op_model=model, j_op=100, n_op=1000).bank_source
    assert isinstance(source, CalibratedBank)
    complete = source.calibration_responses(1)
    kept = np.random.default_rng(1).permuted(np.tile(np.arange(100) < 30, (1000, 1)), axis=1)
    partial = Responses.from_table(np.where(kept, complete.scores, np.nan))

    def fit(responses: Responses) -> Bank:
        unprepared = Responses(responses.scores, responses.taken)
        return calibrate_bank(unprepared, source.nodes, source.models)

    def agreement() -> tuple[str, bool]:
        variances = np.diag(np.asarray(some.covariance - whole.covariance))  # type: ignore[operator]
        rms = np.sqrt(np.mean(whole.steps_to(some.parameters) ** 2 / np.abs(variances)))
        return f"estimates differ by {rms:.1f} of the SD that is expected", 0.5 < rms < 1.5

    whole, some = fit(complete), fit(partial)
    yield Comparison(
        f"{LABELS[model]} bank from 30 of 100 items each",
        "simstudy, all 100",
        lambda: cpu_seconds(lambda: fit(complete), SECONDS),
        lambda: cpu_seconds(lambda: fit(partial), SECONDS),
        agreement,
    )


def banks(bench: Bench) -> Iterator[Comparison]:
    return (each for model in MIRT_TYPES for each in bank(bench, model))


def pilots(bench: Bench) -> Iterator[Comparison]:
    return (each for model in MIRT_TYPES for each in pilot(bench, model))


def sparse_banks(bench: Bench) -> Iterator[Comparison]:
    return (each for model in LABELS for each in sparse(bench, model))
