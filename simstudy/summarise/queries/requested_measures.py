"""Resolve the requested measures and derived parameters. Stored user code needs ``trust_code``."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from simstudy.design.study import Study
from simstudy.simulate.items.truth import TRUE, parameter_names
from simstudy.simulate.scenario import has_pool
from simstudy.store.folder import Folder
from simstudy.store.manifest import Record
from simstudy.store.results import SECONDS
from simstudy.summarise.measures.against_truth import FURTHER_ARGUMENTS, Scoring
from simstudy.summarise.measures.definitions import (
    BUILT_IN,
    EXTRA,
    Measure,
    mean_of,
    users_measure,
)
from simstudy.summarise.queries.counts import COUNTS
from simstudy.summarise.queries.stored_rows import stored_extras
from simstudy.summarise.queries.summary import summary_columns
from simstudy.summarise.queries.where import Where, all_keys, normalised, select_keys
from simstudy.support.errors import InputError, unknown
from simstudy.support.terminal import warn
from simstudy.user_code.changes import has_changed
from simstudy.user_code.entry import Entry
from simstudy.user_code.loading import load_measures, load_model
from simstudy.user_code.recorded import can_be_loaded, current_entry


class Additions:
    """Turns what is asked of a run into a ``Scoring``.

    The code of the ``study`` that is being run is the user's own. Code that only the folder names
    runs if it is ``trusted``.
    """

    def __init__(
        self,
        folder: Folder,
        benchmarks: Iterable[str],
        study: Study | None = None,
        trusted: bool = False,
    ) -> None:
        self._folder, self._study, self._trusted = folder, study, trusted
        #: The columns that a summary has without being asked.
        self.usual = [*summary_columns(folder, benchmarks, by_item=True), *COUNTS]

    def check_the_study(self, every: bool = False) -> None:
        """Refuse the study's keys ``parameters`` and ``measures``, before any work is done."""
        assert self._study
        self._plain.derived_among(self._study.parameters, self._folder.requested)
        for entry in self._study.measures.values():
            if every or not self.is_usual(entry):
                self._measure(entry, stored=False)

    def of_the_study(self) -> tuple[Scoring, list[str]]:
        """Return what the run's summary adds, and the reason for anything that it must omit."""
        manifest, parameters, reasons = self._folder.manifest, [], []
        measures: dict[str, Measure] = {}
        try:
            parameters = self._derived(manifest.parameters, {})
        except InputError as error:
            reasons.append(f"{', '.join(manifest.parameters)}: {error}")
        for label in manifest.measures:
            try:
                measures |= self._measures({label: Entry(label, label)}, {})
            except InputError as error:
                reasons.append(f"{label}: {error}")
        return replace(self._plain, parameters=parameters, measures=measures), reasons

    def asked(self, where: Where, entries: Mapping[str, Entry], every: bool = False) -> Scoring:
        """Return what a question adds. With ``every``, the usual measures count as well.

        Unless it chooses parameters, it also gets those that the study added.
        """
        chosen = normalised(where).get("parameter") or self._folder.manifest.parameters
        measures = self._measures(entries, where, every)
        return replace(self._plain, parameters=self._derived(chosen, where), measures=measures)

    def of_every_difficulty(self) -> Scoring:
        """Return the scoring with all the difficulties, unless a model's code may not be run."""
        scenarios = self._folder.requested
        if untrusted := [name for one in scenarios for name in self._plain.models(one).untrusted]:
            warn(f"without --trust-code for the model {untrusted[0]}, difficulties are left out")
            return self._plain
        return replace(self._plain, parameters=self._plain.difficulties(scenarios))

    def is_usual(self, entry: Entry) -> bool:
        return entry.is_a_name and entry.label in self.usual

    def _derived(self, names: Collection[str], where: Where) -> list[str]:
        if derived := self._plain.derived_among(names, self._folder.requested if names else ()):
            self._require_models(where)
        return derived

    def _measures(
        self, entries: Mapping[str, Entry], where: Where, every: bool = False
    ) -> dict[str, Measure]:
        measures = {
            label: self._measure(entry)
            for label, entry in entries.items()
            if every or not self.is_usual(entry)
        }
        if any("icc_error" in measure.columns for measure in measures.values()):
            self._require_models(where)
        return measures

    def _require_models(self, where: Where) -> None:
        if self._folder.manifest.functions["models"]:
            for scenario, _ in select_keys(self._folder, where):
                self._plain.models(scenario).require_trust()

    def _require_its_column(self, name: str, stored: bool) -> None:
        """Refuse a built-in measure whose column the run does not store."""
        folder = self._folder
        blocks = (block for scenario in folder.requested for block in folder.blocks(scenario))
        if name == SECONDS and stored and not any(block.is_timed for block in blocks):
            raise InputError(
                f"the run has no times; run its study again with measures=[{SECONDS}] to add them"
            )
        if name != "d_efficiency":
            return
        if not (pools := [at for at in folder.requested if has_pool(at)]):
            raise InputError("d_efficiency is measured in a pool; raise design.pilot_items above 1")
        if stored and name not in folder.columns(pools):
            raise InputError(f"the run has no {name} yet; compute it again with redo=ESTIMATOR")

    def _measure(self, entry: Entry, stored: bool = True) -> Measure:
        """Return the measure that an entry names. Until results are stored, any extra may come."""

        def is_an_extra(name: str) -> bool:
            return name.startswith(EXTRA) and (not stored or name in self._extras)

        if entry.is_a_name:
            name, recorded = entry.label, self._folder.manifest.measures
            is_users = name in recorded and recorded[name]["version"]
            if name in BUILT_IN and not is_users:
                self._require_its_column(name, stored)
                return BUILT_IN[name]
            if is_an_extra(name):
                return mean_of(name)
            if not is_users:
                raise self._unknown(name)
            entry = self._recorded_measure(name, recorded[name])
        label = entry.label
        is_taken = label in (*self.usual, *all_keys()) or label.endswith("_mcse")
        if is_taken or is_an_extra(label):
            raise InputError(
                f"the summary has its own column {label!r}; rename your function, or give it a "
                "label, as in {function: 'file.py:f', label: mine}"
            )
        measure, pools = users_measure(entry), map(self._folder.pool, self._folder.requested)
        fitted = parameter_names(item for pool in pools for item in pool)
        known = [*FURTHER_ARGUMENTS, *fitted, *(TRUE + name for name in fitted)]
        for name in measure.columns:
            if name not in known and not is_an_extra(name):
                raise InputError(
                    f"the measure {label} asks for {name!r}; after the estimates and the truth "
                    f"it may ask for: {', '.join([*known, *self._extras])}"
                )
        return measure

    def _unknown(self, name: str) -> InputError:
        if EXTRA + name in self._extras:
            return InputError(f"unknown measure {name!r}; did you mean {EXTRA + name!r}?")
        recorded = (k for k, record in self._folder.manifest.measures.items() if record["version"])
        if name in self.usual:
            return InputError(f"{name} has no Monte Carlo SE; choose from: {', '.join(BUILT_IN)}")
        keys = (*all_keys(), "sound", "model")
        usual = (x for x in self.usual if x not in keys and not x.endswith("_mcse"))
        known = dict.fromkeys([*BUILT_IN, *self._extras, *recorded, *usual])
        return unknown("measure", name, known)

    def _recorded_measure(self, label: str, record: Record) -> Entry:
        if self._study:
            return self._study.measures[label]
        if not can_be_loaded(record):
            raise InputError(f"the run could not record the function {label}; pass it again")
        if not self._trusted:
            raise InputError(
                f"the measure {label} is code that the run names; if you trust it, add --trust-code"
            )
        if record.get("origins"):  # the run's copy gives the same values as its summary
            if has_changed(record, self._folder.path):
                warn(f"the source of {label} has changed, and the run's earlier copy is used")
            record = {**record, "origins": {}}
        return load_measures([current_entry(label, record, self._folder.path)])[label]

    @cached_property
    def _plain(self) -> Scoring:
        """The scoring that adds nothing, with the user's models that may be run."""
        records = self._folder.manifest.functions["models"] if self._trusted else {}
        loaded = {
            label: load_model(current_entry(label, record, self._folder.path))
            for label, record in records.items()
            if can_be_loaded(record)
        }
        own = self._study.inputs.functions.get("models", {}) if self._study else {}
        return Scoring(self._folder, users_models={**loaded, **own})

    @cached_property
    def _extras(self) -> list[str]:
        return stored_extras(self._folder, {})
