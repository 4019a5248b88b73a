"""The paper's summary and figures, and the verdicts on its claims."""

import json
from pathlib import Path

import simstudy
from published.files import Published
from simstudy.paper.claims.findings import FINDINGS
from simstudy.results.stored_run import Run
from simstudy.support.output import csv_text


def study(paper: Run, claims: Run) -> Published:
    results, verdicts = Path("results"), simstudy.check_runs(claims.path)
    # The later findings rest on the studies of pools, and are published with them.
    verdicts = verdicts._replace(findings=verdicts.findings.head(len(FINDINGS)))
    files: dict[Path, bytes | str] = dict(verdicts.files(results))
    files[results / "summary.csv"] = csv_text(paper.summary(s=100), digits=6)
    manifest = paper._folder.manifest
    origin = {
        "commands": ["simstudy run study=paper", "simstudy run study=claims"],
        "seed": manifest.seed,
        "packages": manifest.packages,
    }
    files[results / "origin.json"] = json.dumps(origin, indent=1) + "\n"
    for path in sorted((paper.path / "figures").rglob("*.*")):
        folder = results if path.suffix == ".csv" else Path("figures")
        files[folder / path.relative_to(paper.path / "figures")] = path.read_bytes()
    return Published({}, files=files)
