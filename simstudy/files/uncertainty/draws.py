"""Posterior draws of the bank's parameters, with a row for each draw, as Stan writes them."""

from collections.abc import Sequence

import numpy as np

from estimators.scoring.bank import Bank
from simstudy.files.bank import BankTable
from simstudy.files.table import Table
from simstudy.files.uncertainty.labels import LOCATION, MISMATCH, SLOPE, UncertainBank, match_labels


def read(table: Table, bank: BankTable, order: Sequence[str] | None) -> UncertainBank:
    match = match_labels(table, bank, order, is_matrix=False)
    values = np.column_stack([table.numbers(k) for k in match.columns.ravel()])
    draws = values.reshape(len(table), *match.columns.shape)
    if len(draws) < 2:
        raise table.fault("one row is no sample of draws; give them all")
    if match.has_difficulties:
        draws[..., SLOPE] *= bank.scale
        draws[..., LOCATION] *= -draws[..., SLOPE]
    means, sds = draws.mean(0), draws.std(0, ddof=1)
    # A posterior's mean is within an SD of its mode or median, and the draws' mean is near that.
    near = np.abs(means - bank.parameters) <= sds * (1 + 4 / np.sqrt(len(draws))) + 0.01
    if (odd := ~(near & (sds < 100))).any():
        j, k = np.argwhere(odd)[0]
        raise table.fault(
            f"{MISMATCH}: the draws of {'ad'[k]} of {(bank.names or [])[j]} have mean "
            f"{means[j, k]:.3g} and SD {sds[j, k]:.2g}, and the bank has "
            f"{bank.parameters[j, k]:.3g}; if the items' order differs, give --covariance-items"
        )
    bank_with_draws = Bank(bank.parameters, posterior_draws=draws)
    return UncertainBank(bank_with_draws, f"{table}: {len(draws):,} posterior draws", match.remarks)
