"""The paper's part of a run's report: its figures, its supplement and the verdicts on it."""

import pandas as pd

from simstudy.design.factors import FACTORS
from simstudy.paper.claims.show import printable
from simstudy.paper.claims.verdicts import Verdicts
from simstudy.paper.figures.jobs import main_figures, supplement_figures
from simstudy.paper.figures.levels import MOST_LEVELS
from simstudy.paper.figures.main import FIGURES
from simstudy.paper.scope import rows_of_the_model, scenarios_of_the_model
from simstudy.report.figures import DrawnFigure, FigureJob
from simstudy.report.run_report import FigureSection, TableSection
from simstudy.simulate.scenario import PAPER_FACTORS
from simstudy.store.folder import Folder
from simstudy.summarise.queries.arranging import sorted_by, users_order
from simstudy.summarise.queries.swept_options import options_of
from simstudy.summarise.queries.where import varying

_ABOUT_THE_FOUR = "These hold each factor that the paper does not plot at one level."
_REPEATS_FIGURE_1 = "With one J_op and one N_op, it only repeats panels of Figure 1."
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


def show_the_study(folder: Folder, summary: pd.DataFrame, with_supplement: bool) -> bool:
    """Whether the paper's figures show every factor and level that a run varies."""
    if len(scenarios_of_the_model(folder)) < len(folder.requested) or options_of(folder.manifest):
        return False
    shown = {*MOST_LEVELS, "n_pilot", "s", *(PAPER_FACTORS if with_supplement else ())}
    fits = all(summary[name].nunique() <= most for name, most in MOST_LEVELS.items())
    return fits and shown >= set(varying(summary)) & FACTORS.keys()


def figure_jobs(folder: Folder, summary: pd.DataFrame, with_supplement: bool) -> list[FigureJob]:
    """Return the jobs of the paper's four figures and, if it is asked for, of the supplement."""
    main = main_figures(folder, sorted_by(summary, ["estimator"], users_order(folder.manifest, {})))
    return main + (supplement_figures(folder, summary) if with_supplement else [])


def figure_sections(
    folder: Folder, summary: pd.DataFrame, drawn: list[DrawnFigure], folded: bool
) -> list[FigureSection]:
    """The four are ``folded`` beneath an overview, which has already shown their conditions."""
    four, supplement = drawn[: len(FIGURES)], drawn[len(FIGURES) :]
    sections = [FigureSection(four)]
    if folded:
        if four[1].png and not {"j_op", "n_op"} & set(varying(rows_of_the_model(folder, summary))):
            four[1] = four[1]._replace(is_on_the_page=False, caption=_REPEATS_FIGURE_1)
        sections = [FigureSection(four, "In the paper's layout", _ABOUT_THE_FOUR, folded=True)]
    if supplement:
        heading = "The supplement, reconstructed"
        sections.append(FigureSection(supplement, heading, _ABOUT_THE_SUPPLEMENT, folded=True))
    return sections


def claims_section(verdicts: Verdicts) -> TableSection:
    """Return the verdicts on those of the paper's claims that the run covers."""
    tables = printable(verdicts, run_only=True)
    note = (
        _ABOUT_THE_VERDICTS
        if tables
        else "This run covers none of the paper's numbers or findings."
    )
    return TableSection("claims", "The paper's claims", tables, note, ("inconsistent", "fails"))
