"""The summary's file, which saves summarising the store again for every question."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simstudy.design.grid import factor_columns
from simstudy.output import csv_text, from_spreadsheet_text
from simstudy.store import manifest
from simstudy.store.folder import Folder
from simstudy.summarise.summary import FORMULAS, MEASURES, NAME, summary_columns
from simstudy.terminal import warn

STAMP = ".summary-checksum"  # holds the version of the formulas, and the checksum of the file


def summary_files(folder: Folder, summary: pd.DataFrame) -> dict[Path, bytes | str]:
    """Return the content of the summary's file and of its stamp, by path."""
    content = csv_text(summary).encode(errors="backslashreplace")
    return {folder.path / NAME: content, folder.path / STAMP: _stamp(content)}


def read_if_current(folder: Folder, benchmarks: Sequence[str]) -> pd.DataFrame | None:
    """Return the saved summary, or None if the store must be summarised again.

    That is so if the file is missing or unreadable, if the store has changed since, or if other
    formulas made the file. A file that was edited and can be read is used, with a warning.
    """
    file, stamp_file = folder.path / NAME, folder.path / STAMP
    blocks = list(folder.path.glob("blocks/*"))
    try:
        saved_at = file.stat().st_mtime_ns
        if any(p.stat().st_mtime_ns >= saved_at for p in (folder.path / manifest.NAME, *blocks)):
            return None
        summary = _read(file, folder, benchmarks)
        stamp = stamp_file.read_text(encoding="utf-8") if stamp_file.exists() else ""
    except (OSError, ValueError, TypeError, KeyError):
        return None  # as after a spreadsheet saved it; the store still has everything

    if stamp.startswith(f"{FORMULAS} "):
        if stamp != _stamp(file.read_bytes()):
            warn(f"{file} was edited, and is used as it is; 'simstudy report' restores it")
        return summary
    if not blocks:  # as in a folder that was sent without its store
        warn(f"{file} may come from older formulas, and is used as it is: the run has no blocks")
        return summary
    warn(f"{file} may come from older formulas, and is not used; 'simstudy report' renews it")
    return None


def _stamp(content: bytes) -> str:
    checksum = hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]
    return f"{FORMULAS} {checksum}"


def _read(file: Path, folder: Folder, benchmarks: Sequence[str]) -> pd.DataFrame:
    """Read the file, and give each factor the type that its levels have in the run."""
    text = [*_factors_of_type(folder, str), "estimator", "parameter"]
    decimal = [*_factors_of_type(folder, float), *MEASURES, *benchmarks]
    converters = dict.fromkeys(text, from_spreadsheet_text)
    table = pd.read_csv(file, converters=converters, keep_default_na=False, na_values=[""])
    table = table[summary_columns(folder, benchmarks)].fillna(dict.fromkeys(text, ""))
    return table.astype({"s": "Int64", **dict.fromkeys(decimal, float)})


def _factors_of_type(folder: Folder, kind: type) -> list[str]:
    return [
        name
        for name in factor_columns(folder.requested)
        if any(isinstance(scenario[name], kind) for scenario in folder.requested)
    ]
