"""The columns of a response file that hold no scores: naming them, and noticing what they are."""

import numpy as np
import pandas as pd

from estimators.arrays import Array
from simstudy.files.cells import BLANKS, as_number, quoted
from simstudy.files.coding import plain
from simstudy.files.remarks import Remarks, looks_like, warning
from simstudy.files.table import Table

WEIGHT, COUNT, GROUP = "sampling weights", "counts", "a group"
_PATTERNS = {
    WEIGHT: r".*(weight|wgt)s?|(w|sample|case)?wts?|w|wfstuwt",
    COUNT: r"freq(uency|uencies|s)?|counts?|n|n(obs|cases|persons|examinees|students)",
    GROUP: r"(cov)?(.*group|grp|cohort|grade|year|wave|gender|sex|female|male|country|region"
    r"|language|school|site|mode|treat(ment)?|form|booklet)(id|level|code|name)?",
}
_MOST_LEVELS, _MOST_GROUPS, _ROWS_SAMPLED = 20, 20, 1000


def kind_of(heading: str) -> str | None:
    """Return WEIGHT, COUNT or GROUP if a column's heading suggests one of them."""
    return looks_like(heading, _PATTERNS)


def remark_on(table: Table, unused: list[int]) -> Remarks:
    """Name the unused columns, and warn of those that look like weights or counts."""
    remarks = table.unused_columns(unused)
    for k in unused:
        if (kind := kind_of(table.header[k])) in (WEIGHT, COUNT) and table.distinct(k) != ["1"]:
            remarks += warning(
                f"the column {quoted(table.header[k])} of {table.name} looks like {kind}, but is "
                "not used, so every examinee counts once; to use it, name it with --weight"
            )
    return remarks


def possible_groups(table: Table, unused: list[int], examinees: Array) -> pd.DataFrame:
    """Return each examinee's level in the columns that may be groups, with a row for each.

    Such a column has a group's heading or holds words, has few levels, and gives an examinee the
    same level in every row.
    """
    n_examinees = int(examinees.max(initial=-1)) + 1
    groups: dict[str, pd.Categorical] = {}
    for k in unused:
        if len(groups) == _MOST_GROUPS or not _may_be_a_group(table, k):
            continue
        codes, texts = table.labels(k)
        of_examinee = np.zeros(n_examinees, codes.dtype)
        of_examinee[examinees] = codes
        if len(texts) <= _MOST_LEVELS and np.array_equal(of_examinee[examinees], codes):
            levels = pd.Categorical([None if text.lower() in BLANKS else text for text in texts])
            groups[table.header[k]] = levels[of_examinee]
    return pd.DataFrame(groups, pd.RangeIndex(n_examinees))


def _may_be_a_group(table: Table, k: int) -> bool:
    sample = plain(table.columns[k][:_ROWS_SAMPLED]).unique().to_pylist()
    if len(sample) > _MOST_LEVELS or table.has_unsaved_formulas(k):
        return False
    texts = [str(cell).strip() for cell in sample if cell is not None]
    has_words = any(as_number(t) is None and t.lower() not in ("true", "false") for t in texts)
    return has_words or kind_of(table.header[k]) == GROUP
