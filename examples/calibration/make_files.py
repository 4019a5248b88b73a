"""Write this folder's synthetic files: python examples/calibration/make_files.py

The bank is fitted to 1,000 examinees from N(0, 1). The responses are those of 1,500 others, from
N(0.5, 0.9^2), who each saw the 20 bank items and about a third of the pilot items. The
files called mixed hold 3PL items and partial credit items, and this year's has two new ones.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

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


def partial_credit(abilities: np.ndarray, slope: float, steps: np.ndarray) -> np.ndarray:
    logits = slope * np.subtract.outer(abilities, np.append(0, steps)).cumsum(axis=1)
    return rng.multinomial(1, softmax(logits, axis=1)).argmax(axis=1)


choices = np.column_stack([rng.lognormal(0.3, 0.2, 13), rng.normal(size=13), np.full(13, 0.2)])
essays = {f"essay{j}": (1.0, rng.normal(0, 0.5) + np.array([-1, 0, 1])) for j in range(1, 6)}
for year, unseen in (("last", ["choice13", "essay5"]), ("this", [])):
    cohort = rng.normal(size=800)
    mixed = answer(cohort, choices, [f"choice{j}" for j in range(1, 14)])
    mixed = mixed.assign(**{name: partial_credit(cohort, *item) for name, item in essays.items()})
    mixed.drop(columns=unseen).to_csv(folder / f"mixed-{year}-year.csv", lineterminator="\n")
