"""A bank from raw responses, for those who have none yet."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from estimators.contract import PARAMETERS
from estimators.fitting.bank import CalibrationError, calibrate_bank
from estimators.scoring.bank import Bank
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses
from simstudy.calibration import options
from simstudy.calibration.console import show_notes
from simstudy.calibration.data import describe_left_out, operational_responses, require_items
from simstudy.calibration.outputs import check_outputs, csv_path
from simstudy.calibration.scoring import checked_nodes
from simstudy.errors import InputError
from simstudy.files.names import listed, natural
from simstudy.files.responses import read_responses
from simstudy.files.table import Source
from simstudy.output import csv_text, write_together
from simstudy.terminal import say

MAX_FITTED_ITEMS = 2_000
_DIGITS = 12  # enough to keep a covariance positive definite


def fit_bank(
    responses: Source,
    *,
    items: options.Names = None,
    missing: Any = (),
    columns: options.Names = None,
    out: str | os.PathLike[str] | None = None,
    quiet: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit the 2PL by marginal maximum likelihood, with these people's abilities as N(0, 1).

    Parameters
    ----------
    responses, missing, columns, quiet : as for ``calibrate``
    items : the items to fit; by default, all
    out : a file such as bank.csv. The covariance goes beside it, to bank-covariance.csv.

    Returns
    -------
    bank, covariance : DataFrame
        As ``calibrate`` takes them. The covariance is the inverse observed information.
    """
    path = None if out is None else csv_path("--out", out)
    outputs = [] if path is None else [path, path.with_stem(f"{path.stem}-covariance")]
    check_outputs(outputs, [responses, *options.list_files(items, columns)])
    only, header = options.item_names("--items", items), options.item_names("--columns", columns)
    answers = read_responses(responses, options.as_list(missing), header, only)
    require_items(answers, only or [])
    if not 3 <= len(answers.names) <= MAX_FITTED_ITEMS:
        raise InputError(
            f"{answers.file} has {len(answers.names):,} items, and a bank can be fitted to "
            f"between 3 and {MAX_FITTED_ITEMS:,}"
        )
    order = sorted(range(len(answers.names)), key=lambda k: natural(answers.names[k]))
    names = [answers.names[k] for k in order]
    scored = operational_responses(answers, order)[0]
    if not quiet:
        left_out = describe_left_out(answers, len(scored), [])
        show_notes([("Responses", answers.description), ("Left out", left_out)], [])
    fitted = _fit(scored, names)

    assert fitted.covariance is not None
    labels = [f"{name}.{parameter}" for name in names for parameter in PARAMETERS]
    covariance = pd.DataFrame(
        fitted.covariance, pd.Index(labels, name="parameter"), labels, copy=True
    )
    errors = np.sqrt(fitted.covariance.diagonal())
    bank = pd.DataFrame({"item": names, "n": scored.count(axis=0)[1].astype(int)}).assign(
        a=fitted.a, d=fitted.d, b=-fitted.d / fitted.a, se_a=errors[::2], se_d=errors[1::2]
    )
    if outputs:
        outputs[0].parent.mkdir(parents=True, exist_ok=True)
        texts = csv_text(bank, _DIGITS), csv_text(covariance.reset_index(), _DIGITS)
        write_together(dict(zip(outputs, texts, strict=True)))
    if not quiet:
        _tell(bank)
        if outputs:
            say(f"Wrote {outputs[0]} and {outputs[1]}")
    return bank, covariance


def _fit(responses: Responses, names: list[str]) -> Bank:
    cure = "leave out such items with --items, or add people"
    right, answered = responses.count(axis=0)
    if (constant := np.flatnonzero((right == 0) | (right == answered))).size:
        which = listed([names[j] for j in constant])
        raise InputError(f"{which}: no answers, or all the same, so nothing to fit; {cure}")
    nodes = checked_nodes(responses, np.ones(len(names)), Prior())
    try:
        bank = calibrate_bank(responses, nodes)
        if len(finer := checked_nodes(responses, bank.a, Prior())) > len(nodes):
            bank = calibrate_bank(responses, finer, np.array(bank.parameters))
    except CalibrationError as error:
        named = re.sub(r"item (\d+)", lambda match: names[int(match[1]) - 1], str(error))
        raise InputError(f"{named}; {cure}") from None
    return bank


def _tell(bank: pd.DataFrame) -> None:
    spans = (f"{name} from {bank[name].min():.2f} to {bank[name].max():.2f}" for name in "ab")
    doubts = {
        "the slope is negative, so check the key": bank["a"] < 0,
        "the SE of the slope is above 1, so the data say little": bank["se_a"] > 1,
    }
    show_notes(
        [("Fitted", f"{len(bank):,} items with ability N(0, 1) and D = 1; {', '.join(spans)}")],
        [f"{listed(list(bank['item'][odd]))}: {what}" for what, odd in doubts.items() if odd.any()],
    )
