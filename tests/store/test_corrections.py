"""When an estimator or a part is corrected, an old run opens whole, and grows in all else."""

import json
import shutil

import pytest
from support import ROOT, assert_same_rows, assert_same_summary, run, study

import simstudy
from estimators.catalogue import BUILT_IN
from estimators.contract import capabilities_of
from simstudy import InputError
from simstudy.simulate.items.common_factors import USUAL_GUESSING
from simstudy.simulate.routing.at_random import AtRandom
from simstudy.simulate.routing.pilot_driven import PilotDriven

BOTH = {"routing": ["mcar", "adaptive"]}
TWO = {"estimators": ["oem", "biserial"]}


@pytest.fixture(params=["biserial", "mcar"])
def correction(request, monkeypatch):
    """Return a name, the rows that it concerns, and a function that corrects it."""

    def of_the_estimator():
        old = BUILT_IN["biserial"]

        def new(sample):
            return simstudy.Estimate(old(sample).values + 1)

        new.capabilities = capabilities_of(old)._replace(version=99)
        monkeypatch.setitem(BUILT_IN, "biserial", new)

    def of_the_part():
        old = AtRandom.queue

        def new(self, cohort, needed=None):
            return old(self, cohort)._replace(examinees=cohort.examinees.at(slice(None, None, -1)))

        monkeypatch.setattr(AtRandom, "queue", new)
        monkeypatch.setattr(AtRandom, "version", 99)

    if request.param == "mcar":
        return "mcar", {"routing": "mcar"}, {"routing": "adaptive"}, of_the_part
    return "biserial", {"estimator": "biserial"}, {"estimator": "oem"}, of_the_estimator


def test_it_is_named_and_kept_while_the_rest_grows_until_it_is_redone(here, correction, capsys):
    name, corrected, others, correct = correction
    before = run("r", BOTH, replications=2, **TWO).estimates()
    correct()
    capsys.readouterr()
    assert_same_rows(simstudy.open_run("r").estimates(), before)
    assert f"redo={name}" in capsys.readouterr().err

    planned = simstudy.plan_study(study("r", BOTH, replications=3, **TWO))
    assert planned.replications == (1 if name == "mcar" else 2)
    grown, fresh = (run(out, BOTH, replications=3, **TWO) for out in ("r", "fresh"))
    assert_same_rows(grown.estimates(**others), fresh.estimates(**others))
    ((column, level),) = corrected.items()
    assert (
        grown.estimates(**corrected)["a"].tolist() == before["a"][before[column] == level].tolist()
    )
    assert f"earlier version of `{name}`" in (here / "r" / "methods.md").read_text("utf-8")
    with pytest.raises(InputError, match=f"another version of {name}"):
        simstudy.merge_runs("merged", ["r", "fresh"], report=False)

    run("r", BOTH, replications=3, redo=name, **TWO)
    assert_same_summary("r", "fresh")
    capsys.readouterr()
    simstudy.merge_runs("merged", ["r", "fresh"], report=False)
    assert_same_summary("merged", "fresh")
    assert "corrected" not in capsys.readouterr().err


def test_a_released_run_with_a_short_pool_is_renewed(here, capsys):
    shutil.copytree(ROOT / "tests" / "data" / "store_format_2" / "corrected", "r")
    names = simstudy.open_run("r")._folder.manifest.corrected()
    assert "weighted_pool" in names
    assert "weighted_pool" in capsys.readouterr().err
    settings = {"jobs": 1, "report": False, "trust_code": True}
    for out, redo in (("r", names), ("fresh", [])):
        simstudy.run_study(simstudy.load_study("r", out=out, redo=redo, **settings))
    assert_same_summary("r", "fresh")


def above_average(candidates):
    return candidates.eap > 0


def test_a_stored_label_keeps_its_meaning_when_a_built_in_takes_its_name(here, monkeypatch):
    rule = {"routing": {"function": above_average, "label": "pilot_driven"}}
    with monkeypatch.context() as earlier:
        earlier.setattr(PilotDriven, "name", "not_yet")
        rows = run("r", rule, replications=2).estimates()
    stored = simstudy.open_run("r")
    assert_same_rows(stored.estimates(), rows)
    assert stored.replay(1, functions={"pilot_driven": above_average})["a"][0] == rows["a"][0]
    with pytest.raises(InputError, match="your own routing rule in one"):
        run("r", {"routing": "pilot_driven", "j_op": 25})
    with pytest.raises(InputError, match="belongs to a built-in"):
        study("new", rule)


@pytest.mark.parametrize(
    ("name", "level"), [("truncation", 5.0), ("guessing_prior", USUAL_GUESSING)]
)
def test_a_released_run_that_stated_a_former_default_keeps_its_rows(here, name, level):
    shutil.copytree(ROOT / "tests" / "data" / "store_format_1", "r")
    rows = simstudy.open_run("r").estimates()
    content = json.loads((path := here / "r" / "manifest.json").read_text())
    content["grids"][0]["levels"][name] = [level]
    path.write_text(json.dumps(content))
    assert_same_rows(simstudy.open_run("r").estimates().drop(columns=name), rows)


def test_a_former_default_and_todays_are_not_mixed(here):
    design = {"op_model": "3pl", "pilot_model": "3pl", "op_guessing": "beta(3,50)", "n_op": "inf"}
    settings, priors = {"estimators": ["modular_ml"], "replications": 2}, ["bank", USUAL_GUESSING]
    both = run("both", design | {"j_op": 30, "guessing_prior": priors}, **settings).estimates()
    alone = run("alone", design | {"j_op": 30}, **settings).estimates()
    learnt, usual = (both["g"][both["guessing_prior"] == prior].to_numpy() for prior in priors)
    assert learnt.tolist() == alone["g"].tolist()
    assert (learnt < usual - 0.03).all()
