"""A table of conditions, whose label names levels that move together."""

import pandas as pd
import pytest
from support import study

import simstudy
from simstudy.support.errors import InputError

ROWS = [
    {"label": "N(0, 1)", "cohort_mean": 0},
    {"label": "N(0.5, 1.2²)", "cohort_mean": 0.5, "cohort_sd": 1.2},
    {"label": "1", "cohort_mean": 1, "cohort_sd": 1.4},
]
EXPECTED = [("N(0, 1)", 0, 1), ("N(0.5, 1.2²)", 0.5, 1.2), ("1", 1, 1.4)]


def levels(loaded):
    return [(at["label"], at["cohort_mean"], at["cohort_sd"]) for at in loaded.requested]


def load(*overrides, **settings):
    return simstudy.load_study("headline", "design.routing=mcar", *overrides, **settings)


def test_a_list_a_dataframe_and_a_file_give_the_same_study(tmp_path):
    frame = pd.DataFrame(ROWS)
    frame.to_csv(tmp_path / "plain.csv", index=False)
    frame.add_prefix("design.").to_csv(tmp_path / "r.csv", na_rep="NA")
    frame.rename(columns=str.upper).to_csv(
        tmp_path / "excel.csv", sep=";", decimal=",", index=False
    )
    for given in (ROWS, frame, *tmp_path.iterdir()):
        assert levels(load(conditions=given)) == EXPECTED


def test_a_file_of_words_keeps_its_first_row_and_its_truths(tmp_path):
    (file := tmp_path / "rows.csv").write_text(
        "routing,shared_data,n_op,slope_prior\nmcar,TRUE,Inf,none\nadaptive,FALSE,500,\n"
    )
    found = [dict(at.stated) for at in simstudy.load_study("headline", conditions=file).requested]
    assert [
        (x["routing"], x.get("shared_data"), x["n_op"], x.get("slope_prior")) for x in found
    ] == [
        ("mcar", True, float("inf"), "none"),
        ("adaptive", None, 500, None),
    ]


def test_a_file_as_people_type_it(tmp_path):
    (file := tmp_path / "rows.csv").write_text(
        "Label;Cohort-mean;cohort.sd;Notes\nthe usual\xa0cohort;;;\n# next;;;\nwide;1;1,400;new\n",
        encoding="utf-8",
    )
    assert levels(load(conditions=file)) == [("the usual cohort", 0, 1), ("wide", 1, 1.4)]


@pytest.mark.parametrize("number", ["2,000", "2.000"])
def test_thousands_of_examinees_are_never_read_as_a_few(number, tmp_path):
    (file := tmp_path / "rows.csv").write_text(f"label;n_op\nlarge;{number}\n")
    with pytest.raises(InputError, match=f"row 2: n_op is {number}, which could be a decimal"):
        load(conditions=file)


def test_decimal_commas_in_a_lone_column_are_named(tmp_path):
    (file := tmp_path / "rows.csv").write_text("cohort_sd\n1,4\n0,8\n")
    with pytest.raises(InputError, match=r"write 1\.5 and not 1,5"):
        load(conditions=file)


def test_an_override_chooses_among_the_rows_and_never_relabels_one():
    assert levels(load("design.cohort_mean=0.5,1", conditions=ROWS)) == EXPECTED[1:]
    assert levels(load("design.label=1", conditions=ROWS)) == EXPECTED[2:]
    with pytest.raises(InputError, match=r"design\.cohort_mean chooses among the rows"):
        load("design.cohort_mean=2", conditions=ROWS)
    with pytest.raises(InputError, match=r"design\.cohort_mean chooses among the rows"):
        load(conditions=ROWS, also=[{"design": {"cohort_mean": 2}}])
    also = [{"design": {"label": "1", "bank": 1}}]
    assert levels(load("design.cohort_mean=0", conditions=ROWS, also=also)) == EXPECTED[:1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"cohort_men": 1}], "did you mean 'cohort_mean'"),
        ([{"cohort_sd": 1}, {"cohort_sd": -1}], "row 2 of conditions: design.cohort_sd must be"),
        ([{"label": "a"}, {"cohort_sd": 2}], "row 2 of conditions has no label"),
        ([1, 2], "a list of rows"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_a_faulty_table_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        load(conditions=rows)


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    design = {"n_pilot": [40, 60], "n_op": "inf"}
    return simstudy.run_study(study(tmp_path_factory.mktemp("run"), design, conditions=ROWS))


def test_the_label_stands_for_its_levels_in_tables_figures_and_comparisons(labelled):
    text = labelled.table("rmse", format="csv")
    assert text.index("N(0, 1)") < text.index("N(0.5")
    assert "cohort" not in text.lower()
    assert len(labelled.plot("rmse", parameter="a").axes) == 3
    assert len(labelled.plot("rmse", x="cohort_mean", parameter="a").axes) == 2
    found = labelled.compare("1", "N(0, 1)", factor="label", measures="mean_bias", parameter="d")
    bias = labelled.summary(parameter="d").pivot(
        index="n_pilot", columns="label", values="mean_bias"
    )
    assert found["paired"].all()
    assert found["difference"].tolist() == pytest.approx((bias["1"] - bias["N(0, 1)"]).tolist())


def test_a_label_may_stand_for_n_pilot_or_for_several_levels(tmp_path):
    rows = [{"label": "few", "n_pilot": 40}, {"label": "many", "n_pilot": 60, "cohort_mean": 1}]
    rows.append({"label": "odd", "n_pilot": 50, "cohort_mean": [2, 3]})
    design = {"n_pilot": [40, 50, 60], "n_op": "inf", "routing": "mcar"}
    run = simstudy.run_study(study(tmp_path, design, conditions=rows, replications=2))
    assert "n_pilot" not in run.table("rmse", format="csv")
    assert len(run.compare("many", "few", factor="label", measures="mse")) == 2
    assert run.report().exists()


def test_the_methods_name_the_labels_to_which_a_sentence_applies(tmp_path):
    rows = [{"label": "paper"}, {"label": "screen", "test": "cat", "test_length": 4}]
    found = simstudy.run_study(study(tmp_path, conditions=rows, replications=1))
    assert "Under `screen`, examinees took an adaptive" in (found.path / "methods.md").read_text()


def test_a_runs_own_study_needs_no_table(labelled):
    assert simstudy.load_study(labelled.path).requested == labelled._folder.requested


def test_a_table_in_a_run_cannot_name_code_unasked(labelled):
    (labelled.path / "rows.csv").write_text("routing\nrule.py:rule\n")
    (labelled.path / "other.yaml").write_text("conditions: rows.csv\n")
    with pytest.raises(InputError, match="--trust-code"):
        simstudy.load_study(labelled.path / "other.yaml")
