"""The colour, marker and line of each built-in estimator, and the paper's own measures."""

from functools import partial

from simstudy.paper.estimator_names import PRINTED
from simstudy.plots import panels
from simstudy.plots.line_grid import line_grid as any_line_grid
from simstudy.plots.style import LineStyle
from simstudy.plots.theme import Theme


def _style(
    name: str, colour: str, marker: str, line: str = "-", hollow: bool = False
) -> dict[str, LineStyle]:
    return {name: LineStyle(PRINTED[name], colour, marker, line, hollow)}


def _variants(name: str, colour: str, marker: str) -> dict[str, LineStyle]:
    """Give a family's four estimators one colour and marker, and tell them apart by their lines."""
    return {
        **_style(name, colour, marker, "--", hollow=True),
        **_style(f"{name}_firth", colour, marker),
        **_style(f"{name}_uncorrected", colour, marker, ":", hollow=True),
        **_style(f"{name}_firth_uncorrected", colour, marker, ":"),
    }


THEME = Theme(
    estimator_names=PRINTED,
    # Most colours are from Okabe and Ito's colour-blind safe palette, or Paul Tol's muted one.
    # Method A's is far darker than FFMLE's, since their lines often lie close together.
    estimators={
        **_style("method_a", "#A50F15", "s"),
        **_style("ffmle_individual", "#E69F00", "v"),
        **_style("ffmle_mean", "#B8A000", "<", "-."),
        "oem": LineStyle("OEM", "#CC79A7", "D"),  # as the paper calls it
        **_variants("pelc", "#0072B2", "^"),
        **_variants("mlc_rr", "#009E73", "o"),
        **_variants("mlc_mn", "#56B4E9", "p"),
        **_variants("mlc_ec", "#332288", ">"),
        **_style("true_ability", "#000000", "x", ":"),
        **_style("mlc_rr_sandwich", "#117733", "h", "-.", hollow=True),
        **_style("pelc_hetero", "#6699CC", "d", "-.", hollow=True),
        **_style("bank_aware", "#000000", "*"),
        **_style("modular_ml", "#000000", "P"),
        **_style("mle_lbci", "#A50F15", "s", "--", hollow=True),
        **_style("oem_one_cycle", "#CC79A7", "D", ":", hollow=True),
        **_style("biserial", "#999933", "+", ":"),
        **_style("joint_mml", "#882255", "X", "--"),
        **_style("bayes_eiv", "#777777", "P", "-."),
        **_style("mlc_ec_exact", "#332288", "4", "-."),
    },
    names={
        "pop_delta_se": "PopDeltaSE",
        "se_ratio": "Mean / median SE",
        "share": "Share of variance",
        "theta": r"True ability $\theta$",
        "ml_error": r"Mean of $\hat\theta - \theta$",
        "over_known": "Variance above that with\nknown abilities (%)",
        "over_full": "Variance above that with\nfull information (%)",
    },
    on_log_scale={"pop_delta_se", "se_ratio", "standard_error"},
    aim_at_zero={"ml_error", "share", "over_known", "over_full"},
)

# For figures other than the paper's, in which "OEM" alone would be taken for the one-cycle method.
OWN_THEME = Theme(
    estimator_names=PRINTED,
    estimators={**THEME.estimators, **_style("oem", "#CC79A7", "D")},
    names={"pop_delta_se": "PopDeltaSE"},
    on_log_scale={"pop_delta_se"},
    aim_at_one={"se_ratio", "d_efficiency"},
)

facets = partial(panels.facets, theme=THEME)
line_grid = partial(any_line_grid, theme=THEME)
