"""A bank and a table of answers, sorted into a cohort's operational responses and pilot items."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.scoring.bank import Bank
from estimators.scoring.responses import Responses
from simstudy.errors import InputError
from simstudy.files.bank import BankTable
from simstudy.files.names import key, listed, natural, near_matches
from simstudy.files.responses import Answers

MAX_PILOT_ITEMS, MAX_ANSWERS_PER_PERSON = 50_000, 20_000


class PilotItem(NamedTuple):
    name: str
    people: Array  # rows of the operational responses, rising
    responses: Array
    left_out: int  # people who answered it but no bank item


@dataclass(frozen=True, eq=False)
class CalibrationData:
    """The bank keeps the items that someone answered, in the order of their names."""

    bank: Bank
    responses: Responses
    pilots: list[PilotItem]
    notes: list[tuple[str, str]]
    warnings: list[str]


def name_by_position(bank: BankTable, answers: Answers) -> BankTable:
    """A bank without names holds the first items of a wide table."""
    if answers.layout != "wide" or len(answers.names) < len(bank):
        raise InputError(f"{bank.file} does not name its items; name its rows with --bank-items")
    return bank.named(answers.names[: len(bank)])


def assemble(
    table: BankTable, bank: Bank, answers: Answers, pilot_items: Sequence[str] | None
) -> CalibrationData:
    names = table.names or []
    rows = {key(name): j for j, name in enumerate(names)}
    columns = {key(name): k for k, name in enumerate(answers.names)}
    counts = np.bincount(answers.items, minlength=len(columns))
    pilots = _pilot_keys(table, answers, pilot_items)
    shared = sorted(rows.keys() & columns.keys() - set(pilots), key=natural)
    operational = [name for name in shared if counts[columns[name]]]
    unused = [name for name in names if key(name) not in columns]
    alike = near_matches(
        [answers.names[columns[name]] for name in pilots] + answers.ignored, unused
    )
    if not operational:
        raise _nothing_shared(table, answers, alike)
    if not pilots:
        raise InputError(
            f"every item of {answers.file} is in the bank, so none is a pilot item; "
            "to calibrate bank items again, name them with --pilot-items"
        )

    responses, row_of = operational_responses(answers, [columns[name] for name in operational])
    items = _pilot_items(answers, [columns[name] for name in pilots], row_of)
    per_person = responses.count(axis=1)[1]
    notes = [
        (
            "Operational",
            f"{len(operational):,} of the bank's {len(names):,} items were answered, by "
            f"{len(responses):,} people with {_span(per_person)} answers each",
        ),
        (
            "Pilot items",
            f"{listed([item.name for item in items])}, with "
            f"{_span(np.array([len(item.people) for item in items]))} answers each",
        ),
        ("Left out", describe_left_out(answers, len(responses), items)),
    ]
    warnings = [
        f"{name} is not in the bank, but is much like its unused item {other}; if they are one "
        "item, correct the name"
        for name, other in alike.items()
    ]
    if again := [names[rows[name]] for name in pilots if name in rows]:
        notes.append(("From the bank", f"{listed(again)}: calibrated again, and not used to score"))
    used = _select(bank, np.array([rows[name] for name in operational]))
    if (used.a <= 0).any():
        odd = [names[rows[operational[j]]] for j in np.flatnonzero(used.a <= 0)]
        warnings.append(f"the bank's slope is not positive for {listed(odd)}; check the file")
    return CalibrationData(used, responses, items, notes, warnings)


def operational_responses(answers: Answers, columns: list[int]) -> tuple[Responses, Array]:
    """The answers to some items, by those who gave any; and each person's row there, or -1."""
    place = np.full(len(answers.names), -1, np.int32)
    place[columns] = np.arange(len(columns))
    kept = (place >= 0)[answers.items]
    people = answers.people[kept]
    counts = np.bincount(people, minlength=answers.n_people)
    if counts.max() > MAX_ANSWERS_PER_PERSON:
        raise InputError(
            f"{answers.file}: someone has {counts.max():,} operational answers, "
            f"and the limit is {MAX_ANSWERS_PER_PERSON:,}"
        )
    row_of = np.where(counts > 0, np.cumsum(counts > 0) - 1, -1).astype(np.int32)
    shape = (int(np.count_nonzero(counts)), len(columns))
    entries = row_of[people], place[answers.items[kept]], answers.scores[kept]
    return Responses.from_answers(*entries, shape), row_of


def require_items(answers: Answers, names: Sequence[str]) -> None:
    present = set(map(key, answers.names))
    if absent := [name for name in names if key(name) not in present]:
        alike = near_matches(absent[:1], answers.ignored + answers.names)
        hint = "".join(f"; did you mean {other}?" for other in alike.values())
        raise InputError(f"{answers.file} has no item {listed(absent)}{hint}")


def _pilot_keys(table: BankTable, answers: Answers, named: Sequence[str] | None) -> list[str]:
    require_items(answers, named or [])
    keys = set(map(key, named or answers.names))
    if named is None:
        keys -= set(map(key, table.names or []))
    if len(keys) > MAX_PILOT_ITEMS:
        raise InputError(
            f"{answers.file} has {len(keys):,} pilot items, and the limit is {MAX_PILOT_ITEMS:,}; "
            "calibrate a part at a time with --pilot-items"
        )
    return sorted(keys, key=natural)


def _pilot_items(answers: Answers, columns: list[int], row_of: Array) -> list[PilotItem]:
    entries = np.flatnonzero(np.isin(answers.items, columns))
    entries = entries[np.lexsort((answers.people[entries], answers.items[entries]))]
    bounds = np.searchsorted(answers.items[entries], np.arange(len(answers.names) + 1))
    items = []
    for k in columns:
        mine = entries[bounds[k] : bounds[k + 1]]
        rows, scores = row_of[answers.people[mine]], answers.scores[mine]
        scored = rows >= 0
        left_out = int((~scored).sum())
        items.append(PilotItem(answers.names[k], rows[scored], scores[scored], left_out))
    return items


def _select(bank: Bank, items: Array) -> Bank:
    flat = (2 * items[:, None] + (0, 1)).ravel()
    return Bank(
        bank.parameters[items],
        None if bank.covariance is None else bank.covariance[np.ix_(flat, flat)],
        None if bank.standard_errors is None else bank.standard_errors[items],
        None if bank.posterior_draws is None else bank.posterior_draws[:, items],
    )


def _nothing_shared(table: BankTable, answers: Answers, alike: dict[str, str]) -> InputError:
    cure = "correct the names, or name the bank's rows with --bank-items"
    if alike:
        cure = "is {} the bank's {}? If so, ".format(*next(iter(alike.items()))) + cure
    return InputError(
        f"no bank item has an answer in {answers.file}: the bank has "
        f"{listed(table.names or [], 4)}, and the responses "
        f"{listed(answers.names + answers.ignored, 4)}; {cure}"
    )


def describe_left_out(answers: Answers, n_scored: int, items: list[PilotItem]) -> str:
    parts = []
    if people := answers.n_people - n_scored:
        lost = sum(item.left_out for item in items)
        cost = f", who gave {lost:,} pilot answers" if lost else ""
        parts.append(f"{people:,} people who answered no bank item{cost}")
    if answers.ignored:
        parts.append(f"{listed(answers.ignored)} (no scores, or not among the items named)")
    return "; ".join(parts) or "nobody"


def _span(counts: Array) -> str:
    least, most = int(counts.min()), int(counts.max())
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"
