"""A program written for release 0.1.0 finds every name, argument, key and flag that it used."""

import json

import pytest
import release_cases as cases

import simstudy

RELEASED = json.loads((cases.PINS / "surface.json").read_text(encoding="utf-8"))


def test_the_names_remain():
    assert set(simstudy.__all__) >= set(RELEASED["names"])
    assert issubclass(simstudy.InputError, ValueError)
    for name in cases.BUILT_IN:
        assert callable(simstudy.get_estimator(name))


def test_the_attributes_and_arguments_remain():
    objects = cases.public_objects()
    for kind, names in RELEASED["attributes"].items():
        assert set(names) - set(dir(objects[kind])) == set(), kind
        if kind in RELEASED["names"]:
            assert isinstance(objects[kind], getattr(simstudy, kind))
    for name, released in RELEASED["arguments"].items():
        kind, _, attribute = name.rpartition(".")
        function = getattr(objects[kind] if kind else simstudy, attribute)
        assert broken_arguments(released, cases.arguments(function)) == [], name


def broken_arguments(released, today):
    """The arguments that are gone, have moved, have another default, or are newly required."""
    found = {
        name: (position, kind, default) for position, (name, kind, default) in enumerate(today)
    }
    kinds = [kind for _, kind, _ in today]
    broken = []
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            kept = kind in kinds
        elif name in found:
            new_position, new_kind, new_default = found.pop(name)
            in_place = kind == "KEYWORD_ONLY" or (new_position, new_kind) == (position, kind)
            # A default of None may stand for the released one, which test_numbers.py checks.
            kept = in_place and (default is None or new_default in (default, "None"))
        else:
            kept = False
        if not kept:
            broken.append(name)
    added = ((name, kind, default) for name, (_, kind, default) in found.items())
    return broken + [name for name, kind, default in added if default is None and "VAR" not in kind]


def test_a_changed_signature_is_noticed():
    released = cases.arguments(lambda a, b=1, *, c=2: None)
    assert broken_arguments(released, cases.arguments(lambda a, b=1, e=0, *, c=2: None)) == []
    assert broken_arguments(released, cases.arguments(lambda b, a, *, e: None)) == [*"abce"]
    assert broken_arguments(released, cases.arguments(lambda a, b=2, *, c=2: None)) == ["b"]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_the_commands_and_flags_remain(command):
    assert set(cases.flags(command)) >= set(RELEASED["flags"][command]) >= {"--help"}


def test_the_keys_and_studies_remain():
    study = simstudy.load_study("headline", **cases.KEYS)
    assert (study.name, study.out.name, study.backend) == ("mine", "there", "dask")
    for name in cases.SHIPPED_STUDIES:
        assert simstudy.load_study(name).name == name
