"""What the headings of a bank's columns mean."""

import re
from collections.abc import Collection

from simstudy.files.cells import heading, is_number, quoted
from simstudy.files.model_names import standard_name
from simstudy.files.remarks import Remarks, looks_like, warning
from simstudy.files.table import Table

MODEL_HEADINGS = {"model", "irtmodel", "itemmodel"}

_NAMES = {"item", "items", "itemid", "itemname", "itemcode", "name", "label"}
_K = "([1-9][0-9]?)"
# Each pattern of headings, and its standard name.
_PARAMETERS = {
    "a|slope|discrimination|dscrmn|alphaj": "a1",
    "b|difficulty|dffclt": "b",
    "d|intercept": "d",
    "c|g|guess|guessing|gussng|pseudoguessing|pseudochance|lowerasymptote": "g",
    "logit[cg]": "logit_g",
    "u|upper|upperasymptote": "u",
    "(d0|ak0)": r"\1",
    f"(a|b|d|ak|par){_K}": r"\1\2",
    f"(?:betaj|deltaj){_K}": r"b\1",
}
_WORDS = {"sec", "seg", "use", "cse", "gse"}  # which only look like the SE of an asymptote
_SUSPECTS = {
    "guessing or an asymptote": r".*(guess|chance|asympt|slip).*|(irt|par|param)?[cg](par|1|est)?",
    "an item model": r".*model.*|itemtype|irttype",
    "a step of a polytomous item": r".*(step|tau|thresh|delta)(cat|j|old)?\d+|n?cat(egorie)?s?",
    "a scale constant": r"scal(e|ing)(constant|factor)?|metric|dconstant",
    "a weight": r".*weights?|maxscore|maxpoints|points",
}


def name_column(table: Table) -> int | None:
    for headings in (_NAMES, {"id"}):
        if (k := table.find(headings)) is not None:
            return k
    return 0 if not table.header[0] or not any(map(is_number, table.texts(0))) else None


def model_column(table: Table) -> int | None:
    """Return the column of models. Of several, those count that name a model which we know."""
    found = table.find_all(MODEL_HEADINGS)
    naming = [k for k in found if any(map(standard_name, table.distinct(k)))] or found
    for other in naming[1:]:
        table.check_copy(naming[0], other)
    return naming[0] if naming else None


def parameter_columns(
    table: Table, own: Collection[str] = ()
) -> tuple[dict[str, int], dict[str, int]]:
    """Return the columns of the parameters and those of their SEs, by their standard names.

    ``own`` are further names, which stand for themselves.
    """
    values: dict[str, int] = {}
    errors: dict[str, int] = {}
    for k, text in enumerate(map(heading, table.header)):
        for found, form in ((values, "^items|param(eter)?$"), (errors, "^se|se$")):
            bare = re.sub(form, "", text, count=1)
            name = _standard_name(bare, own) or _standard_name(text, own)
            if name is None or table.header[k].lower() in _WORDS:
                continue
            if found.setdefault(name, k) != k:
                table.check_copy(found[name], k)
            break
    return values, errors


def _standard_name(text: str, own: Collection[str]) -> str | None:
    for name in own:
        if text == heading(name):
            return name
    for pattern, name in _PARAMETERS.items():
        if match := re.fullmatch(pattern, text):
            return match.expand(name)
    return None


def remark_on_unused(table: Table, unused: list[int]) -> Remarks:
    """Name the columns that are not used, and warn of each that may belong to the item model."""
    remarks = table.unused_columns(unused)
    for k in unused:
        if kind := looks_like(table.header[k], _SUSPECTS):
            remarks += warning(
                f"the column {quoted(table.header[k])} of {table.name} looks like {kind}, but is "
                "not used; the items are read without it, and with the scale constant of --scale"
            )
    return remarks
