"""What a run's folder holds beside its store: the summaries, the figures and the report.

Here the paper's additions are joined to the framework.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from simstudy.design.factors import FACTORS
from simstudy.design.study import Study
from simstudy.paper.claims.verdicts import Verdicts, judge
from simstudy.paper.estimator_names import ESTIMATORS
from simstudy.paper.pop_delta_se import BENCHMARKS
from simstudy.paper.scope import scenarios_of_the_model
from simstudy.results.printing import figure_theme, label_settings
from simstudy.store.folder import Folder
from simstudy.store.gaps import count, missing
from simstudy.summarise.measures.against_truth import Scoring
from simstudy.summarise.queries import saved_summary, stored_rows, summary
from simstudy.summarise.queries.arranging import in_users_order, users_order, without_idle_factors
from simstudy.summarise.queries.requested_measures import Additions
from simstudy.summarise.queries.where import (
    SOUND,
    Where,
    at_largest_s,
    normalised,
    select,
    with_largest_s,
)
from simstudy.support.output import write_together
from simstudy.support.terminal import say, warn
from simstudy.user_code.entry import Entry
from simstudy.user_code.kinds import KINDS


class Summaries:
    """Makes a run's summaries when they are first needed, and writes them and the report."""

    def __init__(self, folder: Folder, study: Study | None = None, trusted: bool = False) -> None:
        self.folder, self.additions = folder, Additions(folder, BENCHMARKS, study, trusted)
        self._outdated = folder.manifest.outdated(folder.path)
        for text in folder.manifest.say_what_was_corrected():
            warn(text)
        for kind, labels in self._outdated.items():
            for label in labels:
                changed = f"{label} changed after its rows were stored"
                if kind == "estimators":
                    warn(f"the source of {changed}; run with redo={label}")
                else:
                    warn(f"the source of the {KINDS[kind].noun} {changed}")

    @cached_property
    def pooled(self) -> pd.DataFrame:
        """The saved summary if it is up to date, and otherwise one that is made from the store."""
        return self._of_the_study() if self._saved is None else self._mark_outdated(self._saved)

    @cached_property
    def _saved(self) -> pd.DataFrame | None:
        return saved_summary.read_if_current(self.folder, list(BENCHMARKS))

    @cached_property
    def problems(self) -> pd.DataFrame:
        """The counts of errors, warnings and flags."""
        return stored_rows.problems(self.folder)

    @cached_property
    def verdicts(self) -> Verdicts:
        """The verdicts on the paper's claims, from this run alone."""
        return judge([(self.folder, self.pooled)])

    def select(
        self, where: Where, measures: Mapping[str, Entry], every_s: bool = True
    ) -> pd.DataFrame:
        """Return the chosen rows with these measures, from the store if the summary lacks any."""
        if "item" not in where and (asked := measures.keys() & summary.OF_THE_ITEMS):
            table = self.select({**where, "item": [SOUND]}, measures, every_s)
            unasked = {"item", "sound", "model", *summary.OF_THE_ITEMS} - asked
            return table.drop(columns=list(unasked))
        if self._has(where, measures):
            table = select(self.pooled, where)
            return table if every_s else at_largest_s(table)
        where = where if every_s else with_largest_s(self.folder, where)
        return select(self._from_the_store(self.additions.asked(where, measures), where), where)

    def _has(self, where: Where, measures: Mapping[str, Entry]) -> bool:
        """Whether the pooled summary answers a question. A function is always computed anew."""
        further = [entry for entry in measures.values() if not self.additions.is_usual(entry)]
        if "item" in where or (further and self._saved is None):
            return False
        has_measures = all(entry.is_a_name and entry.label in self.pooled for entry in further)
        parameters = set(self.pooled["parameter"].unique())
        return has_measures and parameters.issuperset(normalised(where).get("parameter", ()))

    @cached_property
    def _study_scoring(self) -> Scoring:
        scoring, reasons = self.additions.of_the_study()
        for reason in reasons:
            warn(f"the summary leaves out {reason}")
        return scoring

    def _of_the_study(self) -> pd.DataFrame:
        return self._from_the_store(self._study_scoring, {})

    def _from_the_store(self, scoring: Scoring, where: Where) -> pd.DataFrame:
        table = summary.summarise(scoring, ESTIMATORS, BENCHMARKS, where)
        self.warn_of_damage()
        return self._mark_outdated(table)

    def warn_of_damage(self) -> None:
        for path in (path.relative_to(self.folder.path) for path in self.folder.damaged):
            warn(f"block {path} is damaged and left out; resume the run")

    def write(self) -> Path:
        """Write the summaries afresh, and return the path of the pooled one."""
        write_together(self._renewed_files())
        return self.folder.path / summary.NAME

    def write_with_report(self, supplement: bool, jobs: int) -> Path:
        """Write the summaries, figures and report together, and return the report's path.

        The paper's figures and claims are there if any scenario has its design. The overview comes
        first if the run has conditions that those figures cannot show.
        """
        from simstudy.paper import sections
        from simstudy.paper.figures.jobs import SUPPLEMENT
        from simstudy.report.figures import drawing
        from simstudy.report.overview import overview_section
        from simstudy.report.pool_sections import pool_sections
        from simstudy.report.run_report import FIGURES, NAME, report_files

        summaries = self._renewed_files()
        folder, figures, tables = self.folder, [], list(pool_sections(self.folder))
        supplement |= folder.manifest.supplement or (folder.path / FIGURES / SUPPLEMENT).is_dir()
        order = users_order(folder.manifest, {})
        has_the_design = bool(scenarios_of_the_model(folder))
        if supplement and not has_the_design:
            warn("the supplement is not drawn, since no scenario has the paper's design")
        papers = sections.figure_jobs(folder, self.pooled, supplement) if has_the_design else []
        with drawing(papers, jobs) as drawn:
            if needs_overview := not sections.show_the_study(folder, self.pooled, supplement):
                ordered = in_users_order(without_idle_factors(self.pooled, folder), order)
                theme = figure_theme(folder, label_settings(folder, {}, order))
                figures.append(overview_section(ordered, folder.manifest, theme))
            if has_the_design:
                tables.append(sections.claims_section(self.verdicts))
                figures += sections.figure_sections(
                    folder, self.pooled, list(drawn), needs_overview
                )
        files = report_files(
            folder,
            self.pooled,
            figures=figures,
            tables=tables,
            problems=self.problems,
            n_missing=count(missing(folder, folder.requested)),
            outdated=self._outdated["estimators"],
        )
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
        write_together({**summaries, **files})
        for section in figures:
            for figure in section.figures:
                if not figure.png:
                    say(f"{figure.title}. {figure.caption}")
        return folder.path / NAME

    def _renewed_files(self) -> dict[Path, bytes | str | Iterable[str]]:
        """Summarise afresh, unless that would lose what the study's own code has added."""
        if self.additions.of_the_study()[1] and self._saved is not None:
            say(f"{summary.NAME} is up to date, and is kept with what the study's code added.")
            return {}
        self.pooled = self._of_the_study()
        return saved_summary.files_of(self.pooled, self._study_scoring, ESTIMATORS, BENCHMARKS)

    def _mark_outdated(self, table: pd.DataFrame) -> pd.DataFrame:
        changed = table["estimator"].isin(self._outdated["estimators"])
        for name in table.columns.intersection(FACTORS):
            changed |= table[name].isin(self._outdated.get(FACTORS[name].functions, []))
        return table.assign(source_changed=changed) if changed.any() else table
