"""The tables and the figure of study=small_samples, and the same comparison on three real tests."""

import dataclasses
import io
import subprocess
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import simstudy
from published.files import Published, provenance
from published.pool_figures import THEME
from simstudy.plots.line_grid import line_grid
from simstudy.plots.panels import BARS, Facet, by_measure
from simstudy.plots.style import LineStyle
from simstudy.results.stored_run import Run
from simstudy.summarise.measures.formulas import truncation_bound

CASES = {  # the first that holds names a scenario
    "Good features": "item_features == 'predictions' and prediction_sd_a < 0.5",
    "Useless features": "item_features == 'predictions'",
    "12% miskeyed": "bad_pilots > 0",
    "Unlike the bank": "pilot_intercepts == 'normal(1,1)'",
    "Rasch": "pilot_model == 'rasch'",
    "3PL": "pilot_model == '3pl'",
    "Graded": "pilot_model == 'graded'",
    "GPCM": "pilot_model == 'gpcm'",
    "2PL": "pilot_model == '2pl'",
}
EXTREME, STEEPEST_SHARE = "2PL, steepest tenth", 0.1
REAL_SPLITS, REAL_SIZES, REAL_ESTIMATORS = 60, (50, 250), ["oem", "modular_ml", "hierarchical"]
IN_R = {
    "Numeracy": 'data(data.numeracy, package="TAM"); x <- data.numeracy$scored',
    "PIRLS": 'data(data.pirlsmissing, package="sirt"); x <- data.pirlsmissing[-(1:3)]; '
    "x[x == 9] <- NA",
}


def _items(run: Run) -> pd.DataFrame:
    """Return each item's summary under the name of its case. A Rasch item has d for its slope."""
    rows = run.summary(item="each")
    rows = rows[rows["parameter"] == np.where(rows["pilot_model"] == "rasch", "d", "a")]
    rows = rows.assign(case=np.select([rows.eval(x) for x in CASES.values()], list(CASES), ""))
    plain = rows[rows["case"] == "2PL"]
    steepest = plain[plain["truth"] >= plain["truth"].quantile(1 - STEEPEST_SHARE)]
    return pd.concat([rows, steepest.assign(case=EXTREME)])


def study(run: Run) -> Published:
    """Items are the units of the Monte Carlo SEs, since their draw matters most."""
    cells = _items(run).groupby(["case", "estimator", "n_pilot"], observed=True)
    measures = cells[["mse", "mean_bias", "coverage"]]
    table = measures.mean().join(measures.sem().add_suffix("_mcse"))
    table = table.join(cells[["n", "n_failed"]].sum()).reset_index()
    tables = {"small_samples": table, "small_samples_run": provenance(run)}
    tables |= {"small_samples_savings": _savings(table), "small_samples_keys": _wrong_keys(run)}
    return Published(tables, {"small_samples": _figure(table)})


def _savings(table: pd.DataFrame) -> pd.DataFrame:
    """Return the MSE over OEM's, and the responses that OEM needs for the same MSE."""
    rows = []
    for case in dict.fromkeys(["2PL", EXTREME, *list(CASES)[-2::-1]]):
        own = table[table["case"] == case].set_index(["estimator", "n_pilot"])
        ours, oem = own.loc["hierarchical"], own.loc["oem", "mse"]
        row: dict[str, Any] = {"case": case, **(ours["mse"] / oem).add_prefix("ratio_")}
        needed = np.interp(-np.log(ours["mse"]), -np.log(oem), np.log(oem.index.to_numpy(float)))
        row |= {f"oem_needs_{n}": x for n, x in zip(ours.index, np.exp(needed), strict=True)}
        rows.append(
            row
            | {
                "lowest_coverage": ours["coverage"].min(),
                "highest_coverage": ours["coverage"].max(),
            }
        )
    return pd.DataFrame(rows)


def _wrong_keys(run: Run) -> pd.DataFrame:
    """Return the share of miskeyed items whose slope is negative, or that are also flagged."""
    fits = run.estimates(item="bad", bad_pilots=0.12, estimator=["oem", "hierarchical"])
    fits = fits.assign(negative=fits["a"] < 0)
    fits["found"] = fits["negative"] | fits["flags"].astype(str).str.contains("unusual")
    shares = fits.pivot_table(["negative", "found"], "n_pilot", "estimator", observed=True)
    return shares.set_axis(list(map("_".join, shares.columns)), axis=1).reset_index()


def _figure(table: pd.DataFrame) -> Figure:
    styles = {name: THEME.estimators[name] for name in ("oem", "mlc_rr_firth", "modular_ml")}
    styles["hierarchical"] = LineStyle("Hierarchical", "#0072B2", "^")
    theme = dataclasses.replace(THEME, estimators=styles, on_log_scale={"mse"})
    rows = [Facet(f"{x} of $a$", {"measure": x.lower()}) for x in ("MSE", "Coverage")]
    cases = ("2PL", EXTREME, "Unlike the bank", "3PL")
    columns = [Facet(case.replace(", ", ",\n"), {"case": case}) for case in cases]
    return line_grid(
        by_measure(table, "mse", "coverage"),
        rows,
        columns,
        theme=theme,
        x="n_pilot",
        styles=theme.line_styles(styles),
        title="Pools of 25 items after a 25-item test",
        note=f"{BARS} They treat the items as a sample.",
        row_height=1.8,
    )


def real_tests(ecpe: str, rscript: str) -> Published:
    """Compare the slopes from few responses with those of the fit to all the data."""
    tests = {"ECPE": pd.read_csv(ecpe)}
    for name, code in IN_R.items():
        command = [rscript, "-e", f"{code}; write.csv(x, row.names=FALSE)"]
        tests[name] = pd.read_csv(io.BytesIO(subprocess.check_output(command)))
    rows = []
    for name, data in tests.items():
        whole = simstudy.fit_bank(data, quiet=True)[0].set_index("item")["a"]
        fits = pd.concat(_one_split(data, split) for split in range(1, REAL_SPLITS + 1))
        truth = fits["item"].map(whole)
        errors = fits["a"].clip(-truncation_bound(truth), truncation_bound(truth)) - truth
        fits = fits.assign(mse=errors**2, holds=truth.between(fits["a_lower"], fits["a_upper"]))
        means = fits.pivot_table(["mse", "holds"], "size", "estimator")
        rows.append(means.set_axis(list(map("_".join, means.columns)), axis=1).assign(test=name))
    return Published({"small_samples_real": pd.concat(rows).reset_index()})


def _one_split(data: pd.DataFrame, split: int) -> pd.DataFrame:
    """Half of the examinees give the bank, and some of the others take a quarter of the items."""
    rng, tables = np.random.default_rng(split), []
    pilots = list(rng.choice(data.columns, data.shape[1] // 4, replace=False))
    earlier, later = (data.iloc[half] for half in np.array_split(rng.permutation(len(data)), 2))
    bank, covariance = simstudy.fit_bank(earlier.drop(columns=pilots), quiet=True)
    for size in REAL_SIZES:
        thinned = {item: later[item].dropna().sample(size, random_state=rng) for item in pilots}
        found = simstudy.calibrate(
            bank,
            later.assign(**thinned),
            covariance=covariance,
            estimators=REAL_ESTIMATORS,
            quiet=True,
        )
        tables.append(found.assign(size=size))
    return pd.concat(tables, ignore_index=True)
