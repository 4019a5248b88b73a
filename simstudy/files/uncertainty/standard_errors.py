"""Standard errors of the bank's parameters, in the bank's own table or in a second one."""

import re

import numpy as np

from estimators.arrays import Array
from estimators.scoring.bank import Bank
from simstudy.files.bank import BankTable, as_bank
from simstudy.files.cells import heading
from simstudy.files.names import listed, position_finder
from simstudy.files.table import Table
from simstudy.files.uncertainty.labels import MISMATCH, UncertainBank


def fits(table: Table) -> bool:
    return any(re.fullmatch(r"se|sea1?|a1?se|se(par1|slope)", heading(h)) for h in table.header)


def of_bank(bank: BankTable) -> UncertainBank:
    assert bank.standard_errors is not None
    return _independent(bank, bank.standard_errors, "in the bank's table")


def read(table: Table, bank: BankTable) -> UncertainBank:
    """Read the SEs of a whole bank, whose parameters must be those of ``bank``."""
    has_b = any(heading(text) in ("b", "b1", "par2") for text in table.header)
    has_b = has_b or any(text.endswith((".b", ".b1")) for text in table.texts(0))
    other = as_bank(table, bank.scale if has_b else 1.0)
    if other.names is None or other.standard_errors is None:
        raise table.fault("a table of SEs needs the columns item, a, d, se_a and se_d")
    names = bank.names or []
    found = list(map(position_finder(other.names), names))
    if lacking := [name for name, row in zip(names, found, strict=True) if row is None]:
        raise table.fault(f"{MISMATCH}: it lacks {listed(lacking)}")
    mine = np.array(found)
    if (odd := ~np.isclose(other.parameters[mine], bank.parameters, 0.02, 0.02)).any():
        j, k = np.argwhere(odd)[0]
        raise table.fault(
            f"{MISMATCH}: {'ad'[k]} of {names[j]} is {other.parameters[mine[j], k]:g} here and "
            f"{bank.parameters[j, k]:g} there; give the files of one fit"
        )
    uncertain = _independent(bank, other.standard_errors[mine], f"from {table}")
    return uncertain._replace(remarks=other.remarks + other.remarks_on_errors)


def _independent(bank: BankTable, errors: Array, where: str) -> UncertainBank:
    description = f"standard errors {where}, with all covariances taken as 0"
    return UncertainBank(Bank(bank.parameters, standard_errors=errors), description)
