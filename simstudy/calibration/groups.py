"""Warning that the examinees may come from several populations, which one prior does not fit."""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from estimators.arrays import Array
from simstudy.files.cells import quoted
from simstudy.files.names import listed
from simstudy.files.remarks import Remarks, warning
from simstudy.files.responses.other_columns import GROUP, kind_of

_BY_CHANCE = 1e-6


def remark_on_groups(groups: pd.DataFrame, examinees_of: Mapping[str, Array]) -> Remarks:
    """Warn of each unused column that looks like a group, or that decides who saw a pilot item.

    ``groups`` has a row for each examinee, and ``examinees_of`` gives each pilot item's rows.
    """
    remarks = Remarks()
    for column, values in groups.items():
        codes, levels = pd.factorize(values)
        if len(levels) < 2:
            continue
        shares = pd.Series(codes).value_counts(normalize=True)
        confined = defaultdict(list)
        for item, examinees in examinees_of.items():
            theirs = codes[examinees]
            in_one_level = len(theirs) and theirs.min() == theirs.max() >= 0
            if in_one_level and shares[theirs[0]] ** len(theirs) < _BY_CHANCE:
                confined[levels[theirs[0]]].append(item)
        for level, items in confined.items():
            remarks += warning(
                f"all examinees of {listed(items)} come from one level of the column "
                f"{quoted(str(column))}, {quoted(level)}, but one distribution of ability serves "
                "all levels; unless the levels were assigned at random or by the operational "
                "responses, calibrate each level on its own"
            )
        if not confined and kind_of(str(column)) == GROUP:
            remarks += warning(
                f"the column {quoted(str(column))} looks like a group, with {len(levels)} levels, "
                "but is not used; one distribution of ability serves all examinees"
            )
    return remarks
