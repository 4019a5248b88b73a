"""The paper's design: one pilot item, a fixed form, a calibrated bank, and only the 2PL.

Its figures and claims use no other scenario.
"""

import numpy as np
import pandas as pd

from estimators.arrays import Array
from simstudy.design.factors import FACTORS
from simstudy.design.grid import Scenario
from simstudy.simulate.items.common_factors import MODEL_FACTORS
from simstudy.simulate.scenario import has_pool
from simstudy.store.folder import Folder

PARAMETERS = ("a", "d")
_OTHER_ITEMS = {
    *("pilot_file", "pilot_difficulties", "redraw", "data_file"),
    *("bank_generator", "pilot_generator"),
}


def scenarios_of_the_model(folder: Folder) -> list[Scenario]:
    """Return the run's scenarios that have the paper's design."""
    return [scenario for scenario in folder.requested if has_the_model(folder, scenario)]


def has_the_model(folder: Folder, scenario: Scenario) -> bool:
    """Say whether a scenario has the paper's design."""
    return (
        not has_pool(scenario)
        and _OTHER_ITEMS.isdisjoint(dict(scenario.stated))
        and scenario["test"] == "fixed"
        and scenario["routing"] != "sequential"
        and isinstance(scenario["n_op"], int)
        and scenario["calibration_share"] == 1
        and all(level == "2pl" for name, level in scenario.stated if name in MODEL_FACTORS)
        and tuple(folder.pool(scenario)[0].parameters) == PARAMETERS
    )


def rows_of_the_model(folder: Folder, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary's rows for ``scenarios_of_the_model``."""
    factors = [name for name in FACTORS if name in summary and name not in ("n_pilot", "s")]
    kept = {
        tuple(scenario[name] for name in factors) for scenario in scenarios_of_the_model(folder)
    }
    levels = summary[factors].itertuples(index=False, name=None)
    rows = summary.loc[np.array([row in kept for row in levels], bool)]
    rows = rows[rows["parameter"].isin(PARAMETERS)]
    return rows.astype({"n_op": int}).infer_objects()  # without the other scenarios' levels


def true_item(folder: Folder, scenario: Scenario) -> Array:
    """Return the pilot item's generating (a, d) as an array."""
    (item,) = folder.pool(scenario)
    return np.array([item.parameters[parameter] for parameter in PARAMETERS])
