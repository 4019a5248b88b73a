"""Written banks are read back unchanged, with their covariance, and mean the same to R."""

import numpy as np
import pytest

from estimators.models.catalogue import MODELS
from estimators.scoring.bank import Bank
from simstudy.errors import InputError
from simstudy.files.bank import read_bank
from simstudy.files.exporting import LAYOUTS, bank_text
from simstudy.files.remarks import Remarks
from simstudy.files.uncertainty import read_uncertainty
from simstudy.files.writing import covariance_table
from simstudy.output import csv_text

NAMES = ["op 1", "a,b;c", "=1+1", "-3", "007", "7", "1e3", 'say "so"', "é|ß", "@x", "q.d", "NA"]


def random_bank(rng, kinds, n_traits=1, fixed_slope=1.0, gaps=False):
    models, rows = [], []
    for kind in kinds:
        traits = tuple(sorted(rng.permutation(n_traits)[: rng.integers(1, n_traits + 1)].tolist()))
        model = MODELS[kind].replace(traits=traits, n_traits=n_traits)
        if model.slope:
            model = model.replace(slope=fixed_slope)
        if len(model.scores) > 2:
            scores = range(rng.integers(2, 6))
            model = model.replace(scores=(0, 1, 3) if gaps else tuple(scores))
        own = np.sort(rng.normal(size=len(model.own)))[::-1]
        if kind == "3pl":
            own[1] = rng.uniform(0.05, 0.3)
        models.append(model)
        rows.append([*rng.uniform(0.5, 2, len(model.slope_names)), *own])
    root = rng.normal(size=(2 * sum(map(len, rows)), sum(map(len, rows)))) / 100
    return Bank.of(models, rows, covariance=root.T @ root)


def errors_of(bank):
    errors = np.full(bank.parameters.shape, np.nan)
    errors[bank.filled] = np.sqrt(bank.covariance.diagonal())
    return errors


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("seed", range(24))
def test_a_written_bank_is_read_back_with_its_covariance(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(rng.choice(list(MODELS), rng.integers(1, 7)), rng.integers(1, 7))
    n_traits, gaps = int(rng.choice([1, 1, 1, 1, 2, 3])), rng.random() < 0.2
    scale, fixed_slope = rng.choice([1.0, 1.702], 2).tolist()
    bank = random_bank(rng, kinds, n_traits, fixed_slope, gaps)
    while not bank.slopes[:, -1].any():  # no file shows a last trait that no item measures
        bank = random_bank(rng, kinds, n_traits, fixed_slope, gaps)
    names = rng.permutation(NAMES)[: len(bank)].tolist()
    covariance = covariance_table(names, bank).reset_index()
    covariance = saved(tmp_path, "covariance.csv", csv_text(covariance, 12))
    nodes = rng.normal(size=(7, n_traits) if n_traits > 1 else 7)
    for layout in LAYOUTS:
        try:
            text = bank_text(names, bank, layout, scale, errors_of(bank))
        except InputError:
            assert gaps or n_traits > 1 or layout == "catr"
            assert (layout, scale) != ("plain", 1)
            continue
        has_intercepts = layout in ("mirt", "flexmirt")
        read = read_bank(saved(tmp_path, "bank.csv", text), 1.0 if has_intercepts else scale)
        assert read.names == names
        assert not read.remarks.warnings
        assert not read.remarks.unused or layout == "flexmirt"  # whose group is no item
        np.testing.assert_allclose(
            read.items.probabilities(nodes), bank.probabilities(nodes), atol=1e-10
        )
        uncertain = read_uncertainty(covariance, read)
        assert uncertain.remarks == Remarks()
        np.testing.assert_allclose(uncertain.bank.parameters, bank.parameters, atol=1e-10)
        np.testing.assert_allclose(uncertain.bank.covariance, bank.covariance, atol=1e-13)
        if layout == "plain":
            found = read.standard_errors[read.items.filled]
            np.testing.assert_allclose(found[found > 0], errors_of(bank)[bank.filled], rtol=1e-10)


@pytest.mark.parametrize(
    ("layout", "scale", "settings", "message"),
    [
        ("catr", 1, {}, r"3pl items \(p\) together with gpcm .*use --layout plain or mirt or irtq"),
        (
            "irtq",
            1,
            {"n_traits": 2},
            r"several traits \(p and q\); use --layout plain or mirt or f",
        ),
        ("mirt", 1, {"gaps": True}, r"an unused score \(q\); use --layout plain$"),
        ("plain", 1.7, {"gaps": True}, r"D = 1.7 .* difficulty b \(q\); use --layout plain, on D"),
        ("bilog", 1, {}, "none of plain, mirt"),
    ],
)
def test_a_layout_refuses_what_it_cannot_hold(layout, scale, settings, message):
    bank = random_bank(np.random.default_rng(0), ["3pl", "gpcm"], **settings)
    with pytest.raises(InputError, match=message):
        bank_text(["p", "q"], bank, layout, scale)
