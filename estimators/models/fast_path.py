"""The one place that chooses between the general code and the compiled 2PL kernels."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from estimators.models.base import ItemModel
from estimators.models.items import Items
from estimators.models.two_pl import TWO_PL

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_fast_path(subject: ItemModel | Items) -> bool:
    """Whether a model, or every item of a set, is the plain 2PL on one trait.

    A subclass of the 2PL may have changed its formulas, so it takes the general path.
    """
    if isinstance(subject, Items):
        return len(subject.groups) == 1 and takes_fast_path(subject.groups[0].model)
    return subject is TWO_PL or subject == TWO_PL


def with_fast_path(fast: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a general function a 2PL twin, which gets the same arguments and the same result.

    The first argument, a model or a set of items, decides which of the two runs.
    """

    def decorate(general: Function) -> Function:
        @functools.wraps(general)
        def chosen(subject: ItemModel | Items, *arguments: Any, **keywords: Any) -> Any:
            return (fast if takes_fast_path(subject) else general)(subject, *arguments, **keywords)

        return cast(Function, chosen)

    return decorate
