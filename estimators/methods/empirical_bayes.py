"""The paper's empirical-Bayes imputation, for pilot responses that steer the test."""

import numpy as np

from estimators.arrays import Array
from estimators.contract import Capabilities, capable, or_error
from estimators.estimate import Estimate
from estimators.fitting.pooling import Rule, pool
from estimators.fitting.regression import Penalty, regress
from estimators.kernels.posterior import count_by_node
from estimators.pilot_data import PilotData
from estimators.pilot_items import PilotItem, joined_items, joined_parameters, joined_responses
from estimators.sample import NO_PREDICTIONS, Unavailable
from estimators.scoring.imputation import impute

NO_SDS = "it needs the SDs of the predictions' errors"
_CAPABILITIES = Capabilities(
    uses_draws=True,
    models="all",
    several_traits=True,
    bank_uncertainty="all",
    predictions=True,
    joint=True,
)


@capable(_CAPABILITIES)
def empirical_bayes(data: PilotData) -> list[Estimate | Exception]:
    """Regress each item on plausible values that rest on all responses, its own included.

    Draw s takes the bank from its uncertainty and the pilot items from their predictive
    distribution, and then one plausible value for each examinee. All items share these. An item's
    S regressions have Firth's penalty, and are pooled by Rubin's rules with no correction.

    The responses never update the predictive distribution, so an estimate is pulled towards its
    prediction however many examinees there are.

    Parameters
    ----------
    data : PilotData
        It reads ``predictions`` and the S bank draws.

    Returns
    -------
    list of Estimate
        The covariance includes the spread that the bank and the predictions cause.

    References
    ----------
    Jewsbury & Nydick, Section 4.4, who propose it and do not run it.
    """
    if data.predictions is None:
        raise Unavailable(NO_PREDICTIONS)
    if np.isnan(np.append(data.predictions.sd_log_slope, data.predictions.sd_intercept)).any():
        raise Unavailable(NO_SDS)
    cohort, s = data.cohort, data[0].s
    noise = np.stack([sample.rng.standard_normal((s, 2)) for sample in data], axis=1)
    imputations = impute(
        joined_items(cohort.bank, data.predictions.items),
        joined_parameters(cohort.bank_draws[:s], data.predictions.drawn(noise)),
        joined_responses(cohort.responses, data._responses),
        cohort.nodes,
        cohort.prior_draws[:s],
        cohort.keys[:s],
    )
    return [or_error(_pooled, item, imputations.drawn, cohort.nodes) for item in data.items]


def _pooled(item: PilotItem, drawn: Array, nodes: Array) -> Estimate:
    """``drawn`` is (draws, examinees), and holds the numbers of the nodes."""
    model, s = item.fitted_model, len(drawn)
    categories = np.searchsorted(model.scores, item.responses)
    everyone, shape = np.array([len(categories)]), (len(model.scores), len(nodes))
    counts = count_by_node(drawn[:, item.examinees], categories, everyone, *shape)[:, 0]
    fits, unused_noise = regress(model, nodes, counts, firth=True), np.zeros((s, len(model.names)))
    return pool(fits, np.array([s]), unused_noise).at(Rule.RR, Penalty.FIRTH, 0)
