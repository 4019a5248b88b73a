"""The figures of the three studies of pools: online, contamination and pilot_driven."""

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from simstudy.paper.figures.line_styles import OWN_THEME
from simstudy.plots.line_grid import line_grid
from simstudy.plots.panels import BARS, Facet, by_measure, facets
from simstudy.plots.style import LineStyle
from simstudy.summarise.queries.counts import describe_counts

_BIAS_AND_COVERAGE = ("median_bias", "coverage")
_STYLES = OWN_THEME.estimators
THEME = replace(
    OWN_THEME,
    estimators={
        "method_a": _STYLES["method_a"],
        "method_b": _STYLES["method_a"]._replace(label="Method B", line="--", hollow=True),
        "oem_one_cycle": _STYLES["oem_one_cycle"],
        "oem": _STYLES["oem"],
        "oem_loo": _STYLES["oem"]._replace(
            label="Converged OEM, leave one out", line="--", hollow=True
        ),
        "mlc_rr_firth": _STYLES["mlc_rr_firth"]._replace(label="MLC-RR"),
        "mlc_rr_firth_loo": LineStyle("MLC-RR, leave one out", "#009E73", "o", "--", True),
        "modular_ml": _STYLES["modular_ml"],
        "empirical_bayes": LineStyle("Empirical Bayes", "#E69F00", "X", "-."),
        "mem": LineStyle("MEM", "#0072B2", "^"),
    },
    names={
        **OWN_THEME.names,
        "bad_pilots": "Share of bad items",
        "prediction_sd_a": "SD of predicted log $a$",
    },
    on_log_scale={"curve_error"},
)


def online(summary: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    """Draw each method's error under random and under sequential assignment."""
    slopes = summary.query("pilot_model == '3pl' and parameter == 'a'")
    long = pd.concat([by_measure(curves, "curve_error"), by_measure(slopes, *_BIAS_AND_COVERAGE)])
    rows = [Facet("Weighted squared error\nof the curve, × 1,000", {"measure": "curve_error"})]
    columns = [Facet("Random", {"routing": "mcar"}), Facet("Sequential", {"routing": "sequential"})]
    title = "25 new 3PL items in a 30-item adaptive test, five for each examinee"
    return _draw(long, rows + _of_slopes(_BIAS_AND_COVERAGE), columns, "n_pilot", title)


def contamination(summary: pd.DataFrame) -> Figure:
    """Draw the slopes of the sound and the bad items, as more items measure a second trait."""
    slopes = summary.query("bad_pilot_kind == 'second_trait' and parameter == 'a'")
    long = by_measure(slopes.query("n_pilot == 1000"), "median_bias", "rmse")
    rows = [
        Facet(
            f"{item.capitalize()} items\n{THEME.name_label(name)}", {"item": item, "measure": name}
        )
        for item, name in (("sound", "median_bias"), ("sound", "rmse"), ("bad", "median_bias"))
    ]
    columns = [
        Facet(f"{test.label}\n{each} pilot items each", {**test.where, "pilots_per_examinee": each})
        for test in facets(long, "j_op", theme=THEME)
        for each in sorted(long["pilots_per_examinee"].unique())
    ]
    title = f"Slope $a$,  {THEME.level_label('n_pilot', 1000)},  bad items share a second trait"
    return _draw(long, rows, columns, "bad_pilots", title)


def pilot_driven(summary: pd.DataFrame) -> Figure:
    """Draw the slopes under pilot-driven routing, as the predictions worsen."""
    measures = ("median_bias", "rmse", "coverage")
    long = by_measure(summary.query("routing == 'pilot_driven' and parameter == 'a'"), *measures)
    columns = [
        Facet(f"{n} operational items\n{kind} pilot items", {"test_length": n, "pilot_slopes": law})
        for n in (10, 5)
        for kind, law in (("Typical", "lognormal(0,0.25)"), ("Steep", "lognormal(0.4,0.25)"))
    ]
    title = "Pilot-driven routing. The predicted intercept's SD is twice that of the log slope."
    return _draw(long, _of_slopes(measures), columns, "prediction_sd_a", title)


def _of_slopes(measures: tuple[str, ...]) -> list[Facet]:
    return [Facet(f"{THEME.name_label(name)} of $a$", {"measure": name}) for name in measures]


def _draw(
    long: pd.DataFrame, rows: list[Facet], columns: list[Facet], x: str, title: str
) -> Figure:
    styles = THEME.line_styles(THEME.estimators)
    counted = long.dropna(subset="n_failed").astype({"n": int, "n_failed": int})
    counts = describe_counts(counted, THEME.estimator_label, pooling="Items are pooled.")
    note = f"{BARS} Items that share a replication are allowed for. {counts}"
    return line_grid(
        long, rows, columns, theme=THEME, x=x, styles=styles, title=title, note=note, row_height=1.6
    )
