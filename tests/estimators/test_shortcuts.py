"""Steps that exist only for speed give what the plain way gives."""

import hashlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import random_answers, random_bank

from estimators.estimate import EstimateArray
from estimators.fitting.bank import calibrate_bank
from estimators.fitting.correction import Attenuation, correct, disattenuate
from estimators.kernels.random import uniforms
from estimators.scoring.quadrature import make_nodes
from estimators.scoring.responses import Responses
from estimators.streams import Stream


@given(st.integers(0, 2**32), st.floats(1, 5))
def test_the_compiled_correction_is_the_formula(seed, cap):
    rng = np.random.default_rng(seed)
    values, roots = rng.normal(0, 2, (3, 4, 2)), rng.normal(size=(3, 4, 2, 2))
    covariance = roots @ roots.swapaxes(-1, -2)
    attenuation = Attenuation.of_plausible_values(rng.normal(size=4), 1, rng.random(4))
    found = correct(EstimateArray(values, covariance), attenuation, cap)
    expected, jacobian, capped = disattenuate(values, attenuation, cap)
    np.testing.assert_allclose(found.values, expected, 1e-10, 1e-12)
    carried = jacobian @ covariance @ jacobian.swapaxes(-1, -2)
    np.testing.assert_allclose(found.covariance, carried, 1e-9, 1e-12)
    np.testing.assert_array_equal(found.flags["capped"], capped)


@given(st.sampled_from([0, 1, 2**32, 2**100, 2**128]) | st.integers(0, 2**128), st.text())
def test_a_stream_is_numpys_spawned_sequence(seed, label):
    key = int.from_bytes(hashlib.sha256(repr([[label]]).encode()).digest()[:16], "little")
    plain = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))
    ours = Stream(seed).child(label).rng()
    assert ours.random() == plain.random()
    assert ours.spawn(1)[0].random() == plain.spawn(1)[0].random()


def test_a_fitted_bank_brings_the_cholesky_factor_of_its_covariance():
    rng = np.random.default_rng(1)
    table = random_answers(rng, rng.normal(size=400), random_bank(rng, 8))
    bank = calibrate_bank(Responses.from_table(table), make_nodes())
    assert "root" in vars(bank)
    np.testing.assert_allclose(bank.root, np.linalg.cholesky(bank.covariance), atol=1e-13)


def test_a_kernel_takes_any_kind_of_array():
    keys = Stream(1).keys(6)
    expected, locked = uniforms(keys[::2].copy(), 3), keys[::2].copy()
    locked.setflags(write=False)
    for same in (keys[::2], locked, keys[::2].copy()):
        np.testing.assert_array_equal(uniforms(same, 3), expected)
