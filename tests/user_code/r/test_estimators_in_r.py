"""Estimators in R. All but the first two tests need Rscript on the PATH."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import (
    ROOT,
    TINY,
    assert_same_rows,
    blocks,
    cli,
    heeding_ctrl_c,
    needs_mirt,
    needs_r,
    run,
    start,
    study,
    wait_for,
)

from estimators.check_estimator import example_pool
from estimators.dispatch import Dispatcher
from simstudy import check_estimator
from simstudy.support.errors import InputError
from simstudy.user_code.loading import load_estimator
from simstudy.user_code.r.session import close_sessions

CODE = """
source("lib/helpers.R")
noisy <- function(sample, scale = -1) c(d = scale * rnorm(1), a = offset)
wordy <- function(sample, text, weights) {
  cat("no line end"); sink(tempfile()); warning("größe ", text)
  list(values = weights, interval = rbind(1:2, 3:4), flags = "odd", extras = c(k = nchar(text)))
}
errs <- function(sample) stop("no estimate")
quits <- function(sample) quit(status = 3)
crashes <- function(sample) tools::pskill(Sys.getpid(), 11)
hangs <- function(sample) { writeLines("", "hanging"); repeat Sys.sleep(1) }
reversed <- function(sample) coef(glm(sample$responses ~ sample$eap, family = binomial))
on_eap <- function(sample, how) {
  fit <- glm(sample$responses ~ sample$eap, family = binomial)
  b <- coef(fit); v <- vcov(fit); named <- structure(v, dimnames = list(c("d", "a"), c("d", "a")))
  switch(how,
    list(values = unname(b[2:1]), covariance = unname(v[2:1, 2:1])),
    list(values = b[2:1], covariance = v),
    list(values = c(a = b[[2]], d = b[[1]]), covariance = named),
    list(values = c(d = b[1], a = b[2]), covariance = v),
    list(values = c(d = b[[1]], a = b[[2]]), covariance = v),
    list(values = c(a = b[[2]], d = b[[1]]), covariance = v))
}
undeclared <- function(sample) sample$plausible_values
wrong <- function(sample) list(a = 1, d = 2)
reads <- structure(uses_draws = TRUE, predictions = TRUE, function(sample) {
  for (name in ls(sample)) sample[[name]]
  list(values = c(sample$bank_draws[2, 3, 1], sample$leave_one_out$posterior[5, 30]),
       covariance = sample$bank$covariance[1:2, 1:2],
       extras = c(draw = sample$draw_posterior(2)[1, 31], mean = sample$draw_moments$mean[2, 7],
                  missing = sum(is.na(sample$ml_ability) & !is.nan(sample$ml_ability))))
})
together <- structure(joint = TRUE, function(data) {
  list(c(ncol(data$responses), mean(data$samples[[1]]$responses)), NULL, c(1, 2))
})
coef.mine <- function(object, ...) c(a = 1, d = 2)
vcov.mine <- function(object, ...) matrix(c(4, 0, 0, 9), 2, dimnames = rep(list(c("a", "d")), 2))
s3 <- function(sample) {
  fit <- structure(list(), class = "mine")
  list(values = coef(fit), interval = stats::confint.default(fit))
}
means <- function(sample, apply = "lapply") {
  one <- function(k) mean(if (k == 1) sample$eap else sample$bank$a)
  if (apply == "lapply") return(sapply(1:2, one))
  if (apply == "fork") return(unlist(parallel::mclapply(1:2, one, mc.cores = 2, mc.silent = TRUE)))
  cluster <- parallel::makeCluster(1)
  on.exit(parallel::stopCluster(cluster))
  parallel::parSapply(cluster, 1:2, one)
}
past_the_limit <- function(sample) { mem.maxVSize(200); numeric(1e8) }
too_large <- function(sample) numeric(1e15)
signalled <- function(sample, signal) { tools::pskill(Sys.getpid(), signal); Sys.sleep(60) }
misspelt <- structure(function(sample) 1:2, use_draws = TRUE)
"""


@pytest.fixture(autouse=True)
def code(here):
    (here / "lib").mkdir()
    (here / "lib" / "helpers.R").write_text("offset <- 2")
    (here / "m.R").write_text(CODE, encoding="utf-8")
    yield
    close_sessions()


def r_processes():
    """Those that were started in the current folder, whoever their parent is now."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if "serve.R" in " ".join(process.cmdline()) and Path(process.cwd()) == Path.cwd():
                found.append(process)
    return found


def test_without_r_the_message_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    for name in ("R_HOME", "PROGRAMFILES"):
        monkeypatch.delenv(name, raising=False)
    status, _, err = cli(capsys, "run", *TINY, "estimators=[m.R:noisy]")
    assert (status, "install R" in err, Path("runs").exists()) == (2, True, False)


def test_only_estimators_are_in_r():
    with pytest.raises(InputError, match="write this routing in Python"):
        study("r", {"routing": "m.R:noisy"})


@needs_mirt
def test_the_mirt_example_equals_oem():
    shutil.copy(ROOT / "examples/r/mirt_fixed.R", ".")
    estimators = ["oem", "mirt_fixed.R:mirt_fixed"]
    found = run("r", {"n_pilot": 200}, estimators=estimators, replications=2)
    ours, mirts = (found.estimates(estimator=x)[["a", "d", "se_a"]] for x in ("oem", "mirt_fixed"))
    assert abs(ours - mirts).to_numpy().max() < 1e-4


@needs_mirt
def test_the_joint_mirt_example_equals_mem_in_a_sparse_pool():
    shutil.copy(ROOT / "examples/r/mirt_joint.R", ".")
    pool = {"pilot_items": 4, "pilots_per_examinee": 2, "n_pilot": 100, "routing": "mcar"}
    tests = {"test": ["fixed", "cat"], "test_length": 6, "j_op": 12, "n_op": "inf"}
    found = run("r", pool | tests, estimators=["mem", "mirt_joint.R:mirt_joint"], replications=1)
    columns = ["a", "d", "se_a", "se_d"]
    ours, mirts = (found.estimates(estimator=x)[columns] for x in ("mem", "mirt_joint"))
    assert len(ours) == 8
    assert abs(ours - mirts).to_numpy().max() < 1e-4


@needs_r
def test_two_workers_give_the_same_and_leave_no_r():
    one, two = (run(f"r{jobs}", estimators=["m.R:noisy"], jobs=jobs) for jobs in (1, 2))
    assert r_processes() == []
    assert_same_rows(one.estimates(), two.estimates())


@needs_r
def test_names_decide_the_order_of_values_and_of_their_covariance():
    entry = {"function": "m.R:on_eap", "kwargs": {"how": [1, 2, 3, 4, 5, 6]}, "sweep": ["how"]}
    rows = run("r", estimators=[entry], replications=1).estimates().sort_values("estimator")
    assert len(rows[:5].drop_duplicates(["a", "d", "se_a", "se_d"])) == 1
    assert rows["error"].fillna("").str.contains("covariance must be").tolist() == [0] * 5 + [1]


@needs_r
def test_a_function_that_errs_hangs_or_quits_harms_no_other():
    messages = {
        "crashes": "quit or crashed",
        "errs": "RError: no estimate",
        "hangs": "stopped after 0.3 seconds",
        "quits": "status 3",
        "reversed": "in the order a, d",
        "undeclared": "Unavailable",
        "wrong": "must return numbers, or a list of",
    }
    faulty = [
        {"function": f"m.R:{name}", "timeout": 0.3 if name == "hangs" else 60} for name in messages
    ]
    sound = ["oem", "m.R:noisy"]
    found = run("r", estimators=[*faulty, *sound], replications=2)
    assert r_processes() == []
    for name, words in messages.items():
        assert found.estimates(estimator=name)["error"].str.contains(words).sum() == 2, name
    alone = run("alone", estimators=sound, replications=2).estimates()
    columns = ["estimator", "a", "d", "se_a"]
    assert_same_rows(found.estimates(estimator=["oem", "noisy"])[columns], alone[columns])
    assert alone["d"].nunique() == 4


@needs_r
def test_a_killed_run_leaves_no_hanging_r():
    process = start("run", *TINY, "estimators=[m.R:hangs]")
    try:
        wait_for(Path("hanging").exists)
        assert r_processes()
    finally:
        process.kill()
        process.communicate()
    wait_for(lambda: not r_processes(), seconds=20)


@needs_r
def test_r_sees_what_python_sees():
    data, reads = example_pool(1), load_estimator("m.R:reads").load()
    found, sample = Dispatcher("x", reads).estimate(data, 0, 5), data[0]._for("x", (5,))
    assert list(found.values) == [sample.bank_draws[1, 2, 0], sample.leave_one_out.posterior[4, 29]]
    np.testing.assert_array_equal(found.covariance, sample.bank.covariance[:2, :2])
    assert found.extras == {
        "draw": sample.draw_posterior(1)[0, 30],
        "mean": sample.draw_moments.mean[1, 6],
        "missing": np.isnan(sample.ml_ability).sum(),
    }
    first, second, _ = Dispatcher("x", load_estimator("m.R:together").load()).estimate_all(data)
    np.testing.assert_allclose(first.result.values, [3, sample.responses.mean()])
    assert "no estimate" in second.error
    check_estimator(load_estimator("m.R:noisy").load())


@needs_r
def test_options_warnings_and_a_changed_helper(here):
    estimators = [
        {"function": "m.R:noisy", "kwargs": {"scale": [1, 2]}},
        {"function": "m.R:wordy", "kwargs": {"text": "'θ\"", "weights": [1.5, 3.5]}},
    ]
    found = run("r", estimators=estimators, replications=1)
    once, twice, wordy = found.estimates().itertuples()
    assert (twice.a, twice.d) == (2, 2 * once.d)
    assert (wordy.d, wordy.lower_d, wordy.flags, wordy.extra_k) == (3.5, 3, "odd", 3)
    assert wordy.warning == "RWarning: größe 'θ\""
    assert found.replay(1, estimator="noisy(scale=1)")["d"].item() == once.d
    (here / "lib" / "helpers.R").write_text("offset <- 3")
    with pytest.raises(InputError, match="redo="):
        run("r", estimators=estimators[0])


@needs_r
def test_a_fault_in_an_entry_is_refused_before_any_work(here):
    (here / "broken.R").write_text("f <- function(sample) {")
    (here / "lacking.R").write_text("library(notinstalled)")
    for entry, words in [
        ("m.R", "name the function too"),
        ("m.R:nosy", "did you mean 'noisy'"),
        ("m.R:wordy", "wordy needs text"),
        ("m.R:misspelt", "did you mean 'uses_draws'"),
        ({"function": "m.R:noisy", "kwargs": {"scael": 1}}, "did you mean 'scale'"),
        ({"function": "m.R:noisy", "kwargs": {"scale": len}}, "can be sent to R"),
        ("broken.R:f", "broken.R:2:0: unexpected end"),
        ("lacking.R:f", "notinstalled"),
    ]:
        with pytest.raises(InputError, match=words):
            load_estimator(entry)


@needs_r
def test_a_package_finds_the_s3_methods_of_each_file(here):
    (here / "other.R").write_text(CODE.replace("c(4, 0, 0, 9)", "c(1, 0, 0, 1)"), encoding="utf-8")
    estimators = ["m.R:s3", {"function": "other.R:s3", "label": "other"}]
    rows = run("r", estimators=estimators, replications=2).estimates()
    assert rows["estimator"].tolist() == ["other", "other", "s3", "s3"]
    np.testing.assert_allclose(rows["upper_d"], 2 + 1.959964 * np.array([1, 1, 3, 3]), 1e-6)


@needs_r
@pytest.mark.parametrize("apply", ["cluster", *(["fork"] if os.name != "nt" else [])])
def test_another_r_process_may_be_the_first_to_use_a_member(apply):
    entry = {"function": "m.R:means", "kwargs": {"apply": ["lapply", apply]}}
    rows = run("r", estimators=[entry], replications=2).estimates()
    assert rows["error"].isna().all()
    assert len(rows.drop_duplicates(["a", "d"])) == 2


@needs_r
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("m.R:past_the_limit", "memory ran out"),
        ("m.R:too_large", "memory ran out"),
        ({"function": "m.R:signalled", "kwargs": {"signal": 9}}, "R was killed"),
        ({"function": "m.R:signalled", "kwargs": {"signal": 15}}, "R was ended from outside"),
        ({"function": "m.R:signalled", "kwargs": {"signal": 2}}, "R was ended from outside"),
    ],
)
def test_what_happens_to_r_stops_the_run_and_is_not_stored(monkeypatch, entry, words):
    monkeypatch.setenv("LANGUAGE", "de")
    with heeding_ctrl_c(), pytest.raises(RuntimeError, match=f"{words}.*resume"):
        run("r", estimators=[entry])
    assert not blocks("r")
