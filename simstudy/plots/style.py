"""How every figure looks, and how it is saved."""

import io
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

PAGE_WIDTH = 7.0  # inches
FONT = "DejaVu Sans"  # comes with Matplotlib, so figures are the same everywhere
FORMATS = ("png", "pdf", "svg")
_DPI = 200


class LineStyle(NamedTuple):
    """How a series is drawn. Markers and lines differ too, so that figures read in greyscale."""

    label: str
    colour: str
    marker: str
    line: Any = "-"
    hollow: bool = False

    def keywords(self) -> dict[str, Any]:
        """Return the style as keywords for Matplotlib's ``plot``."""
        face = "white" if self.hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "ls": self.line, "mfc": face}


_INK = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
_SETTINGS: Any = {
    **dict.fromkeys(_INK, ".15"),
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
    **dict.fromkeys(("xtick.direction", "ytick.direction"), "out"),
    **dict.fromkeys(("xtick.top", "ytick.right", "axes.grid"), False),
    **dict.fromkeys(("xtick.bottom", "ytick.left", "axes.spines.left", "axes.spines.bottom"), True),
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # or each drawing would measure the axes to place their title
    "grid.color": ".8",
    "patch.force_edgecolor": True,
    "lines.solid_capstyle": "round",
    "font.family": FONT,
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
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "simstudy",
}


def journal_style() -> AbstractContextManager[None]:
    """Return a context in which Matplotlib draws with our fonts and sizes."""
    return mpl.rc_context(_SETTINGS)


class JournalFigure(Figure):
    """A figure that keeps our settings when a user saves it, and that a notebook can show."""

    caption = ""
    latex_caption = ""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with journal_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self, "png"), {"width": round(100 * self.get_figwidth())}


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def fix_layout(figure: Figure) -> None:
    """Lay a figure out once. Otherwise each file that is saved draws it twice."""
    FigureCanvasAgg(figure)  # which keeps the sizes of the texts for the image
    figure.set_dpi(_DPI)
    with journal_style():
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if not axis.get_label_text():  # finding its place would measure all tick labels
                    axis.set_label_coords(0.5, 0.5)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)


def render(figure: Figure, format: str, dpi: int = _DPI) -> bytes:
    """Return a figure's file. It holds no date or version, so its bytes never vary."""
    stamps = {"png": ["Software"], "pdf": ["CreationDate", "Creator", "Producer"], "svg": ["Date"]}
    buffer = io.BytesIO()
    with journal_style():
        figure.savefig(buffer, format=format, dpi=dpi, metadata=dict.fromkeys(stamps[format]))
    if format == "svg":  # a reader may lack our font, and Verdana's letters are as wide
        return buffer.getvalue().replace(
            f"'{FONT}'".encode(), f"'{FONT}', Verdana, sans-serif".encode()
        )
    return buffer.getvalue()


def compact_png(figure: Figure) -> bytes:
    """Return an image in 256 colours, which suffice for line drawings, at a third of the size."""
    pixels, png = io.BytesIO(), io.BytesIO()
    with journal_style():
        figure.savefig(pixels, format="tiff", dpi=_DPI)  # which is not compressed
    image = Image.open(pixels).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(png, "png", dpi=(_DPI, _DPI))
    return png.getvalue()
