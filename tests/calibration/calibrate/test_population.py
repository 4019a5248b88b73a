"""calibrate's population: its shape, correlations, covariates, clusters and absentees."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import ORACLE, cli

import simstudy
from estimators.fitting.prior import estimate_prior
from estimators.scoring.bank import Bank
from estimators.scoring.prior import Prior
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from simstudy import InputError
from simstudy.calibration.inputs.examinees import with_covariates
from simstudy.calibration.population import describe_population

FITS, FAULTS = ORACLE / "population", ORACLE.parent / "faults"
BANK = pd.DataFrame(
    {"item": [f"op{j}" for j in range(12)], "a": 1.3, "d": np.linspace(-1.5, 1.5, 12)}
)


def calibrate(bank, responses, **options):
    return simstudy.calibrate(bank, responses, quiet=True, **options)


def sit(theta, seed=0):
    """The responses to BANK, and to a pilot item with a = 1.5 and d = -1."""
    logits = np.outer(theta, [*BANK["a"], 1.5]) + np.append(BANK["d"], -1)
    right = np.random.default_rng(seed).random(logits.shape) < expit(logits)
    return pd.DataFrame(1.0 * right, columns=[*BANK["item"], "new"])


def prior_of(table):
    return table.attrs["notes"]["Ability prior"]


def test_absentees_are_counted_and_left_out():
    """The reference is marginal ML on the sitters alone, with a fixed prior of guessing."""
    bank, everyone = (
        FAULTS / "absentees" / "bank.csv",
        pd.read_csv(FAULTS / "absentees" / "responses.csv"),
    )
    (item,) = calibrate(bank, everyone, estimators="oem", guessing_prior="-1.4,0.5").itertuples()
    assert (item.prior_mean, item.prior_sd) == pytest.approx((0.016, 0.976), abs=1e-3)
    assert (item.a, item.d, item.g) == pytest.approx((1.889, -1.008, 0.256), abs=1e-3)
    default, sitters = (
        calibrate(bank, everyone),
        calibrate(bank, everyone[everyone.filter(like="q").any(axis=1)]),
    )
    assert default.attrs["notes"]["Absentees"].startswith("222 examinees")
    pd.testing.assert_frame_equal(default[["a", "d", "g"]], sitters[["a", "d", "g"]], atol=1e-3)


def test_a_wide_cohort_needs_no_option():
    (item,) = calibrate(FAULTS / "short_bank.csv", FAULTS / "wide_cohort.csv").itertuples()
    assert (item.a, item.flags) == (pytest.approx(1.61, abs=0.02), "")


def test_a_skewed_cohort_gets_its_shape_unless_told_otherwise():
    responses = sit((np.random.default_rng(1).gamma(4, size=4000) - 4) / 2)
    chosen = calibrate(BANK, responses)
    normal = calibrate(BANK, responses, prior="normal", keep_bank=True)
    assert re.search(r"not normal, with a skewness of (0\.[6-9]|1\.[0-2])", prior_of(chosen))
    assert "not normal" not in prior_of(normal)
    assert normal["a"][0] - chosen["a"][0] > 0.05  # the bias of a normal prior
    pd.testing.assert_frame_equal(chosen, calibrate(BANK, responses, prior="flexible"))


def test_estimators_that_draw_follow_groups_covariates_and_a_shape():
    rng = np.random.default_rng(1)
    facts = pd.DataFrame({"x": rng.normal(size=3000), "g": np.resize(["a", "b"], 3000)})
    theta = 0.3 * facts["x"] + 0.3 * (facts["g"] == "b") + rng.choice([-1, 1], 3000) * 0.8
    responses = sit(theta + rng.normal(0, 0.4, 3000)).join(facts)
    options = {"group": "g", "covariates": "x", "draws": 10}
    table = calibrate(BANK, responses, estimators="modular_ml,oem,mlc_rr_sandwich,pelc", **options)
    assert "two peaks" in prior_of(table)
    assert table["a"].tolist() == pytest.approx([1.5] * 4, abs=0.2)
    assert table["se_a"].tolist() == pytest.approx([table["se_a"][0]] * 4, rel=0.3)


def test_every_pair_of_traits_has_its_own_correlation():
    mirts = pd.read_csv(FITS / "three_traits-mirt.csv")
    bank = mirts[mirts["owner"] != "all"].pivot_table("value", "owner", "name").fillna(0)
    responses = pd.read_csv(FITS / "three_traits.csv")
    responses["new"] = pd.Series(np.arange(40) % 2)
    table = calibrate(bank.rename_axis("item").reset_index(), responses, keep_bank=True)
    found = table.filter(regex=r"trait_correlation\d").iloc[0]
    assert found.tolist() == pytest.approx(mirts["value"].tail(3).tolist(), abs=1e-3)


def test_a_stated_prior_takes_the_correlation_from_the_option_or_the_bank_or_the_responses():
    folder = ORACLE / "models" / "two_traits"
    bank, options = pd.read_csv(folder / "bank.csv"), {"prior": "0,1", "pilot_items": "P1"}
    stated = bank.assign(trait_mean1=0, trait_mean2=0, trait_sd1=1, trait_sd2=1, trait_cor12=0.45)

    def correlation(bank, **more):
        return calibrate(bank, folder / "responses.csv", **options, **more)["trait_correlation"][0]

    assert correlation(stated, trait_correlation=0.55) == 0.55
    assert correlation(stated) == 0.45
    assert 0 < abs(correlation(bank) - 0.5) < 0.1


def test_the_nodes_allow_for_pilot_items_that_are_scored(simulate):
    pilots = {f"p{k}": (2.0, d) for k, d in enumerate(np.linspace(-1, 1, 45))}
    bank, responses = simulate(pilots, items=5, people=60)
    predicted = pd.DataFrame([(k, *x) for k, x in pilots.items()], columns=["item", "a", "d"])

    def count_nodes(sample):
        return simstudy.Estimate([len(sample.nodes), 0])

    def nodes(*others, **options):
        return calibrate(
            bank, responses, estimators=[count_nodes, *others], prior=(0, 1), **options
        )["a"][0]

    assert nodes() == 61
    assert nodes("mem") > 61
    assert nodes("oem_loo", predicted=predicted) > 61


class TestCovariates:
    RESPONSES = pd.read_csv(FITS / "regression.csv")
    TAMS = pd.read_csv(FITS / "regression-tam.csv", index_col="name")[["value", "se"]]

    def test_the_latent_regression_is_tams(self):
        bank = Bank(pd.read_csv(FITS / "regression-bank.csv")[["a", "d"]].to_numpy())
        scores, facts = self.RESPONSES.filter(like="q"), self.RESPONSES[["age", "track"]]
        responses, units = with_covariates(Responses(scores.to_numpy(float)), facts)
        prior = estimate_prior(responses, bank, make_nodes())
        ours = [
            [*each.effects[:, 0] / list(units.values()), each.sds[0, 0]]
            for each in (prior.summary, prior.summary_errors())
        ]
        np.testing.assert_allclose(np.transpose(ours), self.TAMS[1:], rtol=1e-3)
        means = [1, facts["age"].mean(), *(np.mean(facts["track"] == level) for level in "bc")]
        assert prior.mean == pytest.approx(means @ self.TAMS["value"][:4], abs=1e-3)

    def test_the_command_reports_each_effect_in_its_own_unit(self, capsys, tmp_path):
        self.RESPONSES.assign(new=np.arange(500) % 2).to_csv(tmp_path / "all.csv", index=False)
        files = "--bank", FITS / "regression-bank.csv", "--responses", tmp_path / "all.csv"
        status, out, err = cli(
            capsys, "calibrate", *files, "--covariates", "age,track", "--out", tmp_path / "x.csv"
        )
        assert status == 0
        said = " ".join((out + err).split())
        assert "age adds 0.0325 (SE 0.005); track=b adds 0.644 (SE 0.1)" in said

    def test_they_undo_a_routing_by_the_covariate(self):
        x, noise = np.random.default_rng(1).normal(size=(2, 12_000))
        responses = sit(0.8 * x + 0.6 * noise).assign(grade_mean=x)
        responses.loc[x < 0.5, "new"] = np.nan
        short = BANK["item"][::2]
        responses = responses[[*short, "new", "grade_mean"]]
        (used,) = calibrate(BANK, responses, covariates="grade_mean").itertuples()
        (unused,) = calibrate(BANK, responses.drop(columns="grade_mean")).itertuples()
        assert abs(used.d + 1) < 2 * used.se_d < abs(unused.d + 1) / 2

    @pytest.mark.parametrize(
        ("column", "options", "said"),
        [
            (np.ones(400), {}, "'y' is the same for everyone"),
            (2 * np.arange(400) + 1, {}, "'y' follows from x"),
            (np.resize(["u", "v"], 400), {"group": "group"}, "'y=v' follows from x.* the groups"),
            (np.append(np.arange(399) % 7, np.nan), {}, "missing for 1 of 400 examinees"),
            ([*(np.arange(399) % 70), "unknown"], {}, "is 'unknown', among numbers"),
            ([f"s{k % 60}" for k in range(400)], {}, "has 60 levels.*--cluster"),
            (np.arange(400) % 7, {"prior": "0,1"}, "leaves --covariates nothing to do"),
        ],
    )
    def test_one_that_cannot_serve_is_refused(self, column, options, said):
        facts = {"x": np.arange(400), "y": column, "group": np.resize(["a", "b"], 400)}
        responses = sit(np.random.default_rng(1).normal(size=400)).assign(**facts)
        with pytest.raises(InputError, match=said):
            calibrate(BANK, responses, covariates="x,y", **options)


class TestClusters:
    SCHOOLS = np.arange(60).repeat(20)
    THETA = np.random.default_rng(1).normal(0, 0.7, (2, 1200))
    RESPONSES = sit(THETA[0, SCHOOLS] + THETA[1]).assign(school=SCHOOLS)

    def test_the_means_error_is_that_of_a_mean_of_schools(self):
        table = calibrate(BANK, self.RESPONSES, cluster="school", estimators="modular_ml,oem")
        plain = calibrate(BANK, self.RESPONSES, ignore_columns="school")
        se = float(re.search(r"\(SE ([\d.]+)", prior_of(table))[1])
        by_school = (self.THETA[0, self.SCHOOLS] + self.THETA[1]).reshape(60, 20).mean(1)
        assert se == pytest.approx(by_school.std(ddof=1) / 60**0.5, rel=0.1)
        assert table["a"][0] == pytest.approx(plain["a"][0])
        assert table["se_d"][1] == pytest.approx(table["se_d"][0], rel=0.15)

    def test_an_item_that_schools_teach_unevenly_has_a_larger_error(self):
        taught = self.RESPONSES["new"].where(self.SCHOOLS % 3 > 0, 1)
        responses, options = self.RESPONSES.assign(new=taught), {"estimators": "modular_ml,oem"}
        clustered = calibrate(BANK, responses, cluster="school", **options)
        plain = calibrate(BANK, responses, ignore_columns="school", **options)
        assert (clustered["se_d"] > 2 * plain["se_d"]).all()

    def test_an_item_of_few_clusters_gets_no_estimate(self):
        responses = self.RESPONSES.assign(few=self.RESPONSES["new"].where(self.SCHOOLS < 4))
        table = calibrate(BANK, responses, cluster="school").set_index("item")
        assert "its examinees are in 4 clusters" in table.loc["few", "message"]

    @pytest.mark.parametrize(
        ("school", "options", "said"),
        [
            (SCHOOLS % 5, {}, "at least 10 clusters"),
            (np.where(SCHOOLS, SCHOOLS, np.nan), {}, "the cluster is missing for 20"),
            (SCHOOLS, {"estimators": "pelc"}, "pelc cannot use"),
            (SCHOOLS // 6, {"group": "g"}, "too few clusters for the population's 12 parameters"),
        ],
    )
    def test_what_cannot_be_done_is_refused(self, school, options, said):
        responses = self.RESPONSES.assign(school=school, g=[f"g{k // 10}" for k in self.SCHOOLS])
        with pytest.raises(InputError, match=said):
            calibrate(BANK, responses, cluster="school", **options)


def test_the_estimate_starts_from_the_banks_population():
    """From N(0, 1), the nodes would be too narrow for a fit."""
    wide = BANK.assign(a=0.26, trait_mean=0, trait_sd=5)
    (item,) = calibrate(wide, sit(np.random.default_rng(1).normal(size=1000))).itertuples()
    assert item.prior_sd == pytest.approx(5, abs=0.3)


def test_a_mean_that_rounds_to_zero_has_no_sign():
    prior = Prior(-1e-9, 1.0, free=np.array([[0, 1]]), covariance=0.01 * np.eye(2))
    assert describe_population(prior).startswith("mean 0.000 (SE 0.100)")
