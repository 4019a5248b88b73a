"""Fitting a bank to raw responses, for users who have none yet."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.fitting.bank import calibrate_bank, starting_values
from estimators.fitting.information import CalibrationError
from estimators.models.two_pl import TWO_PL
from estimators.scoring.bank import Bank
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses
from simstudy.calibration import options
from simstudy.calibration.console import show_notes
from simstudy.calibration.data import describe_left_out, operational_responses, require_items
from simstudy.calibration.groups import remark_on_groups
from simstudy.calibration.inputs import ResponseFiles, describe_unused
from simstudy.calibration.outputs import check_outputs, csv_path, describe_written, write_outputs
from simstudy.calibration.scoring import checked_nodes
from simstudy.errors import InputError
from simstudy.files.names import listed, natural
from simstudy.files.table import Source
from simstudy.files.writing import covariance_table
from simstudy.output import csv_text
from simstudy.terminal import say

MAX_FITTED_ITEMS = 2_000
_DIGITS = 12  # enough to keep a covariance positive definite


def fit_bank(
    responses: "Source | Sequence[Source]",
    *,
    items: options.Names = None,
    missing: Any = (),
    columns: options.Names = None,
    out: str | os.PathLike[str] | None = None,
    quiet: bool = False,
    id_column: str | None = None,
    score_column: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit a 2PL bank by marginal maximum likelihood, taking the examinees' ability as N(0, 1).

    This is the command ``simstudy fit-bank``.

    Parameters
    ----------
    responses : DataFrame or path, or a list of them
        The responses, scored 0 or 1, in any layout of docs/reference/input-files.md. Several
        tables are joined by the examinees' ids and the items' names.
    items : str or list of str, optional
        The items to fit, as a list or as text such as ``"op01..op40"``. By default all are fitted.
    missing : str, number or list, optional
        Codes for no response, besides blanks and NA.
    columns : str or list of str, optional
        The names of the columns of a response file that has no header.
    id_column, score_column : str, optional
        The headings of the examinee's id and of a long table's score. They are needed when the
        headings are unusual, or when two columns could be meant.
    out : path, optional
        A file such as bank.csv. The covariance goes beside it, to bank-covariance.csv, and the two
        files change together or not at all.
    quiet : bool, default False
        Whether to print nothing, not even warnings.

    Returns
    -------
    bank : DataFrame
        A row for each item, with the columns item, n, a, d, b, se_a and se_d, where
        logit P = a * theta + d. Its ``attrs`` keep the notes and warnings, as for ``calibrate``.
    covariance : DataFrame of shape (2 * items, 2 * items)
        The inverse observed information, labelled ``op01.a``, ``op01.d`` and so on.

    Raises
    ------
    InputError
        If a file or an option is wrong or ambiguous, or an item has no finite estimate.

    See Also
    --------
    calibrate : Calibrate pilot items on the scale of this bank.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> logits = 1.5 * rng.normal(size=(2000, 1)) + np.linspace(-1, 1, 5)
    >>> responses = pd.DataFrame(rng.logistic(size=logits.shape) < logits, columns=list("ABCDE"))
    >>> bank, covariance = fit_bank(responses, quiet=True)
    >>> bank.shape, covariance.shape
    ((5, 7), (10, 10))
    """
    path = None if out is None else csv_path("--out", out)
    outputs = [] if path is None else [path, path.with_stem(f"{path.stem}-covariance")]
    files = ResponseFiles(responses, missing, columns, id_column, score_column)
    check_outputs(outputs, [*files.inputs(), *options.list_files(items)])
    named = options.item_names("--items", items)
    table = files.read(named)
    require_items(table, named or [])
    if not 3 <= len(table.names) <= MAX_FITTED_ITEMS:
        raise InputError(
            f"{table.file} has {len(table.names):,} items, and a bank can be fitted to "
            f"between 3 and {MAX_FITTED_ITEMS:,}"
        )
    order = sorted(range(len(table.names)), key=lambda k: natural(table.names[k]))
    names = [table.names[k] for k in order]
    scored, _ = operational_responses(table, order)
    notes = [
        ("Responses", table.description),
        ("Left out", describe_left_out(table, len(scored), [])),
        *describe_unused(table.remarks),
    ]
    warnings = list((table.remarks + remark_on_groups(table.groups, {})).warnings)
    if not quiet:
        show_notes(notes, warnings)
    fitted = _fit(scored, names)

    assert fitted.covariance is not None
    covariance = covariance_table(names, fitted)
    errors = np.sqrt(fitted.covariance.diagonal())
    bank = pd.DataFrame({"item": names, "n": scored.count(axis=0)[1].astype(int)}).assign(
        a=fitted.a, d=fitted.d, b=-fitted.d / fitted.a, se_a=errors[::2], se_d=errors[1::2]
    )
    summary, doubts = _describe(bank)
    bank.attrs = {"notes": dict([*notes, summary]), "warnings": warnings + doubts}
    if outputs:
        texts = csv_text(bank, _DIGITS), csv_text(covariance.reset_index(), _DIGITS)
        write_outputs(dict(zip(outputs, texts, strict=True)))
    if not quiet:
        show_notes([summary], doubts)
        if outputs:
            say(describe_written(outputs))
    return bank, covariance


def _fit(responses: Responses, names: list[str]) -> Bank:
    cure = "leave out such items with --items, or add examinees"
    correct, answered = responses.count(axis=0)
    if (constant := np.flatnonzero((correct == 0) | (correct == answered))).size:
        which = listed([names[j] for j in constant])
        raise InputError(f"{which}: no responses, or all the same, so nothing to fit; {cure}")
    start = starting_values(responses, [TWO_PL] * len(names))
    nodes = checked_nodes(start, responses, Prior())
    try:
        bank = calibrate_bank(responses, nodes, start)
        if len(finer := checked_nodes(bank, responses, Prior())) > len(nodes):
            bank = calibrate_bank(responses, finer, bank)
    except CalibrationError as error:
        named = re.sub(r"item (\d+)", lambda match: names[int(match[1]) - 1], str(error))
        raise InputError(f"{named}; {cure}") from None
    return bank


def _describe(bank: pd.DataFrame) -> tuple[tuple[str, str], list[str]]:
    """Return a note on the fitted items, and warnings of the doubtful ones."""
    spans = (f"{name} from {bank[name].min():.2f} to {bank[name].max():.2f}" for name in "ab")
    doubts = {
        "the slope is negative, so check the key": bank["a"] < 0,
        "the SE of the slope is above 1, so the data say little": bank["se_a"] > 1,
    }
    return (
        ("Fitted", f"{len(bank):,} items with ability N(0, 1) and D = 1; {', '.join(spans)}"),
        [f"{listed(list(bank['item'][odd]))}: {what}" for what, odd in doubts.items() if odd.any()],
    )
