"""Noticing that a bank with headings holds items that are not 2PL."""

import re

import numpy as np

from simstudy.files.cells import BLANKS, heading, quoted
from simstudy.files.layouts.layout import ONLY_2PL
from simstudy.files.names import listed
from simstudy.files.remarks import Remarks, looks_like, warning
from simstudy.files.table import Table

MODEL_HEADINGS = {"model", "irtmodel", "itemmodel"}

_FURTHER_PARAMETER = re.compile(
    r"(items)?(a([2-9]|\d\d)|d([02-9]|\d\d)|(b|betaj|deltaj)[2-9]|par[4-9])"
)
_MODELS = {
    "2PL": r"[12](plm?)?|rasch|drm|dich(otomous)?",
    "with guessing": r"[34](plm?)?",
    "without a slope": r"pcm?|partialcredit|rsm?|ratingscale|nrm?|nominal",
    "with a slope": r"grm?|graded|gpcm?",
}
_SUSPECTS = {
    "guessing or an asymptote": r".*(guess|chance|asympt|slip).*|(irt|par|param)?[cg](par|1|est)?",
    "an item model": r".*model.*|itemtype|irttype",
    "a step of a polytomous item": r".*(step|tau|thresh|delta)(cat|j|old)?\d+|n?cat(egorie)?s?",
    "a scale constant": r"scal(e|ing)(constant|factor)?|metric|dconstant",
    "a weight": r".*weights?|maxscore|maxpoints|points",
}


def refuse_more_parameters(table: Table, names: list[str] | None) -> list[int]:
    """Refuse a second trait or a third category, and return the columns that were checked."""
    checked = []
    for k, text in enumerate(table.header):
        if _FURTHER_PARAMETER.fullmatch(heading(text)):
            odd = np.nan_to_num(table.numbers(k, names, blanks=True)) != 0
        elif heading(text) == "cats":
            odd = table.numbers(k, names) != 2
        else:
            continue
        if odd.any():
            row = odd.argmax()
            raise table.fault(
                f"{names[row] if names else 'the item'} has {text} = {table.texts(k)[row]}, "
                f"so more than two categories or one trait; {ONLY_2PL}",
                row,
            )
        checked.append(k)
    return checked


def check_models(
    table: Table, column: int, parameters: dict[str, list[int]], names: list[str] | None
) -> Remarks:
    """Refuse an item whose stated model gives its columns another meaning than the 2PL's.

    In TestDesign's and irtQ's tables, the model decides what PAR1, PAR2 and PAR3 are.
    """
    has_third = np.zeros(len(table), bool)
    for k in parameters.get("guessing", []):
        has_third |= ~np.isnan(table.numbers(k, names, blanks=True))
    by_position = heading(table.header[parameters["a"][0]]) == "par1"
    doubtful = {}
    for row, model in enumerate(table.texts(column)):
        family = "2PL" if model.lower() in BLANKS else looks_like(model, _MODELS)
        item = f"{names[row] if names else 'the item'} has the model {quoted(model)}"
        if family == "without a slope" or (family == "with a slope" and has_third[row]):
            raise table.fault(f"{item}; {ONLY_2PL}", row)
        if family == "with guessing" and not has_third[row]:
            raise table.fault(f"{item}, but no guessing parameter; {ONLY_2PL}", row)
        if family is None or (family == "with a slope" and not by_position):
            doubtful[quoted(model)] = row
    if not doubtful:
        return Remarks()
    return warning(
        f"{table.name} has items of the model {listed(list(doubtful))}, which are read as 2PL "
        "items; if they are not, the results are wrong"
    )


def unused_parameters(table: Table, unused: list[int]) -> Remarks:
    """Name the columns that are not used, and warn of each that may belong to the item model."""
    remarks = table.unused_columns(unused)
    for k in unused:
        if kind := looks_like(table.header[k], _SUSPECTS):
            remarks += warning(
                f"the column {quoted(table.header[k])} of {table.name} looks like {kind}, but is "
                "not used; the items are read as 2PL, with the scale constant of --scale"
            )
    return remarks
