"""Actions as folds over batches, so that any number of them can share one pass."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from ..columns import Batch, Columns, items
from ..engine.block import per_item
from ..primitives import Primitives
from .exact import ColumnSums, add_exactly, exact_sum
from .ordered.arguments import NOT_GIVEN
from .ordered.order import Order, column_names, held_field


@dataclass(frozen=True)
class Fold:
    """One action. ``of`` gives the state of a batch that has items, and ``combine`` joins the
    states of neighbours. ``finish`` gets a list of the final state, empty if there are no items.
    """

    of: Callable[[Batch], Any]
    combine: Callable[[Any, Any], Any]
    finish: Callable[[list[Any]], Any]


def run_folds(dia: Primitives, folds: Sequence[Fold], name: str) -> tuple[Any, ...]:
    """The results of all these folds, from one pass over ``dia``."""
    return dia.summarize(
        partial(_fold_block, folds),
        partial(_combine_states, folds),
        finish=partial(_finish_states, folds),
        name=name,
    ).value()


def _fold_block(folds: Sequence[Fold], index: int, batches: Iterable[Batch]) -> list[list[Any]]:
    states: list[list[Any]] = [[] for _ in folds]
    for batch in batches:
        if len(batch):
            states = _combine_states(folds, states, [[fold.of(batch)] for fold in folds])
    return states


def _combine_states(folds: Sequence[Fold], lefts: list[Any], rights: list[Any]) -> list[Any]:
    return [
        [fold.combine(left[0], right[0])] if left and right else left or right
        for fold, left, right in zip(folds, lefts, rights, strict=True)
    ]


def _finish_states(folds: Sequence[Fold], states: list[list[Any]]) -> tuple[Any, ...]:
    return tuple(fold.finish(state) for fold, state in zip(folds, states, strict=True))


def size_fold() -> Fold:
    """Count the items."""
    return Fold(len, add, sum)


def sum_fold(column: str | Sequence[str] | None) -> Fold:
    """Add the items, or some of their columns."""
    if column is not None:
        column_names(column)
    nothing = 0 if column is None or isinstance(column, str) else (0,) * len(column)
    return Fold(partial(_sum_of, column), add_exactly, partial(_finish_sum, nothing))


def _sum_of(column: str | Sequence[str] | None, batch: Batch) -> Any:
    if isinstance(column, str):
        return exact_sum(held_field(batch, column))
    if column is None and isinstance(batch, Columns):
        column = batch.names
    if column is None:
        return exact_sum(batch)
    return ColumnSums(exact_sum(held_field(batch, name)) for name in column)


def _finish_sum(nothing: Any, state: list[Any]) -> Any:
    if not state:
        return nothing
    return tuple(state[0]) if isinstance(state[0], ColumnSums) else state[0]


def extreme_fold(order: Order, default: Any) -> Fold:
    """Find the item that a stable sort would put first."""

    def of(batch: Batch) -> tuple[Any, Any]:
        position = order.first(batch)
        # A copy, because a row of an array would keep its whole batch alive.
        item = deepcopy(items(batch[position : position + 1])[0])
        return order.key_at(batch, position), item

    def finish(state: list[Any]) -> Any:
        if not state and default is NOT_GIVEN:
            raise ValueError(_no_items("max" if order.reverse else "min", "default"))
        return state[0][1] if state else default

    return Fold(of, lambda a, b: b if order.precedes(b[0], a[0]) else a, finish)


def reduce_fold(fn: Callable[[Any, Any], Any], initial: Any) -> Fold:
    """Combine the items from left to right."""
    if not callable(fn):
        raise TypeError(f"all_reduce takes a function of two items, not {fn!r}.")

    def of(batch: Batch) -> Any:
        if isinstance(fn, np.ufunc) and isinstance(batch, np.ndarray):
            return exact_sum(batch) if fn is np.add else items(fn.reduce(batch, keepdims=True))[0]
        per_item(len(batch))
        rest = iter(items(batch))
        # fn may update its left argument, which other actions of the pass must not see.
        return reduce(fn, rest, deepcopy(next(rest)))

    def finish(state: list[Any]) -> Any:
        if initial is NOT_GIVEN and not state:
            raise ValueError(_no_items("all_reduce", "initial"))
        return state[0] if initial is NOT_GIVEN else reduce(fn, state, initial)

    return Fold(of, add_exactly if fn is np.add else fn, finish)


def take_fold(count: int) -> Fold:
    """Keep the first ``count`` items."""
    return Fold(
        lambda batch: items(batch[:count]),
        lambda left, right: left + right[: count - len(left)] if len(left) < count else left,
        lambda state: state[0] if state else [],
    )


def _no_items(action: str, parameter: str) -> str:
    return f"{action}() needs at least one item, and this DIA has none. Pass {parameter}=..."
