"""Actions: they run the dataflow and give every rank the same value."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from operator import add
from typing import Any

import numpy as np

from ..columns import Batch, Columns, Text, as_column, concat, items
from ..primitives import Primitives
from . import folds
from .folds import Fold, run_folds
from .keyed.hyperloglog import check_precision, estimate, sketch
from .keyed.keys import check_key
from .ordered.arguments import NOT_GIVEN, whole_number
from .ordered.order import Key, Order, field


class Actions(Primitives):
    """The actions of a DIA."""

    def size(self) -> int:
        """The number of items.

        >>> ctx.generate(10).size()
        10
        """
        return run_folds(self, [folds.size_fold()], "size")[0]

    def sum(self, column: str | Sequence[str] | None = None) -> Any:
        """The sum of the items, or 0 if there are none.

        ``column`` names a column to add, or several for a tuple of sums; `Columns` give the sums
        of all their columns by default. Integer sums are exact, however large. Arrays of floats
        are added in double precision, in an order that depends on the blocks but not on the ranks.

        >>> ctx.generate(101).sum()
        5050
        >>> ctx.from_numpy(np.full(8, 2**62)).sum() == 2**65
        True
        """
        return run_folds(self, [folds.sum_fold(column)], "sum")[0]

    def min(self, key: Key = None, *, default: Any = NOT_GIVEN) -> Any:
        """The first item with the smallest key. Keys are as in `sort`.

        With no items the result is ``default``, or else a ValueError.

        >>> ctx.distribute(["pear", "fig", "yam"]).min(key=len)
        'fig'
        """
        return run_folds(self, [folds.extreme_fold(Order(key), default)], "min")[0]

    def max(self, key: Key = None, *, default: Any = NOT_GIVEN) -> Any:
        """The first item with the largest key. As in `sort`, NaN is larger than any number.

        With no items the result is ``default``, or else a ValueError.

        >>> ctx.distribute([3, -7, 5]).max(key=abs)
        -7
        """
        return run_folds(self, [folds.extreme_fold(Order(key, reverse=True), default)], "max")[0]

    def all_reduce(self, fn: Callable[[Any, Any], Any], initial: Any = NOT_GIVEN) -> Any:
        """Combine all items with ``fn``, which must be associative but need not commute.

        ``initial`` is used once, on the far left. Without it, having no items is a ValueError.
        A NumPy ufunc reduces arrays with no Python call per item.

        >>> ctx.distribute("worm").all_reduce(lambda left, right: left + right, "flat")
        'flatworm'
        """
        return run_folds(self, [folds.reduce_fold(fn, initial)], "all_reduce")[0]

    def take(self, n: int) -> list[Any]:
        """The first ``n`` items, or all if there are fewer. No block is read past its n-th item.

        >>> ctx.generate(1000).take(3)
        [0, 1, 2]
        """
        fold = folds.take_fold(whole_number("n", n))
        return self.summarize(partial(_head, n), fold.combine, name="take").value()

    def all_gather(self) -> list[Any]:
        """All items, as a list on every rank. They must fit in one rank's memory.

        >>> ctx.generate(4).all_gather()
        [0, 1, 2, 3]
        """
        return _flatten(self.summarize(_batches, add, name="all_gather").value())

    def gather(self, fn: Callable[[list[Any]], Any] | None = None) -> Any:
        """Collect the items on one rank only, and give every rank ``fn(items)``.

        No rank is special, so the rank is not chosen, and ``fn`` runs again on another if it
        dies. Without ``fn`` this is `all_gather`.

        >>> import statistics
        >>> ctx.generate(7).gather(statistics.median)
        3
        """
        if fn is None:
            return self.all_gather()
        if not callable(fn):
            raise TypeError(
                f"gather takes a function to run where the items are collected, not {fn!r}. "
                "No rank can be named, since any may die."
            )
        return self.summarize(
            _batches, add, finish=lambda batches: fn(_flatten(batches)), name="gather"
        ).value()

    def to_numpy(self, column: str | None = None) -> np.ndarray:
        """All items, or one column of them, as a new array on every rank.

        `Columns` give a structured array. Strings, and values that no NumPy type holds
        unchanged, are kept as objects.

        >>> ctx.generate(3, lambda i: (i, i * i)).to_numpy().tolist()
        [[0, 0], [1, 1], [2, 4]]
        """
        source = (
            self if column is None else self.map_blocks(partial(_column, column), name="select")
        )
        return _as_array(concat(source.summarize(_batches, add, name="to_numpy").value()))

    def to_pandas(self, columns: Sequence[str] | None = None) -> Any:
        """All items as a pandas data frame on every rank, one row each.

        ``columns`` names the fields of tuples and arrays, or picks among fields that have names.

        >>> ctx.distribute([("a", 1), ("b", 2)]).to_pandas(["word", "count"])
          word  count
        0    a      1
        1    b      2
        """
        import pandas as pd

        rows = concat(self.summarize(_batches, add, name="to_pandas").value())
        columns = [columns] if isinstance(columns, str) else columns
        if isinstance(rows, Columns):
            return (rows if columns is None else rows.select(*columns)).to_pandas()
        if isinstance(rows, list) and rows and hasattr(rows[0], "_fields"):
            frame = pd.DataFrame(list(map(tuple, rows)), columns=rows[0]._fields)
            return frame if columns is None else frame[list(columns)]
        return pd.DataFrame(rows, columns=columns, copy=True)

    def actions(self) -> "Pass":
        """Begin a list of actions that `Pass.run` computes in a single pass over the items.

        >>> ctx.generate(10).actions().size().sum().max().run()
        (10, 45, 9)
        """
        return Pass(self, ())


class Pass:
    """Actions waiting to share one pass. Each method is the DIA's action of the same name."""

    def __init__(self, dia: Primitives, waiting: tuple[Fold, ...]) -> None:
        self._dia, self._waiting = dia, waiting

    def size(self) -> "Pass":
        """Also count the items."""
        return self._also(folds.size_fold())

    def sum(self, column: str | Sequence[str] | None = None) -> "Pass":
        """Also add the items."""
        return self._also(folds.sum_fold(column))

    def min(self, key: Key = None, *, default: Any = NOT_GIVEN) -> "Pass":
        """Also find the smallest item."""
        return self._also(folds.extreme_fold(Order(key), default))

    def max(self, key: Key = None, *, default: Any = NOT_GIVEN) -> "Pass":
        """Also find the largest item."""
        return self._also(folds.extreme_fold(Order(key, reverse=True), default))

    def all_reduce(self, fn: Callable[[Any, Any], Any], initial: Any = NOT_GIVEN) -> "Pass":
        """Also combine the items."""
        return self._also(folds.reduce_fold(fn, initial))

    def take(self, n: int) -> "Pass":
        """Also keep the first ``n`` items."""
        return self._also(folds.take_fold(whole_number("n", n)))

    def count_distinct(self, key: Key = None, precision: int = 14) -> "Pass":
        """Also estimate the number of different keys."""
        check_key(key)
        check_precision(precision)
        of = partial(sketch, key=key, precision=precision)
        return self._also(Fold(of, np.maximum, lambda state: estimate(state[0]) if state else 0))

    def run(self) -> tuple[Any, ...]:
        """Compute the actions, and give their results in the order they were asked for."""
        return run_folds(self._dia, self._waiting, "actions")

    def _also(self, fold: Fold) -> "Pass":
        return Pass(self._dia, (*self._waiting, fold))


def _head(count: int, index: int, batches: Iterable[Batch]) -> list[Any]:
    head: list[Any] = []
    for batch in batches if count else ():
        head += items(batch[: count - len(head)])
        if len(head) == count:
            break
    return head


def _batches(index: int, batches: Iterable[Batch]) -> list[Batch]:
    return list(batches)


def _flatten(batches: list[Batch]) -> list[Any]:
    return list(chain.from_iterable(map(items, batches)))


def _column(name: str, index: int, batches: Iterable[Batch]) -> Iterable[Batch]:
    for batch in batches:
        values = field(batch, name)
        yield np.asarray(values) if isinstance(values, Text) else values


def _as_array(rows: Batch) -> np.ndarray:
    if isinstance(rows, Columns):
        arrays = {name: np.asarray(column) for name, column in rows.to_dict().items()}
        table = np.empty(len(rows), [(name, a.dtype, a.shape[1:]) for name, a in arrays.items()])
        for name, array in arrays.items():
            table[name] = array
        return table
    if isinstance(rows, np.ndarray):
        return rows.copy()
    if rows and all(isinstance(row, tuple | list) for row in rows):
        widths = set(map(len, rows))
        if len(widths) == 1:
            cells = _as_array(list(chain.from_iterable(rows)))
            return cells.reshape(len(rows), widths.pop(), *cells.shape[1:])
    return np.asarray(as_column(rows))
