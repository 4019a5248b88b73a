"""The paper's part of a run's report: its figures, its supplement and the verdicts on it."""

import pandas as pd

from simstudy.paper.claims.show import printable
from simstudy.paper.claims.verdicts import Verdicts
from simstudy.paper.figures.jobs import main_figures, supplement_figures
from simstudy.report.figures import draw_figures
from simstudy.report.write import FigureSection, TableSection
from simstudy.store.folder import Folder

_MOST_WORKERS = 4
_ABOUT_THE_SUPPLEMENT = (
    "The paper's supplement is not available. These are our reconstructions, from what the main "
    "text says of each analysis."
)
_ABOUT_THE_VERDICTS = (
    "With five or more banks, a number's interval is the 99% prediction interval for one new bank, "
    "widened by the paper's rounding. With fewer it shows Monte Carlo error alone, and there is no "
    "verdict. A finding fails only beyond Monte Carlo error, but with one bank it can fail by the "
    'luck of that bank. "Headline" is J_op = 25, N_op = 1,000 and (a, d) = (1.5, −1). "Six cells" '
    "is that item under adaptive routing, at every J_op and N_op. Limits in square brackets are "
    "ours."
)


def figure_sections(
    folder: Folder, summary: pd.DataFrame, with_supplement: bool, n_workers: int
) -> list[FigureSection]:
    """Draw the paper's four figures and, if it is asked for, the supplement."""
    main = main_figures(folder, summary)
    if not with_supplement:  # starting workers pays only for the supplement's many figures
        return [FigureSection(draw_figures(main, n_workers=1))]
    jobs = main + supplement_figures(folder, summary)
    drawn = draw_figures(jobs, min(n_workers, _MOST_WORKERS))
    return [
        FigureSection(drawn[: len(main)]),
        FigureSection(
            drawn[len(main) :], "The supplement, reconstructed", _ABOUT_THE_SUPPLEMENT, folded=True
        ),
    ]


def claims_section(verdicts: Verdicts) -> TableSection:
    """Return the verdicts on those of the paper's claims that the run covers."""
    tables = printable(verdicts, run_only=True)
    note = (
        _ABOUT_THE_VERDICTS
        if tables
        else "This run covers none of the paper's numbers or findings."
    )
    return TableSection("claims", "The paper's claims", tables, note, ("inconsistent", "fails"))
