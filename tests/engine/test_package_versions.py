"""A run records the package versions that computed its blocks, and no others."""

import json
import shutil

import numpy as np
import pyarrow.parquet as pq
from support import ROOT, blocks, run

from simstudy import merge_runs
from simstudy.store.manifest import Manifest


def run_with_numpy(version, monkeypatch, *arguments, **settings):
    with monkeypatch.context() as patch:
        patch.setattr("simstudy.store.block.installed_versions", lambda: {"numpy": version})
        return run(*arguments, **settings)


def numpy_of_each_block(folder):
    records = (json.loads(pq.read_metadata(b).metadata[b"simstudy"]) for b in blocks(folder))
    return [record["packages"]["numpy"] for record in records]


def test_a_call_that_computes_nothing_changes_no_version(here, monkeypatch):
    run_with_numpy("1.0", monkeypatch, "r")
    assert Manifest.read(run("r").path).packages == {"numpy": "1.0"}


def test_a_grown_or_merged_run_keeps_every_version(here, monkeypatch):
    run_with_numpy("1.0", monkeypatch, "r", replications=2)
    run("r", replications=3)
    run_with_numpy("1.1", monkeypatch, "other", replications=4, shard="4/4")
    merged = merge_runs("m", ["r", "other"], report=False).path
    assert numpy_of_each_block(merged) == ["1.0", "1.0", np.__version__, "1.1"]
    assert Manifest.read(merged).packages["numpy"] == f"1.1 and 1.0 and {np.__version__}"


def test_a_run_of_format_1_keeps_its_versions_when_it_grows(here, monkeypatch):
    shutil.copytree(ROOT / "tests" / "data" / "store_format_1", "r")
    before = json.loads((here / "r" / "manifest.json").read_text())["packages"]
    run_with_numpy("9.0", monkeypatch, "r")
    assert Manifest.read(here / "r").package_sets == [before, {"numpy": "9.0"}]
