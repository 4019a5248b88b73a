"""A user's label keeps its meaning when a built-in of that name is added later."""

import pytest
from support import run, study

import simstudy
from estimators.catalogue import BUILT_IN, COMPARATORS, PAPER

RELEASED = {*PAPER, *COMPARATORS, "mlc_rr_sandwich", "pelc_hetero", "bank_aware", "true_ability"}


def above_average(candidates):
    return candidates.eap > 0


def proportion(sample):
    return simstudy.Estimate([1, sample.responses.mean()])


@pytest.mark.parametrize("label", ["sequential", "pilot_driven", "MCAR"])
def test_a_routing_rule(here, label):
    rule = {"function": above_average, "label": label}
    run("r", {"routing": rule, "a_true": [1, 2]}, exclude=[{"routing": label, "a_true": 2}])
    stored = simstudy.open_run("r")
    summary = stored.summary()
    assert summary[["routing", "a_true", "n"]].to_numpy().tolist() == [[label, 1, 6]] * 2
    assert not {"test", "item"} & set(summary)
    replayed = stored.replay(1, functions={label: above_average})
    assert replayed["a"].tolist() == stored.estimates()["a"].tolist()[:1]


@pytest.mark.parametrize("name", ["sequential", "pilot_driven"])
def test_a_rule_is_never_mixed_with_its_namesake(here, name):
    rule, pool = {"function": above_average, "label": name}, {"j_op": 25, "pilot_items": 4}
    run("r", {"routing": rule}, replications=2)
    with pytest.raises(simstudy.InputError, match="your own rule in one"):
        run("r", pool | {"routing": name})
    with pytest.raises(simstudy.InputError, match="give your rule a label"):
        study("r", pool | {"routing": [name, rule]})


def test_estimators(here):
    labels = [*sorted(BUILT_IN.keys() - RELEASED), "OEM"]
    entries = [{"function": proportion, "label": label} for label in labels]
    summary = run("r", estimators=entries, replications=2).summary(parameter="a")
    assert sorted(summary["estimator"]) == sorted(labels)
    assert summary["empirical_se"].eq(0).all()  # as no built-in has it
