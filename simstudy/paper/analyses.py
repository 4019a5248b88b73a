"""The numbers behind our reconstruction of the paper's supplement."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from estimators.arrays import Array
from estimators.contract import PARAMETERS
from estimators.fitting.correction import Attenuation, attenuate, disattenuate
from estimators.methods.mlc import CorrectionMoments
from simstudy.design.grid import MOMENTS_LABEL, ResultKey, Scenario, factor_columns, levels_of
from simstudy.design.population import generating_bank
from simstudy.paper.population import RoutedPopulation
from simstudy.store.folder import Folder
from simstudy.summarise.measures import mean_with_mcse
from simstudy.summarise.summary import routed_population

Row = dict[str, Any]


def variance_terms(folder: Folder) -> pd.DataFrame:
    """The variance of ``mlc_rr_firth`` to first order, split by where it comes from (S6).

    The corrected estimate is g(pooled coefficients, plug-ins). Around their means it moves by
    u + v, where u comes from the coefficients and v from the plug-ins. The terms are var(u),
    var(v), 2 cov(u, v), and the last two together, each as a share of var(u + v).
    """
    rows = []
    for levels, scenario, inputs in _uncorrected(folder, "mlc_rr_firth_uncorrected"):
        centre, k = inputs.mean(0), len(PARAMETERS)
        shifts = 1e-6 * np.eye(len(centre))
        above, below = (_correct(centre + sign * shifts, scenario["cap"]) for sign in (1, -1))
        moves = (inputs - centre)[:, :, None] * (above - below) / 2e-6
        for i, parameter in enumerate(PARAMETERS):
            u, v = moves[:, :k, i].sum(1), moves[:, k:, i].sum(1)
            terms = {"local": u * u, "plug-in": v * v, "cross": 2 * u * v, "net": v * v + 2 * u * v}
            total = (u + v) ** 2
            for term, values in terms.items():
                share = values.mean() / total.mean()
                mcse = mean_with_mcse(values - share * total)[1] / total.mean()
                found = {"parameter": parameter, "term": term, "share": share, "share_mcse": mcse}
                rows.append(levels | found)
    return pd.DataFrame(rows)


def attenuation(folder: Folder) -> pd.DataFrame:
    """The bias that Propositions 1 and 2 predict, and the uncorrected estimates' mean bias.

    Both are at each scenario's largest N_pilot. The propositions get the mean plug-ins.
    """
    rows = []
    for estimator in ("pelc_uncorrected", "mlc_rr_uncorrected"):
        largest = {found[1]: found for found in _uncorrected(folder, estimator)}
        for levels, scenario, inputs in largest.values():
            truth = np.array([scenario[f"{parameter}_true"] for parameter in PARAMETERS])
            plug_ins = CorrectionMoments(*inputs[:, len(truth) :].mean(0))
            effect = Attenuation.of_posterior_means(plug_ins.var_post)
            if estimator.startswith("mlc"):
                effect = Attenuation.of_plausible_values(*plug_ins)
            predicted = attenuate(truth, effect) - truth
            observed, mcse = mean_with_mcse((inputs[:, : len(truth)] - truth).T)
            for i, parameter in enumerate(PARAMETERS):
                found = {
                    "predicted": predicted[i],
                    "observed": observed[i],
                    "observed_mcse": mcse[i],
                }
                rows.append(levels | {"estimator": estimator, "parameter": parameter} | found)
    return pd.DataFrame(rows)


def crossovers(summary: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The N_pilot from which each estimator's slope MSE stays below Method A's (S8).

    It is interpolated between two levels on log scales. ``summary`` has one S.
    """
    slopes = summary[summary["parameter"] == "a"]
    mse = slopes.pivot_table("mse", [*keys, "n_pilot"], "estimator")
    rows = []
    for levels, curves in mse.groupby(keys):
        row = dict(zip(keys, levels, strict=True))
        for estimator in mse.columns.drop("method_a"):
            gap = np.log(curves["method_a"] / curves[estimator]).dropna()
            row[estimator] = _crossing(
                gap.index.get_level_values("n_pilot").to_numpy(), gap.to_numpy()
            )
        rows.append(row)
    return pd.DataFrame(rows)


def populations(folder: Folder) -> Iterator[tuple[Row, RoutedPopulation]]:
    """The scenarios that the paper's theory describes."""
    factors = [name for name in factor_columns(folder.requested) if name != "n_pilot"]
    for scenario in folder.requested:
        bank = generating_bank(folder.manifest.bare_inputs(), scenario)
        if population := routed_population(bank, scenario):
            yield {name: scenario[name] for name in factors}, population


def information_loss(folder: Folder) -> pd.DataFrame:
    """Asymptotic variances of the pilot's parameters, times N_pilot (S7)."""
    return pd.DataFrame(
        levels | {"parameter": parameter} | {name: v[i] for name, v in variances.items()}
        for levels, population in populations(folder)
        if population.item[0] != 0 and (variances := population.asymptotic_variances())
        for i, parameter in enumerate(PARAMETERS)
    )


def _crossing(sizes: Array, gaps: Array) -> str:
    if not len(sizes):
        return ""
    if gaps[-1] <= 0:
        return f"over {sizes[-1]}"
    if (gaps > 0).all():
        return f"under {sizes[0]}"
    last = np.flatnonzero(gaps <= 0)[-1]
    return f"{np.exp(np.interp(0, gaps[last : last + 2], np.log(sizes[last : last + 2]))):.0f}"


def _correct(inputs: Array, cap: float) -> Array:
    effect = Attenuation.of_plausible_values(*inputs[:, len(PARAMETERS) :].T)
    return disattenuate(inputs[:, : len(PARAMETERS)], effect, cap)[0]


def _uncorrected(folder: Folder, estimator: str) -> Iterator[tuple[Row, Scenario, Array]]:
    """For each condition at its largest S: (replications, the coefficients and the plug-ins)."""
    factors, extras = (
        factor_columns(folder.requested),
        [f"extra_{name}" for name in CorrectionMoments._fields],
    )
    for scenario, wanted in folder.requested.items():
        by_size = {slot.n_pilot: slot for slot in sorted(wanted) if slot.estimator == estimator}
        if not (slots := list(by_size.values())):
            continue
        slots += [ResultKey(slot.n_pilot, MOMENTS_LABEL, slot.s) for slot in slots]
        results = folder.read(scenario, slots, lambda name: name in (*PARAMETERS, *extras))
        for row, slot in enumerate(by_size.values()):
            columns = [results.column(name)[row] for name in PARAMETERS]
            columns += [results.column(name)[row + len(by_size)] for name in extras]
            inputs = np.column_stack(columns).astype(float)
            if len(inputs := inputs[np.isfinite(inputs).all(1)]) > 2:
                yield levels_of(scenario, slot.n_pilot, factors) | {"s": slot.s}, scenario, inputs
