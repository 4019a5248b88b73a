"""Reading a bank file as slopes and intercepts, whichever program wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimators.arrays import Array
from simstudy.errors import InputError
from simstudy.files.cells import heading
from simstudy.files.layouts import flexmirt, has_header, recognise
from simstudy.files.layouts.layout import ONLY_2PL, Layout
from simstudy.files.names import first_repeat, listed
from simstudy.files.reading import read_table
from simstudy.files.remarks import Remarks, warning
from simstudy.files.table import Source, Table

MAX_ITEMS = 50_000
_LARGEST = {"slope": 50, "intercept": 200}  # beyond them a value is a code or a slip
_ROUNDING = 0.0051  # of a number printed with two decimals
_STATISTICS = {"mean", "average", "median", "sd", "stdev", "minimum", "maximum"}


@dataclass(frozen=True, eq=False)
class BankTable:
    """A bank's items in the order of its file, with logit P = a * theta + d."""

    file: str
    layout: str
    names: list[str] | None
    parameters: Array  # (items, 2)
    standard_errors: Array | None
    scale: float
    description: str
    remarks: Remarks
    remarks_on_errors: Remarks  # which matter only if the SEs are used
    renamed_by_r: bool  # whether the names have been through R's make.names

    def __len__(self) -> int:
        return len(self.parameters)

    def named(self, names: Sequence[str]) -> "BankTable":
        if len(names) != len(self):
            raise InputError(f"{self.file} has {len(self)} items, but {len(names)} names are given")
        if repeat := first_repeat(names):
            raise InputError(f"{names[repeat[1]]} comes twice among the names of the bank's items")
        return replace(self, names=list(names))


def read_items(path: Path) -> Array:
    """Return the (a, d) of each item of a bank file, with shape (items, 2)."""
    return read_bank(path).parameters


def read_bank(source: Source, scale: float = 1.0, layout: str | None = None) -> BankTable:
    """Read a bank in any layout. ``scale`` is the D of logit P = D * a * (theta - b)."""
    if layout not in (None, "catsim"):
        raise InputError(f"only the layout 'catsim' needs stating, not {layout!r}")
    return as_bank(read_table(source, "bank", has_header, flexmirt.ITEM_ROW), scale, layout)


def as_bank(table: Table, scale: float, stated_layout: str | None = None) -> BankTable:
    layout = recognise(table, stated_layout)
    if len(layout.table) > MAX_ITEMS:
        raise table.fault(f"it has {len(layout.table):,} items, and the limit is {MAX_ITEMS:,}")
    _check_names(layout)
    _check_asymptotes(layout)
    with np.errstate(over="ignore", invalid="ignore"):
        parameters, errors, form = _slopes_and_intercepts(layout, scale)
    for (what, largest), values in zip(_LARGEST.items(), parameters.T, strict=True):
        if (odd := ~(np.abs(values) <= largest)).any():
            row = odd.argmax()
            raise layout.table.fault(
                f"the {what} of {_names(layout)[row]} comes to {values[row]:g}, beyond "
                f"+/-{largest}; mend it, or put the bank on a scale with an SD near 1",
                row,
            )
    description = (
        f"{table}, {layout.title} layout: {len(parameters):,} items as {form}, "
        f"scale constant D = {scale:g}"
    )
    return BankTable(
        file=table.name,
        layout=layout.title,
        names=layout.names,
        parameters=parameters,
        standard_errors=errors,
        scale=scale,
        description=description,
        remarks=layout.table.remarks + _remark_on_names(layout),
        remarks_on_errors=_remark_on_errors(layout),
        renamed_by_r=layout.renamed_by_r,
    )


def _remark_on_names(layout: Layout) -> Remarks:
    if statistics := [name for name in _names(layout) if heading(name) in _STATISTICS]:
        return warning(
            f"{layout.table.name} has rows called {listed(statistics)}, which are read as items; "
            "if they summarise the others, delete them"
        )
    return Remarks()


def _remark_on_errors(layout: Layout) -> Remarks:
    if "se_b" in layout.columns and "se_d" not in layout.columns:
        return warning(
            f"{layout.table.name} has the SEs of a and b but not their covariance, so the SE of "
            "d = -a * b can be wrong by a factor of 2 or more; give the covariance or se_d "
            "(in mirt, vcov(), or coef() without IRTpars=TRUE)"
        )
    return Remarks()


def _names(layout: Layout) -> list[str]:
    return layout.names or [f"item {j + 1}" for j in range(len(layout.table))]


def _check_names(layout: Layout) -> None:
    names, table = _names(layout), layout.table
    if "" in names:
        raise table.fault("the item has no name; give it one, or delete the row", names.index(""))
    if repeat := first_repeat(names):
        first, second = repeat
        raise table.fault(f"{names[second]} is in row {table.rows[first]} too; keep one", second)


def _check_asymptotes(layout: Layout) -> None:
    for column, what, expected in (("guessing", "guessing", 0), ("upper", "upper asymptote", 1)):
        values = layout.columns.get(column, np.empty(0))
        if (odd := np.flatnonzero(np.abs(values - expected) > 1e-9)).size:
            names = _names(layout)
            raise layout.table.fault(
                f"{listed([names[j] for j in odd])} {'has' if len(odd) == 1 else 'have'} {what} "
                f"{listed([f'{value:g}' for value in values[odd]])}; {ONLY_2PL}",
                odd[0],
            )


def _slopes_and_intercepts(layout: Layout, scale: float) -> tuple[Array, Array | None, str]:
    """Return the parameters, their SEs if any, and the form in which the file has them."""
    given = layout.columns
    a = scale * given["a"]
    if "b" not in given and scale != 1:
        raise layout.table.fault(
            "it has slopes and intercepts, and a scale constant applies only to a table of "
            "a and b; drop --scale, and if logit P is D * (a * theta + d), multiply both by D"
        )
    if "b" in given and not (_d_is_the_intercept(layout, scale) and scale == 1):
        d, form = -a * given["b"], "slope a and difficulty b"
    else:
        d, form = given["d"], "slope a and intercept d"
    return np.column_stack([a, d]), _standard_errors(layout, a, scale), form


def _d_is_the_intercept(layout: Layout, scale: float) -> bool:
    """Say whether the column d beside b is the intercept again, or catR's upper asymptote."""
    if "d" not in layout.columns or (layout.columns["d"] == 1).all():
        return False
    a, b, d = (layout.columns[name] for name in "abd")
    agrees = np.abs(d + scale * a * b) <= _ROUNDING * (1 + scale * (np.abs(a) + np.abs(b)))
    if agrees.all():
        return True
    row = np.argmax(~agrees * (1 + (d != 1)))
    raise layout.table.fault(
        f"a,b,d is ambiguous: d may be the intercept or the upper asymptote, and that of "
        f"{_names(layout)[row]} is {d[row]:g}, while the column is neither -a*b "
        f"({-scale * a[row] * b[row]:.4g} here) nor 1; if d is the intercept, check --scale "
        "or delete b; if it is the scale constant, delete it and give --scale; if it is the "
        f"asymptote, {ONLY_2PL}",
        row,
    )


def _standard_errors(layout: Layout, a: Array, scale: float) -> Array | None:
    given = {name: values for name, values in layout.columns.items() if name.startswith("se_")}
    if not given:
        return None
    if "se_a" not in given or len(given) == 1:
        raise layout.table.fault("give both se_a and se_d (or se_b), or neither")
    for name, values in given.items():
        if (odd := (values < 0) | (values > _LARGEST["intercept"])).any():
            row = odd.argmax()
            what = f"{name} of {_names(layout)[row]} is {values[row]:g}"
            raise layout.table.fault(f"{what}, which is no standard error", row)
    se_a = scale * given["se_a"]
    if "se_d" in given:
        return np.column_stack([se_a, given["se_d"]])
    if "b" not in layout.columns:
        raise layout.table.fault("it has se_b but no b; give se_d")
    # The delta method, with a and b taken as uncorrelated for want of their covariance.
    return np.column_stack([se_a, np.hypot(layout.columns["b"] * se_a, a * given["se_b"])])
