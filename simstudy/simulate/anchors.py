"""Anchor items for Method B: bank items that are seeded among the pilot items, at random."""

import numpy as np

from estimators.pilot_data import Anchors, PilotItem
from simstudy.simulate.cohort import PilotCohort
from simstudy.simulate.examinees import Examinees


def seed_anchors(cohort: PilotCohort, examinees: Examinees, n_pilot: int) -> Anchors:
    """Return ``design.anchors`` items of the bank, each taken by ``n_pilot`` of the examinees.

    The responses are new ones, as to a twin of the item that no operational test uses. They change
    no score, and so no other estimator's result.
    """
    stream, (true, fitted, _) = cohort.stream.child("anchors"), cohort.banks
    rng, n = stream.rng(), len(examinees.numbers)
    chosen = np.sort(rng.permutation(len(fitted))[: cohort.scenario["anchors"]])
    responses = []
    for item, key in zip(chosen, stream.child("responses").keys(len(chosen)), strict=True):
        rows = np.sort(rng.permutation(n)[:n_pilot])
        scores = examinees.at(rows).respond(true.subset([item]), np.array([key]))[:, 0]
        responses.append(PilotItem(fitted.models[item], rows, scores, stream.child(item)))
    return Anchors(fitted.subset(chosen), responses)
