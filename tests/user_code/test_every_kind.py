"""Every kind of user's function takes kwargs and sweeps, and is stored and replayed alike."""

import pytest
from support import assert_same_summary, run, study

import simstudy
from simstudy.handover.methods import describe_methods
from simstudy.store.folder import Folder
from simstudy.user_code.kinds import KINDS

FILE = """
import numpy as np
from scipy.special import expit
import simstudy

def routings(candidates, k=1.0):
    return abs(candidates.eap) < k

def selections(interim, k=1.0):
    return -abs(interim.eap[:, None] * k + interim.bank.d)

def abilities(n, rng, k=1.0):
    return rng.uniform(-k, k, n)

def generators(n, rng, k=1.0):
    return {"a": k, "b": rng.normal(size=n)}

def measures(estimates, truth, k=1.0):
    return k * np.mean(estimates)

def estimators(sample, k=1.0):
    return simstudy.Estimate([k, sample.responses.mean()])

class models(simstudy.ItemModel):
    own = {"d": 0.0}
    k = 1.0

    def curves(self, z, d):
        p = expit(self.k * z + d)
        return [1 - p, p]
"""
FACTOR = {
    "routings": "routing",
    "selections": "selection",
    "abilities": "cohort_abilities",
    "generators": "bank_generator",
    "models": "op_model",
}


def settings(kind, **more):
    entry = {"function": f"mine.py:{kind}", "label": "f", "kwargs": {"k": [0.5, 2]}, **more}
    design = {"test": "cat", "test_length": 4, "n_op": "inf", "cohort_size": 300}
    return {"design": design | {FACTOR[kind]: entry}} if kind in FACTOR else {kind: [entry]}


@pytest.fixture(autouse=True)
def _file(here):
    (here / "mine.py").write_text(FILE)


@pytest.mark.parametrize("kind", KINDS)
def test_a_list_gives_the_function_at_each_value(kind):
    found, labels = run("r", replications=2, **settings(kind)), ["f(k=0.5)", "f(k=2)"]
    summary = found.summary(parameter="a")
    if kind == "measures":
        assert summary[labels[1]].item() == pytest.approx(4 * summary[labels[0]].item())
    else:
        column = FACTOR.get(kind, "estimator")
        assert summary[column].tolist() == labels
        assert summary["mean_bias"].nunique() == 2
        replayed = found.replay(2, **{column: labels[1]})
        assert replayed["a"].item() == found.estimates(**{column: labels[1]})["a"].iloc[1]
    again = simstudy.load_study("r", out="again", jobs=1, report=False, trust_code=True)
    assert_same_summary(simstudy.run_study(again), found)


def test_the_levels_of_a_swept_rule_share_their_random_numbers():
    found = run("r", replications=3, **settings("routings"))
    assert found.compare("f(k=0.5)", "f(k=2)", factor="routing")["paired"].all()
    assert simstudy.open_run("r").compare("f(k=0.5)", "f(k=2)", factor="routing")["paired"].all()


def test_a_list_may_be_one_value():
    (entry,) = study("r", **settings("routings", sweep=[])).inputs.functions["routings"].values()
    assert (entry.label, entry.kwargs) == ("f", {"k": [0.5, 2]})


@pytest.mark.parametrize("kind", FACTOR)
def test_a_stored_run_is_described_without_running_its_code(here, kind):
    run("r", replications=1, **settings(kind))
    for path in here.rglob("mine.py"):
        path.write_text("raise SystemExit")
    folder = Folder(here / "r")
    assert "`f(k=2)`" in describe_methods(folder)
    with pytest.raises(simstudy.InputError, match="--trust-code"):
        folder.manifest.bare_inputs.functions[kind]["f(k=2)"].load()()


@pytest.mark.parametrize("kind", FACTOR)
def test_the_rows_of_a_function_that_has_changed_are_marked(kind, here, capsys):
    run("r", replications=2, **settings(kind, kwargs={}))
    (here / "mine.py").write_text(FILE + "# changed\n")
    assert simstudy.open_run("r").summary()["source_changed"].all()
    assert f"the source of the {KINDS[kind].noun} f changed" in capsys.readouterr().err


def test_replay_asks_for_a_rule_that_could_not_be_handed_over():
    def local(candidates):
        return candidates.information

    found = run("r", {"routing": local}, replications=1)
    with pytest.raises(simstudy.InputError, match="replay the routing rule"):
        found.replay(1)
    assert found.replay(1, functions={"local": local})["a"].item() == found.estimates()["a"].item()
