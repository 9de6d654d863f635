"""The methods of a DIA that work by key."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np

from ...primitives import Primitives
from ..ordered.arguments import require_dias, require_function, whole_number
from ..ordered.order import Key, column_names
from .group import Distinct, Grouping, as_pair
from .hyperloglog import check_precision, estimate, sketch_block
from .join import Join
from .keys import Placement, check_key, is_named
from .reduce_columns import ColumnReduce, either, first_row
from .reduce_objects import ObjectReduce
from .reductions import check_reductions, is_columnar
from .shuffle import budget_for

Reducer: TypeAlias = Callable[[Any, Any], Any] | str | Mapping[str, Any]


class KeyedOperators(Primitives):
    """The operators of a DIA that bring equal keys together.

    A ``key`` is a function of the item, a column name, a list of names (the key is then a
    tuple), or None for the item itself. Keys are equal as they are in a dict, except that all
    NaNs are one key. The order of the results is arbitrary, but the same in every run with the
    same ``blocks`` and ``memory``.
    """

    def reduce_pair(self, fn: Callable[[Any, Any], Any] | str) -> Self:
        """Reduce ``(key, value)`` pairs to one pair per key.

        ``fn`` combines two values. It must be associative and need not commute: values are
        combined in the order of the DIA. It may update and return its first argument.

        >>> pairs = ctx.distribute([("a", "x"), ("b", "y"), ("a", "z")])
        >>> sorted(pairs.reduce_pair(lambda left, right: left + right).all_gather())
        [('a', 'xz'), ('b', 'y')]

        With a ufunc or a named reduction (see `reduce_by_key`), batches of two columns are
        reduced with no Python work per item.

        >>> edges = ctx.from_numpy(np.array([[1, 10], [2, 5], [1, 30]]))
        >>> sorted(edges.reduce_pair("max").all_gather())
        [(1, 30), (2, 5)]
        """
        if isinstance(fn, Mapping):
            raise TypeError("reduce_pair takes one reduction; use reduce_by_key to name columns.")
        if is_columnar(fn):
            check_reductions(fn, [])
            return self._shuffle(
                ColumnReduce(None, fn, self.ctx.blocks, self._budget), "reduce_pair"
            )
        require_function("reduce_pair", fn)
        work = ObjectReduce(None, fn, self._placement("key"), self._budget, pairs=True)  # type: ignore[arg-type]
        return self._shuffle(work, "reduce_pair")

    def reduce_by_key(self, key: Key, fn: Reducer, *, locally: bool = True) -> Self:
        """Reduce the items of each key to one.

        A function ``fn`` combines two items into one. It must be associative and need not
        commute: items are combined in the order of the DIA.

        >>> words = ctx.distribute(["ant", "bee", "asp"])
        >>> sorted(words.reduce_by_key(lambda word: word[0], "{}+{}".format).all_gather())
        ['ant+asp', 'bee']

        If ``key`` names columns, ``fn`` may instead ask for reductions of columns, which cost no
        Python work per item. A reduction is a ufunc or one of ``"sum"``, ``"prod"``, ``"min"``,
        ``"max"``, ``"any"``, ``"all"``, ``"first"``, ``"last"``, ``"count"`` and ``"mean"``. Give
        one for all other columns, or a dict from each result column to a reduction or to
        ``(input column, reduction)``. The result has the key columns and then those.

        >>> sales = planaria.Columns(shop=["north", "south", "north"], price=[3, 5, 4])
        >>> sales = ctx.from_pandas(sales.to_pandas())
        >>> sorted(sales.reduce_by_key("shop", "sum").all_gather())
        [('north', 7), ('south', 5)]
        >>> asked = {"sold": "count", "average": ("price", "mean")}
        >>> sorted(sales.reduce_by_key("shop", asked).all_gather())
        [('north', 2, 3.5), ('south', 1, 5.0)]

        Each block reduces its own rows before it sends them. Where their keys hardly repeat,
        ``locally=False`` saves that work; it is for reductions of columns only.
        """
        work = self._reduce("reduce_by_key", key, fn)
        if not locally:
            if not isinstance(work, ColumnReduce):
                raise TypeError("locally=False needs a key that names columns, and a reduction.")
            work = replace(work, locally=False)
        return self._shuffle(work, "reduce_by_key")

    def reduce_to_index(self, key: Key, fn: Reducer, size: int, neutral: Any = None) -> Self:
        """Reduce as `reduce_by_key` does, into a DIA whose item ``i`` is the result for key ``i``.

        Keys are whole numbers below ``size``. An index that no item has gets ``neutral``.

        >>> numbers = ctx.distribute([31, 5, 38, 2])
        >>> numbers.reduce_to_index(lambda n: n // 10, max, 5, neutral=-1).all_gather()
        [5, -1, -1, 38, -1]

        For reductions of columns, ``neutral`` is one value or a dict by column. It defaults to
        the reduction's identity (NaN for a mean); without one, a missing index is an error. If
        there is no row at all to take the types from, all columns but counts are floats.

        >>> edges = ctx.distribute([{"head": 2}, {"head": 0}, {"head": 2}])
        >>> edges.reduce_to_index("head", "count", 3).all_gather()
        [(0, 1), (1, 0), (2, 2)]
        """
        work = self._reduce("reduce_to_index", key, fn, _index_size(key, size), neutral)
        reduced = self._shuffle(work, "reduce_to_index")
        if isinstance(work, ObjectReduce):
            return reduced
        # A block that received no rows learns the columns and their types from the others.
        reduced = reduced.cached()
        like = reduced.summarize(first_row, either, name="reduce_to_index")
        return reduced.map_blocks(partial(work.fill, neutral), like, name="fill")

    def group_by_key(self, key: Key, fn: Callable[[Any, Any], Any] = as_pair) -> Self:
        """One item per key: ``fn(key, items)``, or by default the pair ``(key, items)``.

        ``items`` is a sequence in the order of the DIA: a list, an array or `Columns`, as the
        batches are. For a key that outgrows ``--memory`` it is a sequence that reads from disk.
        Prefer `reduce_by_key` where it fits, since that sends one item per key and block.

        >>> groups = ctx.generate(7).group_by_key(lambda n: n % 3, lambda k, ns: (k, list(ns)))
        >>> sorted(groups.all_gather())
        [(0, [0, 3, 6]), (1, [1, 4]), (2, [2, 5])]
        """
        require_function("group_by_key", fn)
        return self._shuffle(Grouping(fn, self._placement(key), self._budget), "group_by_key")

    def group_to_index(
        self, key: Key, fn: Callable[[int, Any], Any], size: int, neutral: Any = None
    ) -> Self:
        """Group as `group_by_key` does, into a DIA whose item ``i`` is ``fn(i, items)``.

        Keys are whole numbers below ``size``. An index that no item has gets ``neutral``.

        >>> words = ctx.distribute(["to", "be", "a", "bird"])
        >>> words.group_to_index(len, lambda _, same: " ".join(same), 5, neutral="").all_gather()
        ['', 'a', 'to be', '', 'bird']
        """
        require_function("group_to_index", fn)
        placement = self._placement(key, _index_size(key, size))
        return self._shuffle(Grouping(fn, placement, self._budget, neutral), "group_to_index")

    def inner_join(self, other: Self, key: Key, other_key: Key, *, suffix: str = "_right") -> Self:
        """The pair ``(item, other_item)`` for every two items with equal keys.

        >>> words, sizes = ctx.distribute(["to", "be", "bird"]), ctx.distribute([2, 3])
        >>> sorted(words.inner_join(sizes, len, lambda size: size).all_gather())
        [('be', 2), ('to', 2)]

        If both keys name columns, the result is `Columns`, made with no Python work per item:
        this DIA's columns and then the other's. A key column that has the same name on both
        sides appears once, and ``suffix`` is added to any other name that is taken.

        >>> orders = ctx.distribute([{"user": 7, "paid": 30}, {"user": 8, "paid": 10}])
        >>> users = ctx.distribute([{"user": 7, "city": "Ulm"}])
        >>> orders.inner_join(users, "user", "user").all_gather()
        [(7, 30, 'Ulm')]

        Unlike in SQL, None matches None and NaN matches NaN.
        """
        require_dias("inner_join", [other])
        left, right = self._placement(key), self._placement(other_key)
        if is_named(key) and is_named(other_key):
            names, other_names = column_names(key), column_names(other_key)
            if len(names) != len(other_names):
                raise ValueError(f"The keys {key!r} and {other_key!r} differ in length.")
            if len(names) == 1:
                left, right = self._placement(names[0]), self._placement(other_names[0])
        work = Join(left, right, suffix, self._budget)
        return self.exchange(work.send, work.receive, other, name="inner_join")

    def distinct(self, key: Key = None) -> Self:
        """The first item of each key.

        Arrays and `Columns` cost no Python work per item, unless ``key`` is a function.

        >>> sorted(ctx.distribute([2, 1, 2.0, True, 3]).distinct().all_gather())
        [1, 2, 3]
        """
        return self._shuffle(Distinct(self._placement(key), self._budget), "distinct")

    def count_distinct(self, key: Key = None, precision: int = 14) -> int:
        """Estimate the number of different keys by HyperLogLog, without a shuffle.

        A sketch takes ``2**precision`` bytes, and the relative standard error is
        ``1.04 / sqrt(2**precision)``: 0.8% by default. The estimate depends only on the set of
        keys. For the exact number use ``distinct(key).size()``.

        >>> ctx.generate(1000).count_distinct(lambda n: n % 10)
        10
        """
        check_key(key)
        check_precision(precision)
        part = partial(sketch_block, key, precision)
        return self.summarize(part, np.maximum, finish=estimate, name="count_distinct").value()

    @property
    def _budget(self) -> int | None:
        return budget_for(self.ctx.working_memory)

    def _placement(self, key: Key, size: int | None = None) -> Placement:
        check_key(key)
        return Placement(key, self.ctx.blocks, size)

    def _shuffle(self, work: Any, name: str) -> Self:
        return self.exchange(work.send, work.receive, name=name)

    def _reduce(
        self, name: str, key: Any, fn: Any, size: int | None = None, neutral: Any = None
    ) -> ObjectReduce | ColumnReduce:
        check_key(key)
        if is_named(key) and is_columnar(fn):
            check_reductions(fn, column_names(key))
            return ColumnReduce(key, fn, self.ctx.blocks, self._budget, size)
        if isinstance(fn, str | Mapping):
            raise TypeError(
                f"{name} can only apply {fn!r} if the key names columns. "
                "Name them, or pass a function of two items."
            )
        require_function(name, fn)
        return ObjectReduce(key, fn, self._placement("key", size), self._budget, neutral=neutral)


def _index_size(key: Key, size: int) -> int:
    if isinstance(key, list | tuple):
        raise TypeError(f"An index comes from one column, not from {key!r}.")
    return whole_number("size", size)
