"""Refresh results/ and figures/ from study=paper and study=claims, running what is missing.

.venv/bin/python scripts/publish.py [--runs FOLDER]
"""

import argparse
import json
from pathlib import Path

import simstudy
from simstudy.output import csv_text, write_together
from simstudy.paper.claims.findings import FINDINGS
from simstudy.plots.style import compact

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="holds paper/ and claims/")
    runs = parser.parse_args().runs

    paper = simstudy.run_study(simstudy.load_study("paper", out=runs / "paper"))
    simstudy.merge_runs(runs / "claims", [paper.path], report=False)  # saves computing it twice
    study = simstudy.load_study("claims", out=runs / "claims", report=False, check=False)
    claims = simstudy.run_study(study)
    for run, name in ((paper, "paper"), (claims, "claims")):
        if run._folder.requested != simstudy.load_study(name).requested:
            raise SystemExit(f"{run.path} holds more than study={name}; use another --runs")

    results = ROOT / "results"
    verdicts = simstudy.check_runs(claims.path)
    # The later findings rest on other studies, and publish_pools.py publishes them.
    files = verdicts._replace(findings=verdicts.findings.head(len(FINDINGS))).files(results)
    files[results / "summary.csv"] = csv_text(paper.summary(s=100), digits=6)
    manifest = paper._folder.manifest
    origin = {
        "commands": ["simstudy run study=paper", "simstudy run study=claims"],
        "seed": manifest.seed,
        "numbers": manifest.numbers,
        "packages": manifest.packages,
    }
    files[results / "origin.json"] = json.dumps(origin, indent=1) + "\n"
    contents = {path: text.encode() for path, text in files.items()}
    for path in sorted((paper.path / "figures").rglob("*.*")):
        content = compact(path.read_bytes()) if path.suffix == ".png" else path.read_bytes()
        folder = results if path.suffix == ".csv" else ROOT / "figures"
        contents[folder / path.relative_to(paper.path / "figures")] = content
    refresh(contents)


def refresh(contents: dict[Path, bytes]) -> None:
    """Write the files whose content has changed, all together, and name them."""
    changed = {
        path: content
        for path, content in contents.items()
        if not path.exists() or path.read_bytes() != content
    }
    for path in changed:
        path.parent.mkdir(exist_ok=True)
    write_together(changed)
    for path in changed:
        print("Changed", path.relative_to(ROOT))


if __name__ == "__main__":
    main()
