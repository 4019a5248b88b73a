"""Whatever a table holds, the readers give a result or an InputError of one line."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from simstudy.calibration.inputs import BankFiles, ResponseFiles, read_calibration_data
from simstudy.errors import InputError

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 100))
BANK = [["item", "a", "d"], ["x", "1", "0"], ["y", "1", "1"]]
WIDE = [["id", "x", "y", "new"], ["s1", "0", "1", "1"], ["s2", "1", "1", "0"], ["s3", "1", "", "0"]]
LONG = [["id", "item", "resp"], ["s4", "x", "1"], ["s4", "new", "0"], ["s5", "y", "1"]]
MIRT_ROWS = [["", "par", "SE"], *([label, "1", ".1"] for label in ("x.a1", "x.d", "y.a1", "y.d"))]
SOUND = {
    "bank": [
        BANK,
        MIRT_ROWS,
        [["ID", "MODEL", "PAR1", "PAR2", "PAR3"], ["x", "2PL", "1", "0", ""]],
        [["1", "x", "1", "1", "2", "2", "0", "1"], ["0", "G", "1", "1", "0", "0", "1", ""]],
    ],
    "responses": [WIDE, LONG, [row[1:] for row in WIDE]],
    "covariance": [
        MIRT_ROWS,
        [["", "a1.1.5", "d.6"], ["a1.1.5", ".1", "0"], ["d.6", "0", ".1"]],
        [["a.1", "a.2", "d.1", "d.2"], ["1", "1", "0", "1"], ["1.1", ".9", ".1", "1"]],
    ],
}
WORDS = [
    *("", " ", "NA", "0", "1", "2", "-9", "0.5", "1e999", "1e-320", "9" * 5000, "٣", "²", "TRUE"),
    *(
        "id",
        "student",
        "subject",
        "item",
        "resp",
        "score",
        "weight",
        "freq",
        "group",
        "x",
        "X",
        "y",
    ),
    *("a", "b", "d", "d1", "b1", "g", "se_a", "se_b", "SE", "par", "model", "PC", "3PL", "cats"),
    *(
        "a1.1",
        "d.2",
        "d1.2",
        "a.1.2",
        "a.0",
        "COV_11.10",
        "x.a",
        "x.b",
        "x.ak0",
        "mu_d",
        "GroupPars",
    ),
    *("Total", "Mean", "Key", "(unit)", "# note", "S1", "2-Jan", '"', "a\nb", "\udce9", "=1"),
]
CELLS = st.one_of(st.sampled_from(WORDS), st.text(max_size=3))
EDITS = st.tuples(
    st.sampled_from(["cell", "heading", "column", "row", "no column", "no row"]),
    st.integers(0, 30),
    st.lists(CELLS, min_size=1, max_size=3),
)
OPTIONS = st.sampled_from([None] * 30 + ["id", "x", "new", "resp", "item", "", "?", "\udce9"])


def edited(rows, kind, place, cells):
    """Return a table with one change. A new row or column repeats the last of ``cells``."""
    rows = [list(row) for row in rows]
    row, column = place % len(rows), place % len(rows[0])
    filling = [*cells, *cells[-1:] * 20]
    if kind in ("cell", "heading"):
        rows[row if kind == "cell" else 0][column] = cells[0]
    elif kind == "column":
        for each, cell in zip(rows, filling, strict=False):
            each.insert(column, cell)
    elif kind == "row":
        rows.insert(row, filling[: len(rows[0])])
    elif kind == "no row" and len(rows) > 1:
        del rows[row]
    elif len(rows[0]) > 1:
        rows = [each[:column] + each[column + 1 :] for each in rows]
    return rows


def as_frame(rows):
    return pd.DataFrame(rows[1:], columns=pd.Index(rows[0], dtype=object), dtype=object)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("role", SOUND)
@settings(max_examples=EXAMPLES)
@given(data=st.data(), edits=st.lists(EDITS, min_size=1, max_size=3), column=OPTIONS, pilot=OPTIONS)
def test_edited_tables(role, data, edits, column, pilot, tmp_path_factory):
    rows = data.draw(st.sampled_from(SOUND[role]))
    for edit in edits:
        rows = edited(rows, *edit)
    source = as_frame(rows)
    if separator := data.draw(st.sampled_from([None, ",", "\t", " "])):
        source = tmp_path_factory.getbasetemp() / "fuzzed.txt"
        source.write_bytes("\n".join(map(separator.join, rows)).encode(errors="surrogatepass"))
    given = {"bank": as_frame(BANK), "responses": as_frame(WIDE), "covariance": None}
    given[role] = source
    if role == "responses" and data.draw(st.booleans()):
        given[role] = [source, as_frame(data.draw(st.sampled_from(SOUND[role])))]
    if role != "responses":
        column = pilot = None
    id_and_score = data.draw(st.permutations([column, None]))
    try:
        read = read_calibration_data(
            BankFiles(given["bank"], 1.0, None, None, given["covariance"], None),
            ResponseFiles(given["responses"], "-9", None, *id_and_score),
            pilot,
        )
    except InputError as error:
        event("refused")
        message = str(error)
    else:
        assert np.isfinite(read.bank.parameters).all()
        assert all(set(item.responses) <= {0, 1} for item in read.pilots)
        message = " ".join([*(text for _, text in read.notes), *read.warnings])
    assert message.encode().splitlines() == [message.encode()]
