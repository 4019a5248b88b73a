"""A user's function keeps its version, so that a run of release 0.1.0 that used it can grow."""

import json

import release_cases as cases

from simstudy.user_code.fingerprint import fingerprint


def test_our_own_objects_count_as_they_did_wherever_they_now_live():
    released = json.loads((cases.PINS / "fingerprints.json").read_text(encoding="utf-8"))
    objects = cases.referable_objects()
    assert {name: fingerprint(objects[name]) for name in released} == released
    assert len(set(released.values())) == len(released)
