"""The table of the kinds of function that users may write, and the check of each kind."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from estimators.attempt import describe, raise_outside_cause
from estimators.catalogue import BUILT_IN, LEAVE_ONE_OUT
from estimators.check_estimator import estimate_an_example
from estimators.contract import Capabilities, capabilities_of
from estimators.methods.loo import SUFFIX
from estimators.models.catalogue import MODELS
from estimators.models.checks import check_model
from simstudy.support.errors import InputError, unknown
from simstudy.support.values import built_in_spelling
from simstudy.user_code.entry import Entry, check_label


def get_estimator(name: str) -> Callable[..., Any]:
    """Return a built-in estimator as a function, to check or to build on.

    Parameters
    ----------
    name : str
        Such as ``oem`` or ``mlc_rr_firth``, in any letter case.

    Returns
    -------
    function
        It takes a ``PilotSample``, and returns an ``Estimate``. One that uses draws can only be
        called from an estimator that has declared ``uses_draws``. A joint one, such as ``mem``,
        takes a ``PilotData`` and returns a list.

    Examples
    --------
    >>> get_estimator("oem").__name__
    'oem'
    """
    names = [key for key, known in BUILT_IN.items() if not capabilities_of(known).true_abilities]
    if (name := built_in_spelling(name, names)) not in names:
        raise unknown_function("estimator", name, names)
    return BUILT_IN[name]


def unknown_function(kind: str, name: Any, names: list[str]) -> InputError:
    """The names with the suffix _loo are offered only to someone who has used it."""
    stem = str(name).lower().removesuffix(SUFFIX)
    if kind != "estimator" or stem == str(name).lower():
        return unknown(kind, name, [each for each in names if each not in LEAVE_ONE_OUT])
    if stem in names:
        return InputError(f"{stem} takes no suffix {SUFFIX}, which is for modular estimators")
    return unknown(kind, name, LEAVE_ONE_OUT)


def _as_estimator(entry: Entry) -> Entry:
    if not (declared := capabilities_of(entry.load())).true_abilities:
        _takes_one_argument(entry)
    predicts = declared.predictions or (declared.joint and not entry.is_built_in)
    return replace(entry, capabilities=declared, features=_features(predictions=predicts))


def _as_routing(entry: Entry) -> Entry:
    rule = _takes_one_argument(entry).load()
    learns = hasattr(getattr(rule, "func", rule), "sequential")
    return replace(entry, features=_features(sequential=learns))


def _as_model(entry: Entry) -> Entry:
    check_label(entry.label, ["file"])  # the level that stands for a file's own models
    try:
        check_model(model := entry.load()())
    except Exception as error:
        raise_outside_cause(error)
        raise InputError(f"{entry.label} is no usable item model: {describe(error)}") from None
    return replace(entry, features=_features(fixed_slope=model.slope is not None))


def _as_measure(entry: Entry) -> Entry:
    try:
        inspect.signature(entry.load()).bind_partial(None, None)
    except (TypeError, ValueError):
        raise InputError(f"{entry.label} must take the estimates and the truth") from None
    return entry


def _takes_one_argument(entry: Entry) -> Entry:
    try:
        inspect.signature(entry.load(), follow_wrapped=False).bind(None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{entry.label} must take one argument, and its kwargs: {error}") from None
    return entry


def _features(**found: bool) -> frozenset[str]:
    return frozenset(name for name in found if found[name])


class Kind(NamedTuple):
    """A kind of function that users may write."""

    noun: str
    check: Callable[[Entry], Entry] = lambda entry: entry  # refuses it, or notes its features
    built_in: Collection[str] = ()  # where no factor lists the names
    trial: Callable[..., Any] | None = None  # tells a list of levels from a list that it wants


#: By their names in ``StudyInputs.functions``, in a manifest and in ``Factor.functions``.
KINDS = {
    "estimators": Kind("estimator", _as_estimator, BUILT_IN, estimate_an_example),
    "routings": Kind("routing rule", _as_routing),
    "models": Kind("model", _as_model, MODELS),
    "selections": Kind("selection rule", _takes_one_argument),
    "abilities": Kind("abilities"),
    "generators": Kind("generator"),
    "measures": Kind("measure", _as_measure),
}


def recorded_entry(label: str, record: Mapping[str, Any]) -> Entry:
    """Return what a stored run says of a function, whose code must not be run unasked."""

    def refuse(*_: Any, **__: Any) -> None:
        raise InputError(f"{label} is code that the run names; if you trust it, add --trust-code")

    if (source := record["source"]) in BUILT_IN:
        return _as_estimator(Entry(label, source))
    declared, features = Capabilities(record["uses_draws"]), record.get("features", ())
    return Entry(label, source, capabilities=declared, code=refuse, features=frozenset(features))
