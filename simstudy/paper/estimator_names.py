"""The paper's estimators by name, and what its theory and figures need to know of them."""

from enum import Enum

# In the order in which every table lists them.
ESTIMATORS = (
    *("method_a", "ffmle_individual", "ffmle_mean", "oem"),
    *("pelc", "pelc_firth", "pelc_uncorrected", "pelc_firth_uncorrected"),
    *("mlc_rr", "mlc_rr_firth", "mlc_rr_uncorrected", "mlc_rr_firth_uncorrected"),
    *("mlc_mn", "mlc_mn_firth", "mlc_mn_uncorrected", "mlc_mn_firth_uncorrected"),
    *("mlc_ec", "mlc_ec_firth", "mlc_ec_uncorrected", "mlc_ec_firth_uncorrected"),
)

# Those that the paper's Figures 1 and 2 compare.
FIVE = ("method_a", "ffmle_individual", "oem", "pelc", "mlc_rr")


class Regressor(Enum):
    """What stands in for ability in the pilot item's logistic regression."""

    POSTERIOR_MEANS = "PELC"
    PLAUSIBLE_VALUES = "MLC"


# The estimators that correct for attenuation, to which PopDeltaSE applies.
CORRECTED = {
    "pelc": Regressor.POSTERIOR_MEANS,
    "pelc_firth": Regressor.POSTERIOR_MEANS,
    "mlc_rr": Regressor.PLAUSIBLE_VALUES,
    "mlc_rr_firth": Regressor.PLAUSIBLE_VALUES,
    "mlc_mn": Regressor.PLAUSIBLE_VALUES,
    "mlc_mn_firth": Regressor.PLAUSIBLE_VALUES,
    "mlc_ec": Regressor.PLAUSIBLE_VALUES,
    "mlc_ec_firth": Regressor.PLAUSIBLE_VALUES,
}

# The estimators whose bias Propositions 1 and 2 predict.
ATTENUATED = {
    "pelc_uncorrected": Regressor.POSTERIOR_MEANS,
    "mlc_rr_uncorrected": Regressor.PLAUSIBLE_VALUES,
}
