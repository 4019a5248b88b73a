"""The paper's model is the 2PL throughout. Its figures and claims use no other scenario."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimators.arrays import Array
from simstudy.design.factors import FACTORS
from simstudy.design.grid import Scenario
from simstudy.store.folder import Folder

PARAMETERS = ("a", "d")
_MODEL_FACTORS = ("op_model", "pilot_model", "op_fit", "pilot_fit")


def scenarios_of_the_model(folder: Folder) -> list[Scenario]:
    """Return the run's scenarios in which every item is generated and fitted as a 2PL."""
    return [scenario for scenario in folder.requested if has_the_model(folder, scenario)]


def has_the_model(folder: Folder, scenario: Scenario) -> bool:
    """Say whether every item of a scenario is generated and fitted as a 2PL."""
    return tuple(folder.truth(scenario)) == PARAMETERS and all(
        level == "2pl" for name, level in scenario.stated if name in _MODEL_FACTORS
    )


def rows_of_the_model(folder: Folder, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary's rows for ``scenarios_of_the_model``."""
    factors = [name for name in FACTORS if name in summary and name not in ("n_pilot", "s")]
    kept = {
        tuple(scenario[name] for name in factors) for scenario in scenarios_of_the_model(folder)
    }
    levels = summary[factors].itertuples(index=False, name=None)
    return summary.loc[[row in kept for row in levels]]


def true_item(truth: Mapping[str, float]) -> Array:
    """Return the pilot item's generating (a, d) as an array."""
    return np.array([truth[parameter] for parameter in PARAMETERS])
