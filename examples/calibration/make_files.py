"""Write this folder's synthetic files: python examples/calibration/make_files.py

The bank is fitted to 1,000 people from N(0, 1). The responses are those of 1,500 others, from
N(0.5, 0.9^2), who each saw the 20 bank items and about a third of the pilot items.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import simstudy

PILOTS = {  # a, d, and the chance of guessing right
    "new1": (1.5, -1.0, 0.0),
    "new2": (0.8, 0.0, 0.0),
    "new3": (1.2, 0.5, 0.0),
    "new4": (1.0, -1.5, 0.0),
    "new5": (-1.2, 0.0, 0.0),  # a wrong key
    "new6": (6.0, -9.0, 0.35),  # very hard, and often guessed
}

folder, rng = Path(__file__).parent, np.random.default_rng(1)
names = [f"op{j:02d}" for j in range(1, 21)]
bank = np.column_stack([rng.lognormal(0.2, 0.25, 20), rng.normal(size=20), np.zeros(20)])


def answer(abilities: np.ndarray, items: np.ndarray, columns: list[str]) -> pd.DataFrame:
    a, d, guessing = items.T
    chances = guessing + (1 - guessing) * expit(np.outer(abilities, a) + d)
    people = pd.RangeIndex(1, len(abilities) + 1, name="id")
    return pd.DataFrame(rng.random(chances.shape) < chances, people, columns).astype("Int8")


simstudy.fit_bank(answer(rng.normal(size=1000), bank, names), out=folder / "bank.csv")
cohort = rng.normal(0.5, 0.9, 1500)
pilots = answer(cohort, np.array(list(PILOTS.values())), list(PILOTS))
responses = answer(cohort, bank, names).join(pilots.where(rng.random(pilots.shape) < 1 / 3))
responses.to_csv(folder / "responses.csv", lineterminator="\n")
