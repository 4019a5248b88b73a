"""The smallest N_pilot at which an estimator meets a target."""

import math
import os
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.catalogue import BUILT_IN as ESTIMATORS
from simstudy.config.conditions import InEveryRow
from simstudy.config.load import load_study
from simstudy.config.overrides import parse_overrides
from simstudy.design.factors import FACTORS
from simstudy.design.grid import Grid, ResultKey, Scenario, factor_columns
from simstudy.design.parts import chosen_parts
from simstudy.design.study import Study
from simstudy.engine.limits import check_memory
from simstudy.paper.pop_delta_se import BENCHMARKS
from simstudy.simulate.items.pool import PilotItems
from simstudy.simulate.items.truth import parameter_names
from simstudy.simulate.population.abilities import PilotAbilities
from simstudy.simulate.routing.router import Router
from simstudy.simulate.routing.sample import Sample
from simstudy.simulate.scenario import has_pool
from simstudy.store.folder import Folder
from simstudy.store.manifest import Manifest
from simstudy.summarise.measures.against_truth import Scoring, data_for, having, score_results
from simstudy.summarise.measures.definitions import BUILT_IN
from simstudy.summarise.measures.formulas import count
from simstudy.summarise.measures.limiting_item import limiting_value
from simstudy.summarise.queries.requested_measures import Additions
from simstudy.summarise.queries.where import pooled_items, show
from simstudy.support.errors import InputError
from simstudy.support.values import built_in_spelling, checked, choice, number
from simstudy.user_code.entry import Entry
from simstudy.user_code.r.function import RFunction
from simstudy.workflow import run_study

_SIZES_PER_PASS = 16
_SMALLEST = 25
_LARGEST_FOR_A_POOL = 2000  # unless a range is given; each size takes a cohort of its own
_Z_95 = 1.959964


def solve_n_pilot(
    study: str | os.PathLike[str] = "paper",
    *overrides: str,
    estimator: Any = "mlc_rr_firth",
    parameter: str = "a",
    measure: Any = "rmse",
    target: float,
    between: Sequence[int] | None = None,
    proportion: float | None = None,
    at_least: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """For each scenario of a study, find the smallest N_pilot that meets a target.

    Sizes are simulated at the study's largest S: first a geometric ladder, then a finer one around
    the answer. They are stored as a run, in ``out`` or else in ``runs/<name>-solve``.

    Parameters
    ----------
    study, *overrides, **settings
        The study, as given to ``load_study``.
    estimator : str, function or dict, default "mlc_rr_firth"
        One entry of the kind that the key ``estimators`` takes, or the label of one in the study.
    parameter : str, default "a"
        The pilot item's parameter to which the target applies, or a difficulty such as ``b``.
    measure : str or function, default "rmse"
        One that has a Monte Carlo SE, as ``Run`` describes them. Coverage and correlation must
        reach the target. Any other measure must fall to it in absolute value.
    target : float
        The value that the measure must reach.
    between : pair of int, optional
        The smallest and largest size to try. By default they are 25 and the cohort's size, or
        25 and 2,000 for a pool of pilot items.
    proportion : float, optional
        The proportion of a pool's sound items that must each meet the target. Without it, the
        target applies to the measure that pools them.
    at_least : bool, default False
        Whether the measure must rise to the target, as coverage must.

    Returns
    -------
    DataFrame
        A row for each scenario. ``n_pilot`` is the answer, or missing if no size in range meets
        the target. ``low`` and ``high`` bound its 95% interval: they are the first sizes that meet
        the target with Monte Carlo error counted for it and against it. A size at which half of
        the estimates fail does not meet it. ``smallest_tried``, ``largest_tried`` and
        ``failure_rate`` describe the search. For a pool, N_pilot is the mean number of responses
        to an item, and ``examinees`` is the cohort that the answer takes, unless your own rule of
        weights or ``retire_se`` decides that.
    """
    measure = built_in_spelling(measure, BUILT_IN)
    target = checked("target", number(0, 1 if measure == "coverage" else 10**6), target)
    at_least = at_least or measure in ("coverage", "correlation")
    if proportion is not None:
        proportion = checked("proportion", number(0.001, 1), proportion)
    if isinstance(estimator, str) and ":" not in estimator and estimator.lower() not in ESTIMATORS:
        estimator = _entry_in(load_study(study, *overrides, **settings), estimator)
    settings |= {"estimators": [estimator], "report": False, "check": False}
    settings |= {"measures": [measure], "parameters": [], "design.n_pilot": InEveryRow(2)}
    base = load_study(study, *overrides, **settings)
    if len(measures := base.measures) > 1:
        raise InputError("solve takes one measure; give each of its options one value")
    (name,) = measures
    base = replace(base, measures={})  # they are computed below, for the rows that need them
    if "out" not in settings and "out" not in parse_overrides(overrides):
        base = replace(base, out=base.out.with_name(f"{base.out.name}-solve"))
    check_memory(base)
    if proportion and any(PilotItems.of(base.inputs, at).is_redrawn for at in base.requested):
        raise InputError(
            "proportion needs each item's own measure, and with design.redraw or design.data_file "
            "the pilot items change in every replication; leave it out, or keep one pool"
        )
    label, *others = base.inputs.estimators
    if others:
        raise InputError(
            f"solve takes one estimator, but the study makes these: {', '.join([label, *others])}; "
            "give each option one value, and add also=[]"
        )
    parameter = _checked_parameter(base, measures, str(parameter).lower())

    def simulate(sizes: dict[Scenario, set[int]]) -> Iterator[tuple[Scenario, pd.DataFrame]]:
        """Yield each scenario's summary by size, with the ``value`` that must meet the target."""
        study = _with_sizes(base, sizes)
        summaries = run_study(study)._summaries
        for scenario, keys in study.requested.items():
            s = max(key.s for key in keys if key.estimator == label)
            where = {name: scenario[name] for name in FACTORS if name not in ("n_pilot", "s")}
            where |= {"n_pilot": sizes[scenario], "s": s or []}
            where |= {"estimator": label, "parameter": parameter}
            if proportion is None:
                curve = summaries.select(where, measures)
                value = curve[name].where(curve["n"] > curve["n_failed"])
                yield scenario, curve.assign(value=value, error=curve[f"{name}_mcse"])
                continue
            curve = summaries.select(where, {}).reset_index(drop=True)
            scoring = summaries.additions.asked(where, measures, every=True)
            found = [
                _limiting(
                    scoring, scenario, ResultKey(n, label, s), parameter, proportion, at_least
                )
                for n in curve["n_pilot"]
            ]
            yield scenario, curve.join(pd.DataFrame(found, columns=["value", "error"]))

    sizes = {scenario: _ladder(*_limits(base, scenario, between)) for scenario in base.requested}
    for scenario, curve in simulate(dict(sizes)):
        low, _, high = _crossings(curve, target, at_least)
        if low is not None and (below := [n for n in sizes[scenario] if n < (high or math.inf)]):
            start = max((n for n in below if n < low), default=low)
            sizes[scenario] = sizes[scenario] | _ladder(start, high or max(below))

    factors = [name for name in factor_columns(base.requested) if name != "n_pilot"]
    rows = []
    for scenario, curve in simulate(sizes):
        low, answer, high = _crossings(curve, target, at_least)
        found = {"n_pilot": answer, "low": low, "high": high}
        if has_pool(scenario):
            is_known = not (Router.of(base.inputs, scenario).may_recruit or scenario["retire_se"])
            sample = Sample.of(base.inputs, scenario)
            found["examinees"] = sample.cohort_size(answer) if answer and is_known else None
        tried = {"smallest_tried": min(sizes[scenario]), "largest_tried": max(sizes[scenario])}
        tried["failure_rate"] = curve["n_failed"].sum() / (curve["n"] + curve["n_failed"]).sum()
        rows.append({name: scenario[name] for name in factors} | found | tried)
    answers = pd.DataFrame(rows)
    counts = answers.columns.intersection(["n_pilot", "low", "high", "examinees"])
    return answers.astype(dict.fromkeys(counts, "Int64"))


def describe_answers(answers: pd.DataFrame) -> Iterator[str]:
    """Yield a line of text for each row of ``solve_n_pilot``'s result."""
    for row in answers.to_dict("records"):
        scenario = " ".join(f"{k}={show(row[k])}" for k in FACTORS if k in row and k != "n_pilot")
        answer, low, high, largest = row["n_pilot"], row["low"], row["high"], row["largest_tried"]
        if pd.isna(answer):
            text = f"no size from {row['smallest_tried']} to {largest} meets it"
            text += "" if pd.isna(low) else f", though from {low} on it is within Monte Carlo error"
        else:
            high = f"over {largest}" if pd.isna(high) else high
            text = f"{answer} (95% interval {low} to {high})"
            text += ", the smallest size tried" if answer == row["smallest_tried"] else ""
        if pd.notna(row.get("examinees")):
            text += f"; that takes {row['examinees']:,} examinees"
        if row["failure_rate"]:
            text += f"; {row['failure_rate']:.1%} of the estimates failed"
        yield f"{scenario}: {text}"


def _entry_in(study: Study, label: str) -> Any:
    """Return the entry of one of a study's own estimators, or a name that is none of them."""
    own = study.inputs.estimators
    if (entry := own.get(label)) is None:
        if swept := [name for name in own if own[name].base == label]:
            raise InputError(f"{label} stands for several estimators; name one, as {swept[0]!r}")
        return label
    given = {"function": entry.source, "label": label, "kwargs": dict(entry.kwargs), "sweep": []}
    return given | ({"timeout": entry.code.timeout} if isinstance(entry.code, RFunction) else {})


def _checked_parameter(study: Study, measures: Mapping[str, Entry], parameter: str) -> str:
    """Refuse a measure or a parameter that cannot be solved for, before any work is done."""
    study = replace(study, measures=measures, parameters=(parameter,))
    additions = Additions(Folder(study.out, Manifest.of(study)), BENCHMARKS, study)
    additions.check_the_study(every=True)
    scoring = additions.asked({"parameter": parameter}, {})
    for scenario in study.requested:
        names = parameter_names(item for item in scoring.pool(scenario) if item.sound)
        checked("parameter", choice(*names), parameter)
    return parameter


def _limits(study: Study, scenario: Scenario, between: Sequence[int] | None) -> tuple[int, int]:
    """Return the range of N_pilot. The parts refuse a given one that the cohort cannot fill."""
    sample, available = Sample.of(study.inputs, scenario), PilotAbilities.of(study.inputs, scenario)
    sizes = range(2, (_LARGEST_FOR_A_POOL if has_pool(scenario) else scenario["cohort_size"]) + 1)
    largest = sizes[bisect(sizes, available.n_left, key=sample.cohort_size) - 1]
    low, high = between or (min(_SMALLEST, largest), largest)
    if not 2 <= low <= high:
        raise InputError(f"the range of N_pilot must rise from at least 2, not {low} to {high}")
    return low, high


def _ladder(low: int, high: int) -> set[int]:
    return set(np.geomspace(low, high, _SIZES_PER_PASS).round().astype(int).tolist())


def _with_sizes(study: Study, sizes: dict[Scenario, set[int]]) -> Study:
    grids = {}
    for grid in study.grids:
        for scenario, _ in grid.conditions():
            levels = {name: [level] for name, level in scenario.stated}
            levels |= {"n_pilot": sorted(sizes[scenario]), "s": [max(grid.levels["s"])]}
            grids[scenario] = Grid(levels, [], grid.estimators, grid.replications)
    for scenario in sizes:
        for part in chosen_parts(study.inputs, scenario):
            part.check(max(sizes[scenario]))
    return replace(study, grids=tuple(grids.values()))


def _limiting(
    scoring: Scoring,
    scenario: Scenario,
    key: ResultKey,
    parameter: str,
    proportion: float,
    at_least: bool,
) -> tuple[float, float]:
    """Return the measure that this proportion of the sound items reach, and its error."""
    pool, (measure,) = scoring.pool(scenario), scoring.measures.values()
    (sound,) = pooled_items(pool, {}).values()
    results = scoring.read(scenario, [key], having(parameter, sound, pool))
    data = data_for(measure, results, score_results(results, scenario, parameter), parameter)[:, 0]
    mostly_estimated = 2 * count(data[0]) > results.column("stored")[0].sum(axis=1)
    return limiting_value(data, measure, proportion, mostly_estimated, at_least)


def _crossings(curve: pd.DataFrame, target: float, at_least: bool) -> list[int | None]:
    """Return the first size that meets the target: at best, as estimated, and at worst."""
    shortfall = target - curve["value"] if at_least else curve["value"].abs() - target
    error = _Z_95 * curve["error"].fillna(np.inf)
    met = [shortfall <= error, shortfall <= 0, shortfall <= -error]
    return [int(curve["n_pilot"][rows].min()) if rows.any() else None for rows in met]
