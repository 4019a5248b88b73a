"""The colour, marker and line of each built-in estimator, and the paper's own measures."""

from functools import partial

from simstudy.plots import panels
from simstudy.plots.style import LineStyle
from simstudy.plots.theme import Theme


def _variants(name: str, label: str, colour: str, marker: str) -> dict[str, LineStyle]:
    """Give a family's four estimators one colour and marker, and tell them apart by their lines."""
    style = partial(LineStyle, colour=colour, marker=marker)
    return {
        name: style(f"{label} corrected", line="--", hollow=True),
        f"{name}_firth": style(f"{label} corrected (Firth)", line="-"),
        f"{name}_uncorrected": style(f"{label} uncorrected", line=":", hollow=True),
        f"{name}_firth_uncorrected": style(f"{label} uncorrected (Firth)", line=":"),
    }


THEME = Theme(
    # The colours are Okabe and Ito's colour-blind safe palette, then Paul Tol's muted one.
    estimators={
        "method_a": LineStyle("Method A", "#D55E00", "s"),
        "ffmle_individual": LineStyle("FFMLE Individual", "#E69F00", "v"),
        "ffmle_mean": LineStyle("FFMLE Mean", "#8C510A", "<", "-."),
        "oem": LineStyle("OEM", "#CC79A7", "D"),
        **_variants("pelc", "PELC", "#0072B2", "^"),
        **_variants("mlc_rr", "MLC-RR", "#009E73", "o"),
        **_variants("mlc_mn", "MLC-MN", "#56B4E9", "p"),
        **_variants("mlc_ec", "MLC-EC", "#332288", ">"),
        "true_ability": LineStyle("True ability", "#000000", "x", ":"),
        "mlc_rr_sandwich": LineStyle("MLC-RR sandwich", "#117733", "h", "-.", hollow=True),
        "pelc_hetero": LineStyle("PELC heteroscedastic", "#6699CC", "d", "-.", hollow=True),
        "bank_aware": LineStyle("Bank-aware", "#000000", "*"),
        "modular_ml": LineStyle("Modular ML", "#000000", "P"),
        "mle_lbci": LineStyle("MLE-LBCI-Method A", "#D55E00", "s", "--", hollow=True),
        "oem_one_cycle": LineStyle("One-cycle OEM", "#CC79A7", "D", ":", hollow=True),
        "biserial": LineStyle("Biserial", "#999933", "+", ":"),
        "joint_mml": LineStyle("Joint MML", "#882255", "X", "--"),
        "bayes_eiv": LineStyle("Bayesian EIV", "#777777", "P", "-."),
        "mlc_ec_exact": LineStyle("MLC-EC exact", "#332288", "4", "-."),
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

facets = partial(panels.facets, theme=THEME)
line_grid = partial(panels.line_grid, theme=THEME)
