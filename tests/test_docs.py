"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import ROOT, cli

import simstudy
from simstudy.design.config import KEYS
from simstudy.summarise.summary import MEASURES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN = ["README.md", "docs/tutorial-estimator.md", "docs/tutorial-conditions.md", "docs/python.md"]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", RUN)
def test_a_pages_code_runs(page, here, capsys, monkeypatch):
    """A block that starts with "# name.py" or "# name.yaml" is a file. Studies are cut short."""

    def load_short(*arguments, **settings):
        return load(*arguments, **settings | {"replications": 3, "jobs": 1, "report": False})

    load, namespace, n_run = simstudy.load_study, {}, 0
    monkeypatch.setattr(simstudy, "load_study", load_short)
    shutil.copytree(ROOT / "examples", here / "examples")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE):
        if name := re.match(r"# (\w+\.(py|yaml))\n", code):
            Path(name[1]).write_text(code)
        elif language == "python":
            monkeypatch.syspath_prepend(here)
            exec(code, namespace)
            n_run += 1
        elif language == "sh":
            code = code.replace("\\\n", "").replace("python3 scripts/reproduce.py", "simstudy run")
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["simstudy"]:
                    status, _, err = cli(capsys, *words[1:])
                    assert status == 0, (words, err)
                    n_run += 1
    assert n_run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\((?!http)([^)#]*)(#([^)]*))?\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_manual_names_every_key_measure_and_public_name():
    manual = " ".join(map(read, PAGES))
    names = [key.removeprefix("design.") for key in KEYS] + MEASURES + simstudy.__all__
    names += [name for name in vars(simstudy.PilotSample) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"`[\w.@]*\b{name}\b", manual)] == []
