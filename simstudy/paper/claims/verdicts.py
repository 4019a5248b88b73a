"""All verdicts on the paper, together."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from simstudy.output import write_csv
from simstudy.paper.claims.bounds import judge_finding
from simstudy.paper.claims.evidence import Evidence
from simstudy.paper.claims.findings import FINDINGS
from simstudy.paper.claims.numbers import judge_differences, judge_numbers
from simstudy.store.folder import Folder


class Verdicts(NamedTuple):
    """Three tables, each with a column ``verdict``."""

    numbers: pd.DataFrame
    differences: pd.DataFrame
    findings: pd.DataFrame

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(folder / "claims.csv", self.numbers.drop(columns="banks"), digits=5)
        write_csv(folder / "differences.csv", self.differences, digits=5)
        write_csv(folder / "findings.csv", self.findings, digits=5)


def judge(runs: Sequence[tuple[Folder, pd.DataFrame]]) -> Verdicts:
    """From each run's folder and summary."""
    evidence = Evidence(runs)
    findings = pd.DataFrame(judge_finding(finding, evidence) for finding in FINDINGS)
    return Verdicts(judge_numbers(evidence), judge_differences(evidence), findings)
