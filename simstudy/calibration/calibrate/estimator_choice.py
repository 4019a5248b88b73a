"""Finding out, before any work, what each estimator can do with a calibration's data."""

import numpy as np

from estimators.dispatch import Dispatcher
from estimators.methods.empirical_bayes import NO_SDS
from estimators.methods.loo import SUFFIX
from estimators.sample import NO_PREDICTIONS, Unavailable
from estimators.scoring.cohort import Cohort
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import NODES_PER_TRAIT, make_nodes
from estimators.streams import Stream
from simstudy.calibration.calibrate.scoring import as_pilot_data
from simstudy.calibration.flags import FEW_RESPONSES
from simstudy.calibration.inputs.calibration_data import CalibrationData, NamedPilotItem
from simstudy.files.names import listed
from simstudy.support.errors import InputError
from simstudy.user_code.entry import Entry
from simstudy.user_code.loading import load_estimator

_CURES = {
    NO_PREDICTIONS: "; give --predicted FILE",
    NO_SDS: "; give --prediction-sd, such as 0.2,0.4, or SEs in the file of --predicted",
}


def choose_estimators(
    entries: list[Entry], data: CalibrationData
) -> tuple[list[Dispatcher], list[tuple[str, str]]]:
    """Return the estimators that can fit some item, and a note on what each leaves out."""
    estimators, left_out, served = [], [], set()
    default = "modular_ml" + SUFFIX * (data.predictions is not None)
    for entry in entries or [load_estimator(default)]:
        if data.responses.weights is not None and not entry.capabilities.sampling_weights:
            raise InputError(
                f"{entry.label} cannot use sampling weights or clusters; choose modular_ml or oem"
            )
        unfit: dict[str | None, list[NamedPilotItem]] = {}
        for item in data.pilots:
            unfit.setdefault(entry.capabilities.cannot_fit(item.model), []).append(item)
        if items := unfit.pop(None, []):
            estimators.append(_tried_out(entry, data, items))
            served |= {item.name for item in items}
        for reason, others in unfit.items():
            names = listed([item.name for item in others])
            left_out.append(f"{entry.label} for {names}, because {reason}")
    if unserved := [item.name for item in data.pilots if item.name not in served]:
        raise InputError(
            f"no estimator is left for {listed(unserved)}; add modular_ml to --estimators. "
            f"Left out: {'; '.join(left_out)}"
        )
    is_used = any(x.capabilities.predictions or x.capabilities.item_features for x in estimators)
    if data.predictions is not None and not is_used:
        raise InputError(
            "no estimator uses --predicted, and one that ignores how pilot responses steered the "
            f"test is biased; add the suffix {SUFFIX} to one, or leave out --predicted"
        )
    return estimators, [("Not estimated", "; ".join(left_out))] if left_out else []


def _tried_out(entry: Entry, data: CalibrationData, items: list[NamedPilotItem]) -> Dispatcher:
    """Call an estimator on a few examinees, so that one that cannot work is refused at once."""
    item = max(items, key=lambda each: len(each.examinees))
    number = [each.name for each in data.pilots].index(item.name)
    predictions = data.predictions and data.predictions.subset([number])
    few, prior = item.examinees[:FEW_RESPONSES], Prior.of_traits(data.bank.n_traits, 0)
    nodes = make_nodes(NODES_PER_TRAIT[prior.n_traits], prior)
    prior = prior.for_examinees(data.responses)
    cohort = Cohort(data.responses[few], data.bank, Stream(0), 2, prior, nodes)
    item = item._replace(examinees=np.arange(len(few)), responses=item.responses[: len(few)])
    estimator = Dispatcher(entry.label, entry.load())
    try:
        estimator.capabilities = estimator.try_out(as_pilot_data(cohort, [item], predictions), 0)
    except Unavailable as reason:
        problem = f"{reason}{_CURES.get(str(reason), '')}"
        raise InputError(f"{entry.label} cannot calibrate from these files: {problem}") from None
    return estimator
