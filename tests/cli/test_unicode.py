"""Names that the locale cannot spell, and text that is not valid Unicode."""

import os
import sys

import pytest
from support import TINY, cli, finish, run

from simstudy import Estimate, open_run

only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs names of any bytes")


@only_on_linux
def test_an_ascii_locale_takes_any_name(here):
    ascii_locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    (here / "größe.yaml").write_text("out: läufe/${name}", encoding="utf-8")
    status, out, err = finish("run", *TINY, "study=größe.yaml", "design.a_true=1", env=ascii_locale)
    assert (status, err) == (0, "")
    assert "läufe/größe" in out
    assert open_run("läufe/größe")._folder.manifest.name == "größe"


@only_on_linux
def test_a_folder_and_a_name_in_another_encoding(here, capsys):
    latin_1 = os.fsdecode("größe".encode("latin-1"))
    assert cli(capsys, "run", *TINY, f"out={latin_1}", f"name={latin_1}", "report=true")[0] == 0
    for command in ("status", "table", "replay --replication 1", "plot"):
        assert cli(capsys, *command.split(), latin_1)[0] == 0


def test_a_flag_or_an_extra_that_is_not_unicode_is_spelled_out(here):
    def odd(sample):
        return Estimate([1, 0], flags=["a\ud800"], extras={"b\udcff": 2})

    row = run("r", estimators=[odd]).estimates().iloc[0]
    assert (row["flags"], row[r"extra_b\udcff"]) == (r"a\ud800", 2)
