"""Reading a bank's uncertainty: a covariance matrix, standard errors, or posterior draws."""

from collections.abc import Sequence

import numpy as np

from estimators.scoring.bank import Bank
from simstudy.files.bank import BankTable
from simstudy.files.reading import read_table
from simstudy.files.table import Source
from simstudy.files.uncertainty import covariance, draws, standard_errors
from simstudy.files.uncertainty.labels import UncertainBank, parse_label


@np.errstate(all="ignore")  # absurd numbers overflow, and are then refused
def read_uncertainty(
    source: "Source | None", bank: BankTable, order: Sequence[str] | None = None
) -> UncertainBank:
    """Return the bank with the uncertainty of ``source``, or else with its own SEs if it has any.

    ``order`` names the items that labels such as ``a1.5`` count. By default they count the
    bank's rows.
    """
    if source is None:
        if bank.standard_errors is None:
            return UncertainBank(Bank(bank.parameters), "none given, so the bank is taken as exact")
        return standard_errors.of_bank(bank)
    table = read_table(source, "covariance")
    if standard_errors.fits(table):
        return standard_errors.read(table, bank)
    if not any(map(parse_label, table.header)):
        raise table.fault(
            "no column is labelled as a parameter; expected a covariance matrix or draws with "
            "labels such as item1.a and item1.d, or a table with se_a and se_d"
        )
    reader = covariance if covariance.fits(table) else draws
    return reader.read(table, bank, order)
