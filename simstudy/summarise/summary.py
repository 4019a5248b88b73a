"""The summary: a row for each condition, S, estimator and parameter."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from estimators.arrays import Array
from estimators.catalogue import PAPER
from estimators.contract import PARAMETERS
from simstudy.design.factors import FACTORS, ROUTINGS
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns
from simstudy.design.population import generating_bank
from simstudy.errors import InputError
from simstudy.output import from_spreadsheet_text
from simstudy.paper.population import RoutedPopulation
from simstudy.store.folder import Folder
from simstudy.store.results import Results
from simstudy.summarise.measures import WITH_MCSE, WITHOUT_MCSE, Scored, performance, score

NAME = "summary.csv"
MEASURES = [
    *WITH_MCSE,
    *WITHOUT_MCSE,
    "pop_delta_se",
    "cap_rate",
    "truncation_rate",
    "separation_rate",
    "top_up_rate",
]
_COLUMNS = [
    *("s", "estimator", "parameter", "n", "n_failed", "n_interval"),
    *(name + suffix for name in WITH_MCSE for suffix in ("", "_mcse")),
    *MEASURES[len(WITH_MCSE) :],
    "n_warned",
]
_RATES = {"cap_rate": "capped", "separation_rate": "separated", "top_up_rate": "topped_up"}
_TEXT = ("routing", "slopes", "intercepts", "bank_file", "prior", "estimator", "parameter")


def summarise(folder: Folder) -> pd.DataFrame:
    """Summarise all that is stored. Only one piece of one scenario is in memory at a time."""
    factors = factor_columns(folder.requested)
    pieces = [
        piece for scenario in folder.requested for piece in _pieces(folder, scenario, factors)
    ]
    if not pieces:
        return pd.DataFrame(columns=factors + _COLUMNS)
    table = pd.DataFrame({c: np.concatenate([p[c] for p in pieces]) for c in factors + _COLUMNS})
    return table.assign(s=optional_s(table["s"]))


def read_summary(path: Path) -> pd.DataFrame:
    try:
        text = dict.fromkeys(_TEXT, from_spreadsheet_text)
        table = pd.read_csv(path, converters=text, keep_default_na=False, na_values=[""])
        table = table.fillna({name: "" for name in _TEXT if name in table}).astype({"s": "Int64"})
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is no summary ({error}); run 'simstudy report' again") from None
    if lacking := [c for c in (*factor_columns([]), *_COLUMNS) if c not in table]:
        raise InputError(f"{path} lacks the column {lacking[0]}; run 'simstudy report' again")
    return table.astype({c: float for c in table if c in ("a_true", "d_true", *MEASURES)})


def optional_s(s: "pd.Series[int]") -> "pd.Series[int]":
    """Empty where S plays no part."""
    return s.astype("Int64").mask(s == 0)


def in_order(slots: Iterable[ResultKey]) -> list[ResultKey]:
    """The paper's estimators first. The order does not depend on how a run was put together."""
    rank = {name: position for position, name in enumerate(PAPER)}
    return sorted(slots, key=lambda x: (x.n_pilot, rank.get(x.estimator, len(rank)), *x[1:]))


def score_results(results: Results, scenario: Scenario, parameter: str) -> Scored:
    own = None
    if f"lower_{parameter}" in results.columns:
        own = results.column(f"lower_{parameter}"), results.column(f"upper_{parameter}")
    estimates, variances = results.column(parameter), results.column(f"cov_{parameter}_{parameter}")
    truth = scenario[f"{parameter}_true"]
    return score(estimates, variances, truth, scenario["truncation"], scenario["level"], own)


def routed_population(bank: Array, scenario: Scenario) -> RoutedPopulation | None:
    """None where the model or the routing is not the paper's."""
    if scenario["routing"] not in ROUTINGS or any(
        name not in FACTORS or FACTORS[name].changes_model for name, _ in scenario.stated
    ):
        return None
    item = np.array([scenario["a_true"], scenario["d_true"]])
    return RoutedPopulation(bank, item, adaptive=scenario["routing"] == "adaptive")


def _pieces(folder: Folder, scenario: Scenario, factors: list[str]) -> Iterator[dict[str, Array]]:
    slots = in_order(slot for slot in folder.requested[scenario] if slot.estimator != MOMENTS_LABEL)
    unit_se = _pop_delta_se(folder, scenario)
    for results in folder.pieces(scenario, slots, lambda name: not name.startswith("extra_")):
        n_pilot, estimator, s = map(np.array, zip(*results.keys, strict=True))
        stored, estimated = results.column("stored"), ~np.isnan(results.column(PARAMETERS[0]))
        shared = {name: np.full(len(s), scenario[name]) for name in factors}
        shared |= {"n_pilot": n_pilot, "estimator": estimator, "s": s}
        shared["n_failed"] = (stored & ~estimated).sum(1)
        shared["n_warned"] = results.has_message("warning").sum(1)
        for name, flag in _RATES.items():
            flagged = (results.column(f"flag_{flag}") & estimated).sum(1)
            shared[name] = flagged / np.where(estimated.any(1), estimated.sum(1), np.nan)

        unknown = np.full(len(PARAMETERS), np.nan)
        benchmark = np.array([unit_se.get(label, unknown) for label in estimator]).T / n_pilot**0.5
        rows = [
            shared
            | performance(score_results(results, scenario, parameter))
            | {"parameter": np.full(len(s), parameter), "pop_delta_se": benchmark[i]}
            for i, parameter in enumerate(PARAMETERS)
        ]
        if (begun := stored.any(1)).any():
            yield {c: np.column_stack([row[c] for row in rows])[begun].ravel() for c in rows[0]}


def _pop_delta_se(folder: Folder, scenario: Scenario) -> dict[str, Array]:
    """For each corrected estimator of the paper, at N_pilot = 1."""
    bank = generating_bank(folder.manifest.bare_inputs(), scenario)
    if (population := routed_population(bank, scenario)) is None:
        return {}
    by_family = {f: population.delta_se(f == "mlc", scenario["cap"]) for f in ("pelc", "mlc")}
    return {
        label: se
        for label, record in folder.manifest.estimators.items()
        for family, se in by_family.items()
        if (name := record["source"]) in PAPER
        and name.startswith(family)
        and not name.endswith("_uncorrected")
    }
