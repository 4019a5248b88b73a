"""How every figure looks: one colour, marker and line for each estimator, and how it is saved."""

import io
import zlib
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from PIL import Image

from simstudy.output import write_atomically

PAGE_WIDTH = 7.0  # inches
FORMATS = ("png", "pdf", "svg")


class Look(NamedTuple):
    """Markers and lines differ as well as colours, so that figures read in greyscale."""

    label: str
    colour: str
    marker: str
    line: str = "-"
    hollow: bool = False

    def keywords(self) -> dict[str, Any]:
        face = "white" if self.hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "ls": self.line, "mfc": face}


# Okabe and Ito's colour-blind safe palette, then Paul Tol's muted one.
LOOKS = {
    "method_a": Look("Method A", "#D55E00", "s"),
    "ffmle_individual": Look("FFMLE Individual", "#E69F00", "v"),
    "ffmle_mean": Look("FFMLE Mean", "#8C510A", "<", "-."),
    "oem": Look("OEM", "#CC79A7", "D"),
    "true_ability": Look("True ability", "#000000", "x", ":"),
    "mlc_rr_sandwich": Look("MLC-RR sandwich", "#117733", "h", "-.", hollow=True),
    "pelc_hetero": Look("PELC heteroscedastic", "#6699CC", "d", "-.", hollow=True),
    "bank_aware": Look("Bank-aware", "#000000", "*"),
    "mle_lbci": Look("MLE-LBCI-Method A", "#D55E00", "s", "--", hollow=True),
    "oem_one_cycle": Look("One-cycle OEM", "#CC79A7", "D", ":", hollow=True),
    "biserial": Look("Biserial", "#999933", "+", ":"),
    "joint_mml": Look("Joint MML", "#882255", "X", "--"),
    "bayes_eiv": Look("Bayesian EIV", "#777777", "P", "-."),
    "mlc_ec_exact": Look("MLC-EC exact", "#332288", "4", "-."),
}
for _name, _look in {
    "pelc": Look("PELC", "#0072B2", "^"),
    "mlc_rr": Look("MLC-RR", "#009E73", "o"),
    "mlc_mn": Look("MLC-MN", "#56B4E9", "p"),
    "mlc_ec": Look("MLC-EC", "#332288", ">"),
}.items():
    for _suffix, _label, _line, _hollow in (
        ("", "corrected", "--", True),
        ("_firth", "corrected (Firth)", "-", False),
        ("_uncorrected", "uncorrected", ":", True),
        ("_firth_uncorrected", "uncorrected (Firth)", ":", False),
    ):
        LOOKS[_name + _suffix] = Look(f"{_look.label} {_label}", *_look[1:3], _line, _hollow)

_SPARE = [
    ("#000000", "P", "-"),
    ("#882255", "X", "-"),
    ("#999933", "*", "-"),
    ("#44AA99", "h", "-."),
    ("#AA4499", "d", "-."),
    ("#777777", "8", "--"),
    ("#117733", "+", "--"),
    ("#CC6677", "1", "-."),
    ("#6699CC", "2", "-"),
    ("#661100", "3", "--"),
]

_SETTINGS: Any = {
    "font.family": "DejaVu Sans",  # comes with Matplotlib, so figures are the same everywhere
    "font.size": 7.5,
    "axes.labelsize": 7.5,
    "axes.titlesize": 7.5,
    "legend.fontsize": 7.5,
    "figure.titlesize": 8,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "simstudy",
}


def journal_style() -> AbstractContextManager[None]:
    return mpl.rc_context({**sns.axes_style("ticks"), **_SETTINGS})


def looks(names: Iterable[str]) -> dict[str, Look]:
    """Any other name gets a look from its own letters, or the next that is free in this figure."""
    names, taken = list(names), set[int]()
    chosen = {name: LOOKS[name] for name in names if name in LOOKS}
    for name in sorted(set(names) - set(LOOKS)):
        place = zlib.crc32(name.encode()) % len(_SPARE)
        while place in taken:
            place += 1
            place %= len(_SPARE) * (1 + len(taken) // len(_SPARE))
        taken.add(place)
        chosen[name] = Look(plain(name), *_SPARE[place % len(_SPARE)], place >= len(_SPARE))
    return {name: chosen[name] for name in names}


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def fix_layout(figure: Figure) -> None:
    """Lay a figure out once. Otherwise each file that is saved draws it twice."""
    with journal_style():
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)


def render(figure: Figure, format: str, dpi: int = 200) -> bytes:
    """Without dates or versions, so the same figure gives the same bytes."""
    stamps = {"png": ["Software"], "pdf": ["CreationDate", "Creator", "Producer"], "svg": ["Date"]}
    buffer = io.BytesIO()
    with journal_style():
        figure.savefig(buffer, format=format, dpi=dpi, metadata=dict.fromkeys(stamps[format]))
    return buffer.getvalue()


def compact(png: bytes) -> bytes:
    """The same image in 256 colours, which line drawings hardly miss, at a third of the size."""
    buffer = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "png", dpi=image.info.get("dpi"))
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    write_atomically(path, render(figure, path.suffix[1:].lower()))
