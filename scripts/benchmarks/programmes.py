"""Simulated files for `simstudy calibrate`. Each function returns the true pilot items."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from scipy.special import expit

from estimators.arrays import Array

BANK_ITEMS, PILOT_ITEMS, BANK_ANSWERS, PILOT_ANSWERS = 2000, 1000, 40, 5
MEAN, SD = 0.3, 0.9
BANK_SE = 0.05
COMMAND = ("calibrate", "--bank", "bank.csv", "--responses", "responses.csv")


def make_items(rng: np.random.Generator) -> pd.DataFrame:
    names = [f"op{j + 1}" for j in range(BANK_ITEMS)] + [f"new{j + 1}" for j in range(PILOT_ITEMS)]
    a = rng.lognormal(0.2, 0.25, len(names))
    return pd.DataFrame({"item": names, "a": a, "d": -a * rng.normal(size=len(names))})


def deal(rng: np.random.Generator, people: int, items: int, each: int) -> Array:
    """Each person gets one item at random from each of ``each`` equal parts of the items."""
    part = items // each
    return np.arange(each) * part + rng.integers(part, size=(people, each))


def write_large_pool(folder: Path, people: int) -> "pd.Series[float]":
    """One trait, in a long file. The bank in the file has errors of the size that it states."""
    rng = np.random.default_rng(1)
    items = make_items(rng)
    bank = items.head(BANK_ITEMS).assign(se_a=BANK_SE, se_d=BANK_SE)
    bank[["a", "d"]] += rng.normal(0, BANK_SE, (BANK_ITEMS, 2))
    bank.to_csv(folder / "bank.csv", index=False)

    a, d, names = items["a"].to_numpy(), items["d"].to_numpy(), pa.array(items["item"].tolist())
    schema = pa.schema({"id": pa.int64(), "item": pa.string(), "resp": pa.int8()})
    with pyarrow.csv.CSVWriter(folder / "responses.csv", schema) as writer:
        for first in range(0, people, 20_000):
            n = min(20_000, people - first)
            pilots = BANK_ITEMS + deal(rng, n, PILOT_ITEMS, PILOT_ANSWERS)
            seen = np.hstack([deal(rng, n, BANK_ITEMS, BANK_ANSWERS), pilots])
            right = rng.random(seen.shape) < expit(a[seen] * rng.normal(MEAN, SD, (n, 1)) + d[seen])
            ids = np.repeat(first + 1 + np.arange(n), seen.shape[1])
            rows = [ids, names.take(seen.ravel()), right.ravel().astype(np.int8)]
            writer.write(pa.table(rows, schema=schema))
    return items.set_index("item")[BANK_ITEMS:].stack()


def write_several_traits(folder: Path, people: int, n_traits: int) -> "pd.Series[float]":
    """Everyone takes 10 bank items on each trait, and 2 of 10 pilot items, in a wide file.

    Each item measures one trait, which models.csv names for the pilot items.
    """
    rng, n_bank = np.random.default_rng(1), 10 * n_traits
    names = [f"op{j + 1}" for j in range(n_bank)] + [f"new{j + 1}" for j in range(10)]
    traits, d = np.arange(len(names)) % n_traits, rng.normal(0, 0.7, len(names))
    a = np.eye(n_traits)[traits] * rng.lognormal(0.2, 0.2, (len(names), 1))
    correlations = np.where(np.eye(n_traits), 1, 0.5)
    abilities = rng.multivariate_normal(np.zeros(n_traits), correlations, people)
    scores = 1.0 * (rng.random((people, len(names))) < expit(abilities @ a.T + d))
    scores[:, n_bank:][np.arange(people)[:, None] % 5 != np.arange(10) % 5] = np.nan
    pd.DataFrame(scores, columns=names).astype("Int8").to_csv(folder / "responses.csv", index=False)
    columns = [f"a{trait + 1}" for trait in range(n_traits)]
    items = pd.DataFrame(a, pd.Index(names, name="item"), columns).assign(d=d)
    items[:n_bank].to_csv(folder / "bank.csv")
    items[[]].assign(model="2pl", traits=traits + 1)[n_bank:].to_csv(folder / "models.csv")
    return items[n_bank:].stack()


def write_one_form(folder: Path, people: int, items: int) -> Path:
    """Everyone takes every item. This one returns the file, which a study can resample."""
    rng, path = np.random.default_rng(1), folder / "form.csv"
    a, d = make_items(rng).head(items)[["a", "d"]].to_numpy().T
    right = rng.random((people, items)) < expit(rng.normal(size=(people, 1)) * a + d)
    pd.DataFrame(right.astype(int)).add_prefix("item").to_csv(path, index=False)
    return path


def estimates(path: Path) -> pd.DataFrame:
    """Return the ``value`` and ``se`` of each slope and intercept in calibrate's results."""
    table = pd.read_csv(path, index_col="item")
    values = table.filter(regex=r"^(a\d?|d)$")
    errors = table["se_" + values.columns].set_axis(values.columns, axis=1)
    return pd.DataFrame({"value": values.stack(), "se": errors.stack()}).dropna()
