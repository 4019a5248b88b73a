"""The suffix _loo, which scores any modular estimator's sample on the other pilot items too."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from estimators.contract import Estimator, Variant, capabilities_of, capable
from estimators.sample import PilotSample

SUFFIX = "_loo"


def leaving_one_out(estimator: Estimator) -> Estimator:
    """Return the estimator that applies this one to ``sample.leave_one_out``.

    The moments that a study stores are those of the operational scores, so it has none.

    References
    ----------
    Jewsbury & Nydick, Section 4.4.
    """
    capabilities = capabilities_of(estimator)._replace(predictions=True, stores_moments=False)
    if isinstance(estimator, Variant):
        family, name = _rescored(estimator.family), estimator.name + SUFFIX
        return replace(estimator, family=family, name=name, capabilities=capabilities)
    return capable(capabilities)(_rescored(estimator))


@functools.cache  # the variants of a family get one function, and so still share their work
def _rescored(function: Callable[[PilotSample], Any]) -> Callable[[PilotSample], Any]:
    def rescored(sample: PilotSample) -> Any:
        return function(sample.leave_one_out)

    rescored.__name__ = function.__name__ + SUFFIX
    return rescored
