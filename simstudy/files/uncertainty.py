"""A bank's uncertainty from a file: a covariance matrix, standard errors, or posterior draws."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from estimators.arrays import Array
from estimators.scoring.bank import Bank
from simstudy.files.bank import BankTable, as_bank
from simstudy.files.names import first_repeat, key, listed, natural
from simstudy.files.table import Source, Table, heading, quoted, read_table

MAX_COVARIANCE_ITEMS = 5_000
_NAMED = re.compile(r"(?P<item>.+)[._:](?P<kind>a1?|b|d)", re.IGNORECASE | re.DOTALL)
_NUMBERED = re.compile(r"(?P<kind>a1?|b|d) ?[._\[ ](?P<number>[0-9]{1,9})\]?", re.IGNORECASE)
_MIRT_PARAMETERS = 4  # mirt numbers a1, d, g and u of every item, and lists those it estimated
_MISMATCH = "it does not match the bank"


class Uncertain(NamedTuple):
    bank: Bank  # in the order of the bank's file
    description: str


class _Labels(NamedTuple):
    places: Array  # (items, 2): which label is each item's slope, and its intercept or difficulty
    difficulty: bool
    numbered: bool


@np.errstate(all="ignore")  # absurd numbers overflow, and are then refused
def read_uncertainty(
    source: "Source | None", bank: BankTable, order: Sequence[str] | None = None
) -> Uncertain:
    """``order`` names the items that labels such as ``a1.5`` count; by default, the bank's rows."""
    if source is None:
        if bank.standard_errors is None:
            return Uncertain(Bank(bank.parameters), "none given, so the bank is taken as exact")
        return _independent(bank, bank.standard_errors, "in the bank's table")
    table = read_table(source, "covariance")
    if any(re.fullmatch(r"se|sea1?|a1?se|se(par1|slope)", heading(text)) for text in table.header):
        return _standard_errors(table, bank)
    at = [k for k, text in enumerate(table.header) if _parse(text)]
    if not at:
        raise table.fault(
            "no column is labelled as a parameter; expected a covariance matrix or draws with "
            "labels such as item1.a and item1.d, or a table with se_a and se_d"
        )
    others = sorted(set(range(len(table.columns))) - set(at))
    row_labels = table.texts(others[0]) if others else []
    is_matrix = any(map(_parse, row_labels))
    if is_matrix and len(at) > 2 * MAX_COVARIANCE_ITEMS:
        raise table.fault(f"the limit is {MAX_COVARIANCE_ITEMS:,} items; give SEs or draws")
    texts = [table.header[k] for k in at]
    labels = _match(table, texts, bank, order)
    values = np.column_stack([table.numbers(k) for k in at])
    if is_matrix:
        values = values[_rows_like_columns(table, row_labels, texts)]
    elif len(values) != len(at) or not np.allclose(values, values.T, rtol=0.01, atol=1e-6):
        return _draws(table, values, labels, bank)
    if labels.numbered and order is None:
        _refuse_a_doubtful_order(table, bank)
    return _covariance(table, values, texts, labels, bank)


def _parse(label: str) -> re.Match[str] | None:
    return _NUMBERED.fullmatch(label) or _NAMED.fullmatch(label)


def _match(table: Table, texts: list[str], bank: BankTable, order: Sequence[str] | None) -> _Labels:
    """Find the two labels of each of the bank's items."""
    names = bank.names or []
    rows, counted = {key(name): j for j, name in enumerate(names)}, order or names
    parts = [match.groupdict() for match in map(_parse, texts) if match]
    from_mirt = any("number" in part and part["kind"].lower() == "a1" for part in parts)
    places = np.full((len(bank), 2), -1)
    for k, part in enumerate(parts):
        column, item = int(part["kind"][0] not in "aA"), part.get("item")
        if item is None:
            position, within = int(part["number"]) - 1, column
            if from_mirt:
                position, within = divmod(position, _MIRT_PARAMETERS)
            if within != column or not 0 <= position < len(counted):
                raise table.fault(f"{_MISMATCH}: {texts[k]} is of none of {len(counted)} 2PL items")
            item = counted[position]
        if key(item) not in rows:
            raise table.fault(f"{_MISMATCH}: {quoted(item)} is not in {bank.file}")
        if places[rows[key(item)], column] >= 0:
            raise table.fault(f"{quoted(texts[k])} repeats a parameter of {item}; keep one")
        places[rows[key(item)], column] = k
    if (lacking := np.flatnonzero((places < 0).any(1))).size:
        raise table.fault(f"{_MISMATCH}: it lacks a or d of {listed([names[j] for j in lacking])}")
    kinds = {part["kind"].lower() for part in parts}
    if {"b", "d"} <= kinds:
        raise table.fault("some items have b and others d; use one form for all")
    return _Labels(places, "b" in kinds, any("number" in part for part in parts))


def _rows_like_columns(table: Table, rows: list[str], columns: list[str]) -> list[int]:
    if repeat := first_repeat(rows):
        raise table.fault(f"{quoted(rows[repeat[1]])} comes twice; keep one", repeat[1])
    found = {key(label): row for row, label in enumerate(rows)}
    if odd := sorted(found.keys() ^ set(map(key, columns))):
        raise table.fault(f"{quoted(odd[0])} labels a row or a column, but not both")
    return [found[key(label)] for label in columns]


def _refuse_a_doubtful_order(table: Table, bank: BankTable) -> None:
    """Numbers count the items as they were fitted, and a bank may have been sorted since."""
    names = bank.names or []
    a, d = bank.parameters.T
    steps = np.diff([a, d, d / a])
    by_value = len(names) > 5 and ((steps >= 0).all(1) | (steps <= 0).all(1)).any()
    if names != sorted(names, key=natural) and (by_value or bank.layout == "plain"):
        raise table.fault(
            f"its labels number the items in the order in which they were fitted, and the rows of "
            f"{bank.file} ({listed(names, 4)}) may be in another; give that order with "
            "--covariance-items"
        )


def _covariance(
    table: Table, values: Array, texts: list[str], labels: _Labels, bank: BankTable
) -> Uncertain:
    variances = values.diagonal()
    if (odd := (variances <= 0) | (variances > 1e4)).any():
        raise table.fault(
            f"the variance of {texts[odd.argmax()]} is {variances[odd.argmax()]:g}; "
            "a covariance must be positive definite, and no variance may pass 10,000"
        )
    if (variances == 1).all():
        raise table.fault("its diagonal is all 1, as in a correlation matrix; give the covariance")
    gaps = np.abs(values - values.T) / np.outer(np.sqrt(variances), np.sqrt(variances))
    if gaps.max() > 0.01:
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise table.fault(
            f"it is not symmetric: {texts[i]} with {texts[j]} is both {values[i, j]:g} "
            f"and {values[j, i]:g}"
        )
    flat = labels.places.ravel()
    covariance = ((values + values.T) / 2)[np.ix_(flat, flat)]
    _require_positive_definite(table, covariance, [texts[k] for k in flat])
    if labels.difficulty:
        covariance = _for_intercepts(table, covariance, bank)
    if bank.standard_errors is not None:
        stated, found = bank.standard_errors[:, 0], np.sqrt(covariance.diagonal()[::2])
        if (odd := np.abs(found - stated) > 0.25 * found + 0.01).any():
            j = odd.argmax()
            raise table.fault(
                f"{_MISMATCH}: se_a of {(bank.names or [])[j]} is {found[j]:.3g} here and "
                f"{stated[j]:.3g} there; give the files of one fit"
            )
    matched = "by position" if labels.numbered else "by name"
    description = f"{table}: a {len(flat):,} x {len(flat):,} covariance, matched {matched}"
    return Uncertain(Bank(bank.parameters, covariance), description)


def _require_positive_definite(table: Table, covariance: Array, texts: list[str]) -> None:
    if failed := lapack.dpotrf(covariance, lower=True)[1]:
        raise table.fault(
            f"the covariance is not positive definite, from {texts[failed - 1]} on; save it with "
            "more digits, or check that the fit converged"
        )


def _for_intercepts(table: Table, covariance: Array, bank: BankTable) -> Array:
    """The delta method from the file's (a, b) to (D * a, -D * a * b)."""
    a, d = bank.parameters.T
    if not a.all():
        raise table.fault("an item with slope 0 has no b; give the covariance of a and d")
    jacobian = np.zeros((len(a), 2, 2))
    jacobian[:, 0, 0], jacobian[:, 1, 0], jacobian[:, 1, 1] = bank.scale, bank.scale * d / a, -a
    blocks = covariance.reshape(len(a), 2, len(a), 2)
    moved = np.einsum("ipq,iqjr,jsr->ipjs", jacobian, blocks, jacobian, optimize=True)
    return moved.reshape(covariance.shape)


def _draws(table: Table, values: Array, labels: _Labels, bank: BankTable) -> Uncertain:
    draws = values[:, labels.places]
    if len(draws) < 2:
        raise table.fault("one row is no sample of draws; give them all")
    if labels.difficulty:
        draws[..., 0] *= bank.scale
        draws[..., 1] *= -draws[..., 0]
    means, sds = draws.mean(0), draws.std(0, ddof=1)
    # A posterior's mean is within an SD of its mode or median, and the draws' mean is near that.
    near = np.abs(means - bank.parameters) <= sds * (1 + 4 / np.sqrt(len(draws))) + 0.01
    if (odd := ~(near & (sds < 100))).any():
        j, k = np.argwhere(odd)[0]
        raise table.fault(
            f"{_MISMATCH}: the draws of {'ad'[k]} of {(bank.names or [])[j]} have mean "
            f"{means[j, k]:.3g} and SD {sds[j, k]:.2g}, and the bank has "
            f"{bank.parameters[j, k]:.3g}; if the items' order differs, give --covariance-items"
        )
    bank_with_draws = Bank(bank.parameters, posterior_draws=draws)
    return Uncertain(bank_with_draws, f"{table}: {len(draws):,} posterior draws")


def _standard_errors(table: Table, bank: BankTable) -> Uncertain:
    """From a whole bank with SEs, whose parameters must be those of ``bank``."""
    has_b = any(heading(text) in ("b", "par2") for text in table.header)
    has_b = has_b or any(text.endswith(".b") for text in table.texts(0))
    other = as_bank(table, bank.scale if has_b else 1.0)
    if other.names is None or other.standard_errors is None:
        raise table.fault("a table of SEs needs the columns item, a, d, se_a and se_d")
    names, rows = bank.names or [], {key(name): j for j, name in enumerate(other.names)}
    if lacking := [name for name in names if key(name) not in rows]:
        raise table.fault(f"{_MISMATCH}: it lacks {listed(lacking)}")
    mine = [rows[key(name)] for name in names]
    if (odd := ~np.isclose(other.parameters[mine], bank.parameters, 0.02, 0.02)).any():
        j, k = np.argwhere(odd)[0]
        raise table.fault(
            f"{_MISMATCH}: {'ad'[k]} of {names[j]} is {other.parameters[mine[j], k]:g} here and "
            f"{bank.parameters[j, k]:g} there; give the files of one fit"
        )
    return _independent(bank, other.standard_errors[mine], f"from {table}")


def _independent(bank: BankTable, errors: Array, where: str) -> Uncertain:
    description = f"standard errors {where}, with all covariances taken as 0"
    return Uncertain(Bank(bank.parameters, standard_errors=errors), description)
