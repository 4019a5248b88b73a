"""What an estimator can do follows from what it declares and reads, and never from its name."""

import functools

import numpy as np
import pandas as pd
import pytest
from pilot_samples import simulate
from scipy.special import logit
from support import TINY, cli, run, study

import simstudy
from simstudy import Estimate, InputError, check_estimator, declare, uses_draws


@pytest.fixture(scope="module")
def calibrate():
    """Calibrates one item, with an uncertain bank and an estimated prior."""
    bank, table, y = simulate(1, 200, j_op=10, n_op=300)
    names = [f"op{j}" for j in range(10)]
    labels = [f"{item}.{name}" for item in names for name in "ad"]
    return functools.partial(
        simstudy.calibrate,
        pd.DataFrame({"item": names, "a": bank.a, "d": bank.d}),
        pd.DataFrame(table, columns=names).assign(new=y),
        covariance=pd.DataFrame(bank.covariance, labels, labels),
        draws=8,
        quiet=True,
    )


@pytest.mark.parametrize(("name", "label"), [("pelc_firth", "part"), ("mlc_rr_firth", "all")])
def test_a_wrapper_gets_the_ses_and_the_label_of_what_it_wraps(calibrate, name, label):
    @uses_draws
    def wrapper(sample):
        return simstudy.get_estimator(name)(sample)

    table = calibrate(estimators=[name, wrapper])
    numbers = table[["a", "d", "se_a", "se_d", "se_b", "cov_ad", "mcse_a"]].to_numpy()
    np.testing.assert_allclose(*numbers, rtol=1e-9)
    assert table["bank_uncertainty"].tolist() == [label, label]


def test_declared_bank_uncertainty_decides_whether_the_priors_is_added(calibrate):
    def entry(share):
        wrapper = declare(bank_uncertainty=share)(lambda s: simstudy.get_estimator("oem")(s))
        return {"function": wrapper, "label": share}

    table = calibrate(estimators=["oem", entry("none"), entry("all")]).set_index("estimator")
    assert table["bank_uncertainty"].tolist() == ["none", "none", "all"]
    assert table["se_d"]["all"] < table["se_d"]["none"] == pytest.approx(table["se_d"]["oem"])


@declare(models=["Rasch"])
def log_odds(sample):
    return Estimate([logit(sample.responses.mean())])


@declare(models="all", several_traits=True, uses_draws=True)
def counts_draws(sample):
    return Estimate([len(sample.bank_draws)] * len(sample.model.names))


def undeclared(sample):
    return Estimate([1, 0])


def test_each_estimator_serves_just_the_conditions_that_it_declared(here):
    design = {"pilot_model": ["2pl", "rasch"], "traits": [1, 2], "nodes": 9}
    estimators = [log_odds, functools.partial(counts_draws), undeclared]
    loaded = study("r", design, estimators=estimators, replications=1)
    rows = simstudy.run_study(loaded).estimates()
    served = {
        name: set(zip(g["pilot_model"], g["traits"], strict=True))
        for name, g in rows.groupby("estimator")
    }
    assert served == {
        "log_odds": {("rasch", 1)},
        "undeclared": {("2pl", 1)},
        "counts_draws": {("2pl", 1), ("2pl", 2), ("rasch", 1), ("rasch", 2)},
    }
    assert set(rows.query("estimator == 'counts_draws'")["d"]) == {5}
    notes = " ".join(loaded.notes)
    assert "log_odds, because it fits only rasch pilot items" in notes
    assert "because it works with one trait only" in notes


def test_what_is_left_out_is_said_before_any_work(here, capsys):
    command = ["plan", *TINY, "design.pilot_model=gpcm", "design.op_model=rasch"]
    status, *printed = cli(capsys, *command, "estimators=[pelc,pelc_uncorrected]")
    assert status == 0
    assert "gpcm: pelc, because the correction fails for partial credit items" in "".join(printed)
    with pytest.raises(InputError, match=r"no estimator is left.*modular_ml.*fits only rasch"):
        run("r", estimators=[log_odds])
    assert not (here / "r").exists()


def test_the_checker_tries_all_that_was_declared():
    check_estimator(log_odds), check_estimator(counts_draws)
    with pytest.raises(AssertionError, match=r"on a 3pl item.*\[a, d, g\]"):
        check_estimator(declare(models=["2pl", "3pl"])(lambda sample: Estimate([1, 0])))
    with pytest.raises(AssertionError, match=r"on 2 traits.*\[a1, a2, d\]"):
        check_estimator(declare(several_traits=True)(lambda sample: Estimate([1, 0])))


def test_a_faulty_declaration_is_refused():
    with pytest.raises(ValueError, match="'none', 'part' or 'all'"):
        declare(bank_uncertainty="some")


def test_a_model_may_be_declared_by_its_class():
    class Mine(simstudy.ItemModel):
        pass

    assert declare(models=[Mine, "2PL"])(lambda sample: None).capabilities.models == ("mine", "2pl")
