"""A multistage test, whose modules are chosen stage by stage on the interim score."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import count, pairwise
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Array
from estimators.models.items import Items
from simstudy.design.factors import Factor
from simstudy.design.grid import Levels
from simstudy.design.parts import Reading
from simstudy.design.study import ItemFile
from simstudy.simulate.items.common_factors import file_key
from simstudy.simulate.items.true_bank import read_stated_bank
from simstudy.simulate.scenario import FROM_THE_FILE
from simstudy.simulate.tests.adaptive import InSittings
from simstudy.simulate.tests.sitting import InterimResults, SelectionFunction
from simstudy.support.errors import InputError

Panel: TypeAlias = list[Array]  # for each stage, the bank's items: (modules, items in each)


def _shape(value: Any) -> str:
    if not re.fullmatch(rf"1(-[1-9]\d?){{1,9}}|{FROM_THE_FILE}", text := str(value).lower()):
        raise InputError(f"must give each stage's modules, as in 1-3-3, from 1; not {value!r}")
    return text


MST = Factor(
    "mst", _shape, "1-3-3", "A multistage test's modules at each stage, or `file` for those that "
    "`bank_file` names", label="Panel",
)  # fmt: skip


class Multistage(InSittings):
    """Each examinee gets the module that has most information at their interim score."""

    name, label, factors = "mst", "Multistage", (*InSittings.factors, MST)
    small: ClassVar = {"test_length": 3}

    def selection(self) -> SelectionFunction:
        if self.scenario["mst"] == FROM_THE_FILE:
            stages = self.inputs.item_files[_key(self.scenario["bank_file"])].items
            return partial(_priorities, [np.array(modules) for modules in stages])
        return partial(_priorities, assemble(self.banks.fitted, self._modules, self._lengths))

    @property
    def _modules(self) -> list[int]:
        return list(map(int, self.scenario["mst"].split("-")))

    @property
    def _lengths(self) -> list[int]:
        """The earlier stages get any items that are left over."""
        return list(
            map(len, np.array_split(range(self.scenario["test_length"]), len(self._modules)))
        )

    def check(self, n_pilot: int) -> None:
        super().check(n_pilot)
        at = self.scenario
        if at["traits"] > 1:
            raise InputError("a multistage test has one trait; set design.traits=1, or test=cat")
        if at["mst"] == FROM_THE_FILE:
            return
        if not all(self._lengths):
            raise InputError(
                f"design.mst={at['mst']} has more stages than the test has items; "
                "raise design.test_length"
            )
        if (needed := np.dot(self._modules, self._lengths)) > at["j_op"]:
            raise InputError(
                f"design.mst={at['mst']} with design.test_length={at['test_length']} needs a bank "
                f"of {needed} items; raise design.j_op from {at['j_op']}, or lower one of those"
            )

    def describe(self) -> Iterator[str]:
        yield "Examinees took a multistage test of {test_length} operational items."
        if self.scenario["mst"] == FROM_THE_FILE:
            yield "The bank's file named its modules."
        else:
            yield "Its panel was {mst}, and modules were assembled by their fitted information."
        yield "At each stage they got the module with most information at their interim score."
        yield from super().describe()

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        """A bank's file that names modules sets the panel and the length, unless mst is stated."""
        shapes, (name, *_) = levels.get("mst", [FROM_THE_FILE]), levels.get("bank_file", [""])
        if cls.name not in levels.get("test", []) or FROM_THE_FILE not in shapes:
            yield levels
            return
        if not (panel := name and _read_panel(reading, name, levels.get("bank_scale", [1.0])[0])):
            if "mst" in levels:
                raise InputError(
                    "design.mst=file needs a bank_file with the columns stage and module"
                )
            yield levels
            return
        reading.inputs.item_files[_key(name)] = ItemFile(name, [x.tolist() for x in panel])
        length = [sum(modules.shape[1] for modules in panel)]
        if tests := [test for test in levels["test"] if test != cls.name]:
            yield {k: x for k, x in levels.items() if k != "mst"} | {"test": tests}
        if assembled := [shape for shape in shapes if shape != FROM_THE_FILE]:
            yield levels | {"test": [cls.name], "mst": assembled}
        if not (tests or assembled) and levels.get("test_length", length) != length:
            raise InputError(
                f"{name} gives tests of {length[0]} items; leave out design.test_length"
            )
        yield levels | {"test": [cls.name], "mst": [FROM_THE_FILE], "test_length": length}


def assemble(bank: Items, modules: list[int], lengths: list[int]) -> Panel:
    """Let the modules take turns to pick the item with most information at their own ability.

    A stage's k modules are aimed at the medians of k equal parts of N(0, 1).
    """
    targets = np.concatenate([ndtri((np.arange(k) + 0.5) / k) for k in modules])
    information = np.empty((len(bank), len(targets)))
    for model, numbers, parameters in bank.by_model():
        information[numbers] = model.information(parameters, targets)
    wanted, picked = np.repeat(lengths, modules), [list[int]() for _ in targets]
    for turn in range(max(lengths)):
        for module in np.flatnonzero(wanted > turn):
            picked[module].append(item := int(information[:, module].argmax()))
            information[item] = -np.inf
    return [np.array(picked[a:b]) for a, b in pairwise(np.cumsum([0, *modules]))]


def _priorities(panel: Panel, interim: InterimResults) -> Array:
    """Put first the next item of each examinee's module."""
    place, stages = interim.items.shape[1], iter(panel)
    while place >= (modules := next(stages)).shape[1]:
        place -= modules.shape[1]
    if place == 0:
        module = interim.information[:, modules].sum(2).argmax(1)
    else:
        module = (interim.items[:, -1:] == modules[:, place - 1]).argmax(1)
    return modules[module, place, None] == np.arange(len(interim.bank))


def _key(name: str) -> str:
    return f"{name}, as modules"


def _read_panel(reading: Reading, name: str, scale: float) -> Panel:
    """Return the modules of a bank's file, if it has any. An item without a module is not used."""
    from simstudy.files.names import key  # here, so that workers need no reader
    from simstudy.files.tables.cells import BLANKS

    models = {x.name for x in reading.inputs.item_files[file_key(name, scale)].item_models}
    table = read_stated_bank(reading.paths["bank_file", name], scale, list(models)).listing.table
    module_at, stage_at = table.find({"module", "moduleid", "modulename"}), table.find({"stage"})
    if module_at is None and stage_at is None:
        return []
    if module_at is None:
        raise table.fault("it has stages; add a column module, or state design.mst, as in 1-3-3")
    if stage_at is None:
        raise table.fault("it names modules; add a column stage, with 1, 2, ...")
    stages, by_stage = table.numbers(stage_at, blanks=True), dict[float, dict[str, list[int]]]()
    for row, (stage, module) in enumerate(zip(stages, table.texts(module_at), strict=True)):
        if np.isnan(stage) != (key(module) in BLANKS):
            raise table.fault("the item needs both a stage and a module, or neither", row)
        if not np.isnan(stage):
            by_stage.setdefault(stage, {}).setdefault(key(module), []).append(row)
    if not by_stage or any(x != k for x, k in zip(sorted(by_stage), count(1))):
        raise table.fault("the stages must be 1, 2, ...")
    if len(by_stage[1]) > 1:
        raise table.fault(f"stage 1 must have one module, and has {', '.join(by_stage[1])}")
    for stage, modules in by_stage.items():
        if len(set(map(len, modules.values()))) > 1:
            sizes = ", ".join(f"{module} has {len(items)}" for module, items in modules.items())
            raise table.fault(f"the modules of stage {stage:g} need as many items each; {sizes}")
    return [np.array(list(by_stage[stage].values())) for stage in sorted(by_stage)]
