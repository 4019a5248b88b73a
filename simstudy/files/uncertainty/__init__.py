"""Reading a bank's uncertainty: a covariance matrix, standard errors, or posterior draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.models.items import Items
from estimators.scoring.bank import Bank
from simstudy.files.bank import BankTable
from simstudy.files.names import listed
from simstudy.files.reading import read_table
from simstudy.files.remarks import Remarks, warning
from simstudy.files.table import Source
from simstudy.files.uncertainty import covariance, draws, standard_errors
from simstudy.files.uncertainty.labels import LabelParser, UncertainBank

_VAGUE_LOGIT = 2  # with this SD, a guessing parameter of 0.2 may lie between 0.005 and 0.93


@np.errstate(all="ignore")  # absurd numbers overflow, and are then refused
def read_uncertainty(
    source: "Source | None", bank: BankTable, order: Sequence[str] | None = None
) -> UncertainBank:
    """Return the bank with the uncertainty of ``source``, or else with its own SEs if it has any.

    ``order`` names the items that labels such as ``a1.5`` count. By default they count the
    bank's rows.
    """
    uncertain = _read(source, bank, order)
    doubt = _remark_on_guessing(uncertain.bank, bank.names or [])
    return uncertain._replace(remarks=uncertain.remarks + doubt)


def _read(source: "Source | None", bank: BankTable, order: Sequence[str] | None) -> UncertainBank:
    if source is None:
        if bank.standard_errors is None:
            exact = Bank(bank.parameters, groups=bank.items.groups)
            return UncertainBank(exact, "none given, so the bank is taken as exact")
        return standard_errors.of_bank(bank)
    table = read_table(source, "covariance")
    if standard_errors.fits(table):
        return standard_errors.read(table, bank)
    parse_label = LabelParser(bank)
    if not (labels := list(filter(None, map(parse_label, table.header)))):
        raise table.fault(
            "no column is labelled as a parameter; expected a covariance matrix or draws with "
            "labels such as item1.a and item1.d, or a table with se_a and se_d"
        )
    is_matrix = covariance.fits(table, parse_label)
    if is_matrix and any(label.kind.startswith("a") for label in labels):
        bank = _with_free_slopes(bank)
    return (covariance if is_matrix else draws).read(table, bank, order)


def _with_free_slopes(bank: BankTable) -> BankTable:
    """Free the slopes of a bank that is called Rasch throughout, as its covariance has them."""
    items = bank.items
    if any(model.slope is None for model, _ in items.groups):
        return bank
    rows = [
        [*items.slopes[j, model.traits], *items.parameters[j, items.filled[j]]]
        for j, model in enumerate(items.models)
    ]
    freed = Items.of([model.replace(slope=None) for model in items.models], rows)
    return replace(bank, items=freed, standard_errors=None)


def _remark_on_guessing(bank: Bank, names: Sequence[str]) -> Remarks:
    """Warn where a normal distribution of logit g spreads guessing over most of 0 to 1."""
    errors = (
        np.zeros(bank.parameters.shape) if bank.standard_errors is None else bank.standard_errors
    )
    if bank.covariance is not None:
        errors[bank.filled] = np.sqrt(bank.covariance.diagonal())
    vague = [
        names[j]
        for group in bank.groups
        for j in group.items[(group.of(errors)[:, group.model.is_proportion] > _VAGUE_LOGIT).any(1)]
        if names
    ]
    if not vague:
        return Remarks()
    return warning(
        f"the SE of logit g exceeds {_VAGUE_LOGIT} for {listed(vague)}, so the bank's uncertainty "
        "is poorly described; fit the bank with a prior on guessing"
    )
