"""A figure with its caption, as a report shows it."""

from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure


class CaptionedFigure(NamedTuple):
    """A figure, its caption, and the numbers behind it if the summary does not hold them."""

    figure: Figure
    caption: str
    table: pd.DataFrame | None = None


class NotApplicable(Exception):
    """The run lacks what a figure needs. The message says what."""
