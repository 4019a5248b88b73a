"""Scores above 1 pass where an item can have them, and no cure would corrupt the responses."""

import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.files.responses import read_responses
from simstudy.files.responses.scores import ScoreLimits

BINARY, OPEN, IN_BANK = ScoreLimits(), ScoreLimits(polytomous=True), ScoreLimits({"X": 3})


@pytest.fixture(params=["wide", "long"])
def read(request):
    def read(values, limits, missing=()):
        table = pd.DataFrame({"id": [f"s{i}" for i in range(len(values))], "x": values})
        if request.param == "long":
            table = table.melt("id", var_name="item", value_name="resp")
        return read_responses(table, missing, bank=limits.highest, limits=limits)

    return read


@pytest.mark.parametrize(
    ("values", "limits"),
    [
        (list(range(21)), OPEN),
        ([0, 5, 10, 15, 20], OPEN),
        ([0, 1, 3], ScoreLimits(polytomous={"x"})),
        ([1, 2, 1], IN_BANK),
        ([0, 1, 9], ScoreLimits({"x": 9})),
    ],
)
def test_scores_pass(read, values, limits):
    responses = read(values, limits)
    assert (responses.scores.tolist(), responses.remarks.warnings) == (values, ())


@pytest.mark.parametrize(
    ("values", "limits", "message", "is_a_code"),
    [
        ([0, 1, 3], BINARY, "row 3: x holds 3 once.*--pilot-model", False),
        ([0, 1, 2], ScoreLimits(polytomous={"y"}, option="--model"), "with --model", False),
        ([0, 1, 9], BINARY, "x holds 9", True),
        ([0, 1, 9], OPEN, "x holds 9 once, and responses are 0 or 1", True),
        ([0, 1, 2, 3, 8, 9], OPEN, "x holds 8 once, and responses are 0 to 3", True),
        ([0, 1, 2, 99], OPEN, "x holds 99", True),
        ([0, 1, 2, 3, 9], IN_BANK, "x holds 9", True),
        ([1, 2, 2], OPEN, "values are 1/2", False),
        ([1, 2, 3, 4], IN_BANK, "numbered from 1", False),
        ([0, 3, 4], IN_BANK, "the bank gives it no such score", False),
        ([0, 1.5, 2], OPEN, "partial credit", False),
        (list(range(23)), OPEN, "scores above 20", False),
    ],
)
def test_refusals(read, values, limits, message, is_a_code):
    with pytest.raises(InputError, match=message) as refusal:
        read(values, limits)
    assert ("--missing" in str(refusal.value)) == is_a_code


def test_a_missing_code_that_is_a_score(read):
    with pytest.raises(InputError, match="--missing discards the 3s of x"):
        read([0, 1, 2, 3], IN_BANK, [3])
    assert "discards the 9s" in read(list(range(11)), OPEN, [9]).remarks.warnings[0]
    assert read([0, 1, 2, 9], OPEN, [9]).remarks.warnings == ()


def test_categories_from_one_get_a_warning(read):
    assert "nobody has a 0 on x" in read([1, 2, 3], OPEN).remarks.warnings[0]


def test_a_total_score_gets_a_warning():
    table = pd.DataFrame({"x": [0, 1, 1], "y": [0, 0, 1], "total": [0, 1, 2]})
    assert "looks like a total score" in read_responses(table, limits=OPEN).remarks.warnings[0]
