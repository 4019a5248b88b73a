"""The cohort that all pilot items share: its prior, its nodes, and how they bear on the SEs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.arrays import Array
from estimators.dispatch import Dispatcher
from estimators.fitting.prior import UndeterminedPrior, estimate_priors
from estimators.models.base import ItemModel
from estimators.models.items import Items
from estimators.pilot_items import PilotItem, joined_items, joined_responses, pilot_responses
from estimators.scoring.bank import Bank
from estimators.scoring.cohort import Cohort
from estimators.scoring.prior import GroupPriors, Prior
from estimators.scoring.quadrature import MAX_NODES, choose_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream
from simstudy.calibration.data import CalibrationData
from simstudy.calibration.options import Draws, Population
from simstudy.errors import InputError

MAX_CELLS = 500_000_000  # of examinees by nodes, and of examinees or items by draws
# The general estimators hold several copies of the posteriors, which several traits make large.
MAX_CELLS_OF_TRAITS = 100_000_000
_STEEP_SLOPE = 2.0


def make_cohort(
    data: CalibrationData,
    estimators: list[Dispatcher],
    population: Population,
    draws: Draws,
    advance: Callable[[int], None] | None = None,
) -> Cohort:
    """Return the scored cohort. Each group's mean and SD are estimated, unless they are stated."""
    responses, bank, scored = data.responses, data.bank, _all_that_is_scored(data, estimators)
    if bank.posterior_draws is not None and draws.number > (held := len(bank.posterior_draws)):
        raise InputError(f"the bank has only {held} posterior draws; give more, or --draws {held}")
    if (most := MAX_CELLS // (max(responses.shape) * bank.n_traits**2)) < draws.number:
        raise InputError(
            f"{draws.number:,} draws for so many examinees pass the limit; give --draws {most}"
        )
    prior = start = for_each_group(population.prior(bank.n_traits), data)
    nodes = checked_nodes(*scored, start)
    if population.mean_and_sd is None:
        prior = _estimated(data, nodes, start, advance)
        better = checked_nodes(*scored, prior)
        # The nodes of several traits are centred on the prior, so they move with it.
        if len(better) > len(nodes) or bank.n_traits > 1:
            nodes, prior = better, _estimated(data, better, start, advance)
    stream = Stream(draws.seed).child("calibration")
    return Cohort(responses, bank, stream, draws.number, prior, nodes)


def for_each_group(prior: Prior, data: CalibrationData) -> Prior:
    n = len(data.levels)
    return GroupPriors.of([prior] * n, np.ones(n)) if n else prior


def with_predicted_items(data: CalibrationData) -> tuple[Responses, Array | None]:
    """Return the responses to the bank's items and then the pilot items, with their choices."""
    responses = _with_pilot_responses(data)
    if data.choices is None:
        return responses, None
    choices = np.zeros(responses.n_entries, data.choices.dtype)
    choices[responses.entries.items < len(data.bank)] = data.choices
    return responses, choices


def _all_that_is_scored(
    data: CalibrationData, estimators: list[Dispatcher]
) -> tuple[Items, Responses]:
    """Return the items and responses that narrow the posteriors, which the nodes must resolve.

    Pilot items count if some estimator scores them, at their predictions or else as steep items.
    """
    if data.predictions is not None:
        pilots = data.predictions.items
    elif any(estimator.capabilities.joint for estimator in estimators):
        models = [item.model for item in data.pilots]
        pilots = Items.of(models, list(map(_steep_item, models)))
    else:
        return data.bank, data.responses
    return joined_items(data.bank, pilots), _with_pilot_responses(data)


def _with_pilot_responses(data: CalibrationData) -> Responses:
    items = [
        PilotItem(item.model, item.examinees, item.responses, Stream(0)) for item in data.pilots
    ]
    return joined_responses(data.responses, pilot_responses(items, len(data.responses)))


def _steep_item(model: ItemModel) -> list[float]:
    slopes = [_STEEP_SLOPE / len(model.traits) ** 0.5] * len(model.slope_names)
    return [*slopes, *model.own_at(0.0)]


def checked_nodes(items: Items, responses: Responses, prior: Prior) -> Array:
    """Return nodes that are fine and wide enough, unless they would be too many."""
    most_cells = MAX_CELLS if prior.n_traits == 1 else MAX_CELLS_OF_TRAITS
    try:
        nodes = choose_nodes(items, responses, prior)
    except OverflowError as error:
        raise InputError(
            f"tests this precise need {error}, and the limit is {MAX_NODES[prior.n_traits]:,}; "
            "check the bank's slopes and --prior"
        ) from None
    if len(nodes) * max(responses.shape) > most_cells:
        raise InputError(
            f"this test needs {len(nodes):,} nodes for each of {len(responses):,} examinees, and "
            f"the limit is {most_cells:,} in all; give a random sample of at most "
            f"{most_cells // len(nodes):,} examinees"
        )
    return nodes


def _estimated(
    data: CalibrationData, nodes: Array, start: Prior, advance: Callable[[int], None] | None
) -> Prior:
    try:
        return estimate_priors(data.responses, data.bank, nodes, start, advance)
    except ValueError as error:
        if isinstance(error, UndeterminedPrior) and error.group is not None:
            raise InputError(
                "the operational responses do not determine the mean and SD of the group "
                f"{data.levels[error.group]}; merge it with another, or check that the bank "
                "belongs to these responses"
            ) from None
        raise InputError(
            "the operational responses do not determine the cohort's mean and SD; check that the "
            "bank belongs to them, or give the population's with --prior MEAN,SD"
        ) from None


def describe_prior(cohort: Cohort, levels: list[str]) -> str:
    """Return a sentence on the prior and the nodes."""
    prior, nodes = cohort.prior, cohort.nodes
    grid = f"{len(nodes):,} nodes on [{nodes.min():g}, {nodes.max():g}]"
    if prior.n_traits > 1:
        grid = f"the traits are taken to correlate at {prior.correlation:g}; {grid}"
    if prior.covariance is None:
        each = " for each trait" if prior.n_traits > 1 else ""
        return f"mean {np.max(prior.mean):g} and SD {np.max(prior.sd):g}{each}, as given; {grid}"
    found = _describe_estimate(prior)
    if isinstance(prior, GroupPriors):
        pairs = zip(levels, map(_describe_estimate, prior.parts), strict=True)
        found = "; ".join(f"in the group {level}, {text}" for level, text in pairs)
    return f"{found}, estimated with the bank fixed; {grid}"


def _describe_estimate(prior: Prior) -> str:
    assert prior.covariance is not None
    means, sds = np.atleast_1d(prior.mean, prior.sd)
    se_means, se_log_sds = np.sqrt(prior.covariance.diagonal()[: 2 * len(means)]).reshape(2, -1)
    by_trait = [
        f"mean {mean:.3f} (SE {se_mean:.3f}) and SD {sd:.3f} (SE {sd * se_log_sd:.3f})"
        for mean, se_mean, sd, se_log_sd in zip(means, se_means, sds, se_log_sds, strict=True)
    ]
    if prior.n_traits > 1:
        by_trait = [f"trait {k} has {text}" for k, text in enumerate(by_trait, 1)]
    return "; ".join(by_trait)


def bank_share(estimator: Dispatcher, bank: Bank) -> str:
    """Return how much of this bank's uncertainty an estimator's SEs include."""
    declared = estimator.capabilities.bank_uncertainty
    if bank.exact or declared == "none":
        return "none"
    return "all" if declared == "all" and bank.standard_errors is None else "part"


def shifted_cohorts(cohort: Cohort) -> list[Cohort]:
    """Return the cohort at its estimated prior, and at priors one SE away, all with an exact bank.

    The shifts go along independent directions. They serve the estimators whose SEs do not already
    hold the prior's uncertainty.
    """
    prior, bank = cohort.prior, Bank(cohort.bank.parameters, groups=cohort.bank.groups)
    assert prior.covariance is not None
    steps = [np.zeros(len(prior.covariance)), *np.linalg.cholesky(prior.covariance).T]
    return [replace(cohort, bank=bank, prior=prior.moved(step), n_draws=2) for step in steps]
