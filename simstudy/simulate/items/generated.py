"""Items from a user's function, which can draw them in any way."""

from collections.abc import Iterator
from itertools import product
from typing import Any, ClassVar

from estimators.attempt import attempt
from estimators.models.items import Items
from estimators.streams import Stream, seeded_globals
from simstudy.design.factors import Factor
from simstudy.design.grid import Levels
from simstudy.design.parts import Reading
from simstudy.design.study import ItemFile, StudyInputs
from simstudy.simulate.items import common_factors as common
from simstudy.simulate.items import pool, true_bank
from simstudy.simulate.items.source import FileItems, RandomItems, with_guessing
from simstudy.simulate.population.examinees import TrueItems
from simstudy.simulate.scenario import BANK, FROM_THE_FILE, J_OP
from simstudy.support.errors import InputError
from simstudy.user_code.entry import Entry


def _factor(items: str, what: str) -> Factor:
    return Factor(
        f"{items}_generator", str, "none", f"A function that draws the {what}",
        choices={"none": "none"}, functions="generators", changes_model=True,
    )  # fmt: skip


class GeneratedItems(FileItems, RandomItems):
    """A trial draw shows the items' models, and the manifest keeps those as it keeps a file's."""

    size: ClassVar[str]  # the factor that counts the items
    rival: ClassVar[str]  # and the one that names a file of them

    def is_chosen(self) -> bool:
        return self.inputs.own(self.scenario, self.named_by.name) is not None

    @property
    def file(self) -> ItemFile:
        return self.inputs.item_files[_key(self.origin, self.scenario[self.size])]

    @property
    def follows_from_the_manifest(self) -> bool:
        return False

    def _items(self, replication: int) -> TrueItems:
        function = self.inputs.functions["generators"][self.origin]
        items = generate(function, len(self), self._stream(self.named_by.name, replication))
        if list(items.models) != self.models():
            raise InputError(
                f"{function.label} gave other models, categories or traits than at its first "
                "call; each row must keep its own"
            )
        return with_guessing(items, self._guessing(replication))

    def describe(self) -> Iterator[str]:
        yield f"The {{{self.size}}} items were drawn by the function {{{self.named_by.name}}}."
        yield from super().describe()

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        """Yield a piece of the grid for each function and size, with the models that it gives."""
        factor, model = cls.named_by.name, f"{cls.prefix}_model"
        functions = reading.inputs.functions.get("generators", {})
        if not (own := [label for label in levels.get(factor, []) if label in functions]):
            yield levels
            return
        if also_drawn := len(own) < len(levels[factor]):
            yield levels | {factor: ["none"]}
        for name in (cls.rival, model):
            if any(levels.get(name, [])) and (name == cls.rival or not also_drawn):
                raise InputError(
                    f"design.{factor} gives the items and their models; leave out design.{name}"
                )
        for label, n in product(own, levels.get(cls.size, [1])):
            items, error, _ = attempt(generate, functions[label], n, Stream(0))
            if error:
                raise InputError(f"design.{factor}: {error.removeprefix('InputError: ')}")
            models = ItemFile.of(label, items).models
            reading.inputs.item_files[_key(label, n)] = ItemFile(label, [[]] * n, models)
            piece = levels | {factor: [label], cls.size: [n]}
            piece.pop(model, None)
            if models:
                piece[model] = [FROM_THE_FILE]
            yield cls._with_traits(piece, items.n_traits, reading)

    @classmethod
    def _with_traits(cls, levels: Levels, n: int, reading: Reading) -> Levels:
        if levels.get("traits", [1]) != [n]:
            raise InputError(
                f"design.{cls.named_by.name} gives items on {n} trait(s), so the bank and the pool "
                f"must have as many; change it, or design.traits"
            )
        return levels

    @classmethod
    def as_stated(cls, levels: Levels, inputs: StudyInputs) -> Levels:
        is_generated = levels.get(cls.named_by.name, ["none"]) != ["none"]
        return {
            k: x for k, x in levels.items() if not (is_generated and k == f"{cls.prefix}_model")
        }


class GeneratedBank(true_bank.BankItems, GeneratedItems):
    named_by, size, rival = _factor("bank", "bank"), "j_op", "bank_file"
    factors = (
        *(named_by, J_OP, BANK, true_bank.MODEL, true_bank.GUESSING),
        *(common.SHARED_BANK, common.REDRAW),
    )

    @classmethod
    def _with_traits(cls, levels: Levels, n: int, reading: Reading) -> Levels:
        return super()._with_traits({"traits": [n]} | levels if n > 1 else levels, n, reading)


class GeneratedPool(pool.PilotItems, GeneratedItems):
    named_by, size, rival = _factor("pilot", "pilot items"), "pilot_items", "pilot_file"
    factors = (
        *(named_by, pool.SIZE, pool.MODEL, pool.GUESSING, pool.FIT),
        *(common.PRIOR_OF_GUESSING, common.SHARED_BANK, common.REDRAW),
    )

    @classmethod
    def settle(cls, levels: Levels, reading: Reading) -> Iterator[Levels]:
        for piece in super().settle(levels, reading):
            is_drawn = piece.get("pilot_generator", ["none"]) == ["none"]
            yield piece if is_drawn else pool.with_one_first_item(piece, reading)


def generate(function: Entry, n: int, stream: Stream) -> Items:
    """Call a generator, and read its table as a bank's file is read."""
    import pandas as pd  # here, so that other studies' workers need no pandas

    from simstudy.files.banks.bank_table import read_bank

    call = f"{function.label}(n={n}, rng)"
    with seeded_globals(stream):
        returned, error, _ = attempt(lambda: function.load()(n=n, rng=stream.rng()))
    if error:
        raise InputError(f"{call} failed with {error}")
    try:
        table: Any = pd.DataFrame(returned) if isinstance(returned, dict) else returned
    except ValueError:
        raise InputError(f"{call} must give every column {n} values, or one for all") from None
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{call} must return a DataFrame, or columns by name such as {{'a': a, 'b': b}}, "
            f"not a {type(returned).__name__}"
        )
    if len(table) != n:
        raise InputError(f"{call} must return {n} rows, not {len(table)}")
    try:
        return read_bank(table).items
    except InputError as fault:
        message = str(fault).replace("the bank DataFrame", f"the table of {call}")
        message = message.replace("with --bank-model or ", "")
        raise InputError(message.partition("; say which is which")[0]) from None


def _key(label: str, n: int) -> str:
    return f"{label}, with n = {n}"
