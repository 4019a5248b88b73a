"""Kim's fixed parameter calibration: ``oem_one_cycle`` and ``mem``, under an updated prior.

The prior becomes a histogram on the nodes, to which the whole cohort contributes. Those who took
no pilot item count too, since the others may have been selected by their responses.

=============  =================  ===========
Prior updates  One EM cycle       Many cycles
=============  =================  ===========
None           ``oem_one_cycle``  ``mem``
One            ``owu_oem``        ``owu_mem``
Many                              ``mwu_mem``
=============  =================  ===========
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.contract import capabilities_of, capable, or_error
from estimators.estimate import Estimate
from estimators.methods.mem import fit_together, mem
from estimators.methods.oem_one_cycle import oem_one_cycle
from estimators.pilot_data import PilotData
from estimators.sample import Unavailable
from estimators.scoring.cohort import Cohort
from estimators.scoring.factored import Weights
from estimators.scoring.posterior import posterior_by_blocks

_LEAST_WEIGHT = 1e-300  # keeps the log finite


@capable(capabilities_of(mem)._replace(most_parameters=np.inf))
def owu_oem(data: PilotData) -> list[Estimate | Exception]:
    """Update the prior's weights once, from the operational items, and take one EM cycle::

        w_q = mean_i posterior_i(q)

    Parameters
    ----------
    data : PilotData
        It reads the whole cohort's operational responses.

    Returns
    -------
    list of Estimate
        Those of ``oem_one_cycle`` under the prior w, which the covariances take as known.

    References
    ----------
    Kim, S. (2006). A comparative study of IRT fixed parameter calibration methods. *Journal of
    Educational Measurement*, 43, 355-381.
    """
    return [or_error(oem_one_cycle, sample) for sample in _updated_once(data)]


@capable(capabilities_of(mem))
def owu_mem(data: PilotData) -> list[Estimate | Exception]:
    """Update the prior's weights once, from the operational items, and run EM to convergence.

    Parameters
    ----------
    data : PilotData
        It reads the whole cohort's operational responses.

    Returns
    -------
    list of Estimate
        Those of ``mem`` under the prior of ``owu_oem``, which the covariances take as known.

    References
    ----------
    Kim, S. (2006). A comparative study of IRT fixed parameter calibration methods. *Journal of
    Educational Measurement*, 43, 355-381.
    """
    return mem(_updated_once(data))


@capable(capabilities_of(mem)._replace(whole_posteriors=True))
def mwu_mem(data: PilotData) -> list[Estimate | Exception]:
    """Update the prior's weights in every EM cycle, from all responses, until convergence::

        maximise sum_i log sum_q w_q * operational likelihood_i(q) * prod_j P_j(y_ij | node q)

    The maximum is over both the items and the weights, so the bank alone holds the scale.

    Parameters
    ----------
    data : PilotData
        It reads the whole cohort's operational responses.

    Returns
    -------
    list of Estimate
        As from ``mem``. The covariances allow for the weights that are above zero.

    References
    ----------
    Kim, S. (2006). A comparative study of IRT fixed parameter calibration methods. *Journal of
    Educational Measurement*, 43, 355-381.
    """
    likelihoods = np.asarray(_everyones_posteriors(data.cohort, np.zeros(len(data.nodes))))
    return fit_together(data, likelihoods, histogram=likelihoods.mean(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class _UpdatedCohort(Cohort):
    """A cohort that is scored under a histogram."""

    histogram: Array

    @cached_property
    def log_prior(self) -> Array:
        return np.log(np.maximum(self.histogram, _LEAST_WEIGHT))


def _updated_once(data: PilotData) -> PilotData:
    cohort = data.cohort
    posteriors = _everyones_posteriors(cohort, cohort.log_prior)
    histogram = np.ones(len(posteriors)) @ posteriors / len(posteriors)
    same = {field.name: getattr(cohort, field.name) for field in fields(Cohort) if field.init}
    return replace(data, cohort=_UpdatedCohort(**same, histogram=histogram))


def _everyones_posteriors(cohort: Cohort, log_prior: Array) -> Weights:
    """(examinees, nodes), with the rows of ``cohort.responses`` first."""
    if not cohort.prior.is_common:
        raise Unavailable("it fits one prior for all, and groups or covariates give several")
    everyone = cohort.responses
    if cohort.others is not None:
        everyone = everyone.stacked([everyone, cohort.others()])
    return posterior_by_blocks(cohort.bank, everyone, cohort.nodes, log_prior)
