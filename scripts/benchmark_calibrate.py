"""Time `simstudy calibrate` on a programme of 2,000 bank items and 1,000 pilot items.

python scripts/benchmark_calibrate.py --people 20000 200000 --rscript Rscript
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from scipy.special import expit
from timing import timed_command

from estimators.arrays import Array

BANK_ITEMS, PILOT_ITEMS, BANK_ANSWERS, PILOT_ANSWERS = 2000, 1000, 40, 5
MEAN, SD = 0.3, 0.9
BANK_SE = 0.05
MIRT_ITEMS = 5
COMMAND = ("calibrate", "--bank", "bank.csv", "--responses", "responses.csv", "--out", "out.csv")


def make_items(rng: np.random.Generator) -> pd.DataFrame:
    names = [f"op{j + 1}" for j in range(BANK_ITEMS)] + [f"new{j + 1}" for j in range(PILOT_ITEMS)]
    a = rng.lognormal(0.2, 0.25, len(names))
    return pd.DataFrame({"item": names, "a": a, "d": -a * rng.normal(size=len(names))})


def deal(rng: np.random.Generator, people: int, items: int, each: int) -> Array:
    """Each person gets one item at random from each of ``each`` equal parts of the items."""
    part = items // each
    return np.arange(each) * part + rng.integers(part, size=(people, each))


def write_files(folder: Path, people: int, covariance: bool) -> pd.DataFrame:
    """Returns the true items. The bank in the file has errors of the size that it states."""
    rng = np.random.default_rng(1)
    items = make_items(rng)
    bank = items.head(BANK_ITEMS).assign(se_a=BANK_SE, se_d=BANK_SE)
    bank[["a", "d"]] += rng.normal(0, BANK_SE, (BANK_ITEMS, 2))
    bank.to_csv(folder / "bank.csv", index=False)
    if covariance:  # weak correlations, so that every cell has all its digits
        labels = [f"{item}.{parameter}" for item in bank["item"] for parameter in "ad"]
        loadings = np.random.default_rng(2).normal(0, 0.001, len(labels))
        matrix = np.outer(loadings, loadings) + BANK_SE**2 * np.eye(len(labels))
        columns = {"parameter": labels, **dict(zip(labels, matrix, strict=True))}
        pyarrow.csv.write_csv(pa.table(columns), folder / "covariance.csv")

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
    return items.set_index("item")


def compare_with_mirt(rscript: str, folder: Path, ours: pd.DataFrame) -> str:
    """mirt gets the first few pilot items, and only the people who answered them."""
    answers = pd.read_csv(folder / "responses.csv", engine="pyarrow")
    chosen = answers["item"].isin(ours.index[:MIRT_ITEMS])
    theirs = answers["id"].isin(answers.loc[chosen, "id"])
    part = answers[chosen | (theirs & answers["item"].str.startswith("op"))]
    part.to_csv(folder / "part.csv", index=False)
    script = Path(__file__).with_suffix(".R").resolve()
    subprocess.run(
        [rscript, str(script), "bank.csv", "part.csv", "mirt.csv"], cwd=folder, check=True
    )
    mirt = pd.read_csv(folder / "mirt.csv", index_col="item")
    gap = (mirt[["a", "d"]] - ours.loc[mirt.index, ["a", "d"]]).abs().max().max()
    return (
        f"mirt {mirt['version'].iloc[0]}, {len(mirt)} pilot items from {part['id'].nunique():,} "
        f"people, without SEs: {mirt['cpu'].iloc[0] / len(mirt):.2f} s of CPU per item; "
        f"its estimates are within {gap:.3f} of ours"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument("--covariance", action="store_true", help="a full matrix, and not SEs")
    parser.add_argument("--rscript", help="Rscript with mirt, to compare on the last size")
    parser.add_argument("--estimators", default="mlc_rr_firth", help="one estimator's name")
    options = parser.parse_args()
    command = [*COMMAND, "--estimators", options.estimators]
    command += ["--covariance", "covariance.csv"] * options.covariance

    lines = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, 2000, options.covariance)
        timed_command(folder, *command)  # compiles
        for people in options.people:
            truth = write_files(folder, people, options.covariance)
            wall, cpu, peak, _ = timed_command(folder, *command)
            ours = pd.read_csv(folder / "out.csv", index_col="item")
            errors = ours[["a", "d"]] - truth.loc[ours.index]
            rmse = (errors**2).mean() ** 0.5
            lines.append(
                f"{people:,} people: {wall:.1f} s, {cpu:.1f} s of CPU ({cpu / len(ours):.4f} per "
                f"item), {peak / 1e9:.2f} GB; RMSE {rmse['a']:.3f} in a and {rmse['d']:.3f} in d"
            )
        if options.rscript:
            lines.append(compare_with_mirt(options.rscript, folder, ours))
    print("", *lines, sep="\n")


if __name__ == "__main__":
    main()
