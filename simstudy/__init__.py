"""Monte Carlo studies of pilot-item calibration, and calibration of real pilot items.

The names in ``__all__`` are the public API. They are imported on first use, which keeps
``simstudy --help`` and the workers quick to start.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.public_names import HOMES
from simstudy.support.garbage import rare_collections

if TYPE_CHECKING:
    from estimators.check_estimator import check_estimator as check_estimator
    from estimators.contract import declare as declare
    from estimators.contract import joint as joint
    from estimators.contract import uses_draws as uses_draws
    from estimators.estimate import Estimate as Estimate
    from estimators.models.base import ItemModel as ItemModel
    from estimators.pilot_data import PilotData as PilotData
    from estimators.sample import PilotSample as PilotSample
    from simstudy.calibration.calibrate.command import calibrate as calibrate
    from simstudy.calibration.fit_bank.command import fit_bank as fit_bank
    from simstudy.calibration.update_bank.command import update_bank as update_bank
    from simstudy.config.load import load_study as load_study
    from simstudy.design.study import Study as Study
    from simstudy.engine.plan import plan_study as plan_study
    from simstudy.results.stored_run import Run as Run
    from simstudy.results.stored_run import check_runs as check_runs
    from simstudy.results.stored_run import open_run as open_run
    from simstudy.simulate.routing.by_weight import Candidates as Candidates
    from simstudy.simulate.routing.sequential import Batch as Batch
    from simstudy.simulate.routing.sequential import sequential as sequential
    from simstudy.simulate.tests.sitting import InterimResults as InterimResults
    from simstudy.solve import solve_n_pilot as solve_n_pilot
    from simstudy.support.errors import InputError as InputError
    from simstudy.user_code.kinds import get_estimator as get_estimator
    from simstudy.workflow import merge_runs as merge_runs
    from simstudy.workflow import run_study as run_study

__all__ = list(HOMES)


def __getattr__(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    _refuse_a_shadow()
    with rare_collections():
        return getattr(importlib.import_module(HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _refuse_a_shadow() -> None:
    spec = importlib.util.find_spec("estimators")
    ours = Path(__file__).resolve().parents[1] / "estimators"
    if spec and spec.origin and Path(spec.origin).resolve().parent != ours:
        raise ImportError(
            f"{spec.origin} hides simstudy's own package 'estimators'; "
            "rename it, for example to my_estimators.py"
        )
