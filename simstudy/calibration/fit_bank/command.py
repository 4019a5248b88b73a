"""Fitting a bank to raw responses, for users who have none yet."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.models.three_pl import SLOPE_PRIOR, ThreePL
from simstudy.calibration import options
from simstudy.calibration.fit_bank.fit import Fit, dependent_pairs, fit_bank_and_population
from simstudy.calibration.fit_bank.unused_columns import require_columns_not_to_matter
from simstudy.calibration.flags import LOW_SLOPE
from simstudy.calibration.inputs.bank_data import read_bank_data
from simstudy.calibration.inputs.model_choice import ModelChoice
from simstudy.calibration.inputs.response_files import ResponseFiles
from simstudy.calibration.outputs import (
    check_outputs,
    covariance_beside,
    csv_path,
    describe_written,
    show_notes,
    write_outputs,
)
from simstudy.calibration.population import Population, describe_absentees, describe_population
from simstudy.files.banks.exporting import DIGITS, plain_table
from simstudy.files.banks.layouts.trait import Trait
from simstudy.files.banks.plain_tables import covariance_table, errors_of
from simstudy.files.names import listed
from simstudy.files.responses.answer_key import KeySource
from simstudy.files.tables.table import Source
from simstudy.support.output import csv_text
from simstudy.support.terminal import say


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
    model: Any = None,
    guessing_prior: tuple[float, float] | str | None = "bank",
    trait_correlation: float | None = None,
    key: "KeySource | None" = None,
    omitted: Any = (),
    group: str | None = None,
    weight: str | None = None,
    weight_kind: str | None = None,
    ignore_columns: options.Names = None,
    slope_prior: tuple[float, float] | str | None = "weak",
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit a bank and its population by marginal maximum likelihood.

    This is the command ``simstudy fit-bank``.

    Parameters
    ----------
    responses : DataFrame or path, or a list of them
        The responses, scored 0, 1, ..., in any layout of docs/reference/input-files.md. Several
        tables are joined by the examinees' ids and the items' names.
    items : str or list of str, optional
        The items to fit, as a list or as text such as ``"op01..op40"``. By default all are fitted.
    model : str, ItemModel, list, dict, DataFrame or path, default "2pl"
        A model for the binary items and one for the others, as in ``"3pl,gpcm"``, or a dict or a
        table with each item's. A table may give the items' traits, and a bank serves as one.
    slope_prior : (float, float) or None, optional
        The mean and SD of a normal prior for log a. By default 3PL items have (0.5, 0.6), and
        others none.
    trait_correlation : float, optional
        A fixed correlation for every pair of traits. By default each pair's is estimated.
    group : str, optional
        The column of groups, such as countries or years. Each has its own mean and SD, and the
        first level sets the scale.
    out : path, optional
        A file such as bank.csv. The covariance goes beside it, to bank-covariance.csv, and the two
        files change together or not at all.
    missing, key, omitted, weight, weight_kind, ignore_columns, columns, id_column, score_column
        How to read the responses, as for ``calibrate``.
    guessing_prior, quiet
        As for ``calibrate``.

    Returns
    -------
    bank : DataFrame
        A row for each item, with its parameters, its difficulties and the parameters' SEs. For the
        2PL the columns are item, n, a, d, b, se_a and se_d, where logit P = a * theta + d; other
        banks have a column ``model``. A population other than N(0, 1) is in the columns that begin
        with ``trait_``. Its ``attrs`` keep the notes and warnings.
    covariance : DataFrame of shape (parameters, parameters)
        The inverse observed information, or under sampling weights a sandwich. It is labelled
        ``op01.a``, ``op01.logit_g`` and so on.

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
    choice = ModelChoice.of("--model", model, guessing_prior)
    slopes = options.item_prior("--slope-prior", slope_prior, "weak", "log a, such as 0.5,0.6")
    population = Population.of(None, trait_correlation)
    path = None if out is None else csv_path("--out", out)
    outputs = [] if path is None else [path, covariance_beside(path)]
    files = ResponseFiles(
        responses,
        missing,
        columns,
        id_column,
        score_column,
        key,
        omitted,
        group,
        weight,
        weight_kind,
        quiet,
        ignore_columns,
    )
    check_outputs(outputs, [*files.inputs(), *options.list_files(items), choice.source])
    data = read_bank_data(files, options.item_names("--items", items), choice)
    warnings = data.warnings + population.unused(choice.n_traits or 1)
    if not quiet:
        show_notes(data.notes, warnings)

    fit = fit_bank_and_population(data, population, slopes)
    require_columns_not_to_matter(data, fit, population)
    bank, covariance = _as_table(data.names, fit), covariance_table(data.names, fit.bank)
    found = _describe(bank, fit, data.levels)
    doubts = _item_warnings(bank)
    doubts += dependent_pairs(data.names, fit.bank, fit.responses, fit.nodes, fit.prior)
    bank.attrs = {"notes": dict([*data.notes, *found]), "warnings": warnings + doubts}
    if outputs:
        texts = csv_text(bank, DIGITS), csv_text(covariance.reset_index(), DIGITS)
        write_outputs(dict(zip(outputs, texts, strict=True)))
    if not quiet:
        show_notes(found, doubts)
        if outputs:
            say(describe_written(outputs))
    return bank, covariance


def _as_table(names: list[str], fit: Fit) -> pd.DataFrame:
    means, sds, _, correlations, _ = fit.prior.summary
    first_group = Trait(means[0], sds[0], tuple(correlations.tolist()))
    table = plain_table(names, fit.bank, standard_errors=errors_of(fit.bank), trait=first_group)
    table.insert(2 if "model" in table else 1, "n", fit.responses.count(axis=0)[1].astype(int))
    return table


def _describe(bank: pd.DataFrame, fit: Fit, levels: Sequence[str]) -> list[tuple[str, str]]:
    values = {name: bank.filter(regex=rf"^{name}\d*$").to_numpy() for name in "abg"}
    spans = (
        f"{name} from {found.min():z.2f} to {found.max():z.2f}"
        for name, table in values.items()
        if (found := table[~np.isnan(table) & (table != 0)]).size
    )
    return [
        *([describe_absentees(fit.absentees)] if fit.absentees else []),
        *_describe_slope_prior(fit),
        ("Population", describe_population(fit.prior, levels)),
        ("Fitted", f"{len(bank):,} items with D = 1; {', '.join(spans)}"),
    ]


def _describe_slope_prior(fit: Fit) -> list[tuple[str, str]]:
    whose, prior = "", fit.slope_prior
    if prior == "weak":
        has_3pl = any(isinstance(model, ThreePL) for model, _ in fit.bank.groups)
        whose, prior = " of a 3PL item", SLOPE_PRIOR if has_3pl else None
    if prior is None:
        return []
    text = "log a{} has a normal prior with mean {:g} and SD {:g} (see --slope-prior)"
    return [("Slopes", text.format(whose, *prior))]


def _item_warnings(bank: pd.DataFrame) -> list[str]:
    slopes, errors = (bank.filter(regex=rf"^{stem}\d*$") for stem in ("a", "se_a"))
    doubts = {
        "the slope is negative, so check the key": slopes.sum(axis=1) < 0,
        f"the slope is below {LOW_SLOPE}, so it hardly discriminates": (
            slopes.abs().max(axis=1) < LOW_SLOPE
        ),
        "the SE of the slope is above 1, so the data say little": errors.max(axis=1) > 1,
    }
    return [
        f"{listed(list(bank['item'][odd]))}: {what}" for what, odd in doubts.items() if odd.any()
    ]
