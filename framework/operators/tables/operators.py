"""The methods of a DIA that treat it as a table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import add
from typing import Any, Self

from ..keyed import KeyedOperators
from ..keyed.join import side_by_side
from ..keyed.keys import check_key, is_named
from ..keyed.operators import Reducer
from ..keyed.reduce_columns import ColumnReduce
from ..local import LocalOperators
from ..ordered import OrderedOperators
from ..ordered.arguments import require_dias, whole_number
from ..ordered.limit import first_items, top_items
from ..ordered.order import Key, Order, Reverse, column_names
from . import arguments
from .arguments import Selection, require_names
from .plan import Plan
from .planned import Planned


class TableOperators(Planned, KeyedOperators, OrderedOperators, LocalOperators):
    """Operators on named columns, with nulls as in SQL and no Python work per row.

    An expression is one of ``pyarrow.compute``, and starts from `planaria.col`. The items may also
    be dicts, named tuples or dataclasses. Where the schema is not known, `join` and `aggregate`
    run their input at once to find it, and keep it cached.
    """

    def schema(self) -> Any:
        """The names and types of the columns, as an Arrow schema.

        Files and table operators know theirs. Any other DIA is run to find it.

        >>> ctx.from_numpy({"id": [1], "share": [0.5]}).schema()
        id: int64
        share: double
        """
        from .inputs import surveyed

        if self._facts.schema is None:
            facts = surveyed(self)
            if not facts.schema.names:
                return self._schema_if_empty or facts.schema
            self._known = facts
        return self._facts.schema

    def filter(self, fn: Any) -> Self:
        """Keep the items for which ``fn(item)``, or the rows for which an expression, is true.

        >>> ctx.generate(6).filter(lambda x: x % 2).all_gather()
        [1, 3, 5]
        >>> ctx.from_numpy({"n": [1, 2, 3]}).filter(planaria.col("n") > 1).all_gather()
        [(2,), (3,)]
        """
        if not arguments.is_expression(fn):
            return super().filter(fn)._as_known(self)
        from .expressions.terms import operands, term_of
        from .rows import Filter, each, filtered

        condition = term_of(fn)
        if self._facts.schema is not None:
            return self._planned(Filter(self._table(), condition))
        keep = partial(filtered, operands(condition, "and_kleene"), None)
        return self.map_blocks(partial(each, keep), name=f"filter({condition})")

    def select(self, /, *names: str, **expressions: Any) -> Self:
        """Only these columns, and then new ones. A value that is no expression is a constant.

        >>> rows = ctx.from_numpy({"id": [7], "price": [3], "units": [2]})
        >>> rows.select("id", total=planaria.col("price") * planaria.col("units")).all_gather()
        [(7, 6)]
        """
        return self._project(Selection.of("select", names, expressions))

    def with_columns(self, /, **expressions: Any) -> Self:
        """Add or replace columns. Each expression sees the columns as they were.

        >>> ctx.from_numpy({"n": [4]}).with_columns(n=-planaria.col("n"), unit="kg").all_gather()
        [(-4, 'kg')]
        """
        return self._project(Selection.of("with_columns", (), expressions))

    def drop(self, /, *names: str) -> Self:
        """All columns but these.

        >>> ctx.from_numpy({"a": [1], "b": [2]}).drop("a").all_gather()
        [(2,)]
        """
        return self._project(Selection.of("drop", names, {}))

    def rename(self, /, **new_from_old: str) -> Self:
        """Give columns other names, as in ``rename(new="old")``. They keep their places.

        >>> ctx.from_numpy({"a": [1], "b": [2]}).rename(first="a").schema().names
        ['first', 'b']
        """
        return self._project(Selection.of("rename", (), new_from_old))

    def explode(self, name: str) -> Self:
        """One row for each entry of a column of lists or maps. An empty or null list gives none.

        >>> ctx.distribute([{"id": 1, "tags": ["a", "b"]}]).explode("tags").all_gather()
        [(1, 'a'), (1, 'b')]
        """
        from .rows import Explode, explode_block

        if not isinstance(name, str):
            raise TypeError(f"explode takes the name of one column, not {name!r}.")
        if self._facts.schema is not None:
            return self._planned(Explode(self._table(), name))
        work = partial(explode_block, name, self.ctx.working_memory)
        return self.map_blocks(work, name=f"explode({name})")

    def limit(self, n: int) -> Self:
        """The first ``n`` items, as a DIA. Right after `sort`, it finds them without sorting.

        >>> ctx.distribute([5, 1, 4, 2]).sort().limit(2).all_gather()
        [1, 2]
        """
        n = whole_number("n", n)
        source, order = self._unsorted or (self, None)
        if source._known.schema is None or not (order is None or is_named(order.key)):
            dia = first_items(self, n) if order is None else top_items(source, order, n)
            return dia._as_known(self, moved=True)
        from .inputs import limited

        return self._planned(limited(self._table(), n))

    def join(
        self,
        other: Self,
        on: Key = None,
        other_on: Key = None,
        how: str = "inner",
        *,
        suffix: str = "_right",
    ) -> Self:
        """Join by columns as SQL does: a null matches nothing.

        ``how`` is ``"inner"``, ``"left"``, ``"right"``, ``"outer"``, ``"semi"``, ``"anti"`` or,
        without keys, ``"cross"``. The result has this DIA's columns and then the other's. A key
        that has the same name on both sides appears once, and ``suffix`` is added to any other name
        that is taken. A small side is broadcast, and a very frequent key is split over the blocks.

        >>> orders = ctx.distribute([{"user": 7, "paid": 30}, {"user": 8, "paid": 10}])
        >>> users = ctx.distribute([{"id": 7, "city": "Ulm"}])
        >>> orders.join(users, "user", "id", how="left").sort("user").all_gather()
        [(7, 30, 7, 'Ulm'), (8, 10, None, None)]

        With a key function the result is pairs of items, with None for a missing side.

        >>> words, sizes = ctx.distribute(["to", "bird"]), ctx.distribute([2])
        >>> sorted(words.join(sizes, len, int, how="left").all_gather())
        [('bird', None), ('to', 2)]
        """
        from .join import Join
        from .pairs import join_items

        require_dias("join", [other])
        self._nodes_are_ours(other)
        other_on = on if other_on is None else other_on
        arguments.check_join(on, other_on, how)
        if callable(on) or callable(other_on):
            return join_items(self, other, on, other_on, how)
        names, other_names = (column_names(key) if key else [] for key in (on, other_on))
        left, right = self._table(names), other._table(other_names)
        return self._planned(Join(left, right, names, other_names, how, suffix))

    def aggregate(self, /, by: str | Sequence[str] | None = None, **results: Any) -> Self:
        """One row for each value of the columns ``by``, or one in all for None.

        A result is ``"count"``, the number of rows, or ``(column, how)``. ``how`` is one of
        ``sum``, ``min``, ``max``, ``mean``, ``count``, ``count_distinct``, ``std``, ``var``,
        ``median``, ``first``, ``last``, ``any``, ``all`` and ``list``. Each skips nulls, and all
        but the counts are null if nothing is left. An expression may stand for the column.

        >>> sales = ctx.from_numpy({"shop": ["north", "south", "north"], "price": [3, 5, 4]})
        >>> sales.aggregate("shop", sold="count", total=("price", "sum")).sort("shop").all_gather()
        [('north', 2, 7), ('south', 1, 5)]
        """
        from .expressions.terms import Field, columns_in
        from .holistic import aggregation
        from .rows import Project

        check_key(by or None)
        keys = column_names(by) if by else []
        requests, terms = arguments.requests_of(keys, results)
        named = [column for column, _ in requests.values() if column and column not in terms]
        source = self._table([*keys, *named, *columns_in(*terms.values())])
        if terms:
            require_names(source.schema.names, [*keys, *named])
            source = Project(source, {name: Field(name) for name in (*keys, *named)} | terms)
        return self._planned(aggregation(source, keys, requests))

    def to_arrow(self) -> Any:
        """All items as an Arrow table on every rank. They must fit in one rank's memory.

        >>> ctx.distribute([{"id": 1}, {"id": None}]).to_arrow().to_pydict()
        {'id': [1, None]}
        """
        from .frames import listed, one_table

        return one_table(
            self.summarize(listed, add, name="to_arrow").value(), self._schema_if_empty
        )

    def map_batches(self, fn: Callable[[Any], Any], format: str | None = None) -> Self:
        """Replace each batch that is not empty by ``fn(batch)``, with no Python call per item.

        ``fn`` gets a list, a read-only array or :class:`Columns`, and returns one of these, a dict
        of columns, a table of another library or any other iterable of items.

        >>> ctx.from_numpy(np.arange(4)).map_batches(lambda x: {"x": x, "y": 2 * x}).take(2)
        [(0, 0), (1, 2)]

        With the ``format`` ``"arrow"``, ``"pandas"`` or ``"polars"`` it gets that library's table.

        >>> rows = ctx.from_numpy({"n": [1]})
        >>> rows.map_batches(lambda f: f.assign(m=f.n + 1), format="pandas").all_gather()
        [(1, 2)]
        """
        if format is None:
            return super().map_batches(fn)
        from .frames import through

        arguments.check_format(fn, format)
        return self.map_blocks(partial(through, fn, format), name="map_batches")

    def sort(self, key: Key = None, reverse: Reverse = False) -> Self:
        order, source = Order.of(key, reverse), self._snapshot()
        if self._known.schema is not None and is_named(key):
            require_names(self._known.schema.names, column_names(key))
        if self._built is None and is_named(key):
            from .inputs import Sort

            dia = self._planned(Sort(self._table(), order))
        else:
            dia = super().sort(key, reverse)._as_known(self, moved=True)
        dia._unsorted = source, order
        return dia

    def union(self, *others: Self) -> Self:
        dias = self, *others
        self._nodes_are_ours(*others)
        schema = self._known.schema
        if schema is None or not all(d._known.schema and d._known.schema == schema for d in others):
            return super().union(*others)
        if all(dia._built is not None for dia in dias):
            return super().union(*others)._declare(schema)
        from .inputs import Union

        return self._planned(Union(*(dia._table() for dia in dias)))

    def reduce_by_key(self, key: Key, fn: Reducer, *, locally: bool = True) -> Self:
        dia = super().reduce_by_key(key, fn, locally=locally)
        work = self._reduce("reduce_by_key", key, fn)
        return dia._if_empty(work.of_batch, self) if isinstance(work, ColumnReduce) else dia

    def inner_join(self, other: Self, key: Key, other_key: Key, *, suffix: str = "_right") -> Self:
        dia = super().inner_join(other, key, other_key, suffix=suffix)
        if not (is_named(key) and is_named(other_key)):
            return dia
        return dia._if_empty(partial(side_by_side, key, other_key, suffix), self, other)

    def distinct(self, key: Key = None) -> Self:
        return super().distinct(key)._as_known(self, moved=True)

    def rebalance(self) -> Self:
        return super().rebalance()._as_known(self, moved=True)

    def bernoulli_sample(self, probability: float, seed: int | None = None) -> Self:
        return super().bernoulli_sample(probability, seed)._as_known(self)

    def _table(self, mentioned: Sequence[str] = ()) -> Plan:
        """This DIA as the input of a table operator."""
        from .inputs import Given, Sort, of_unknown_schema

        if self._plan is not None:
            return self._plan
        if self._unsorted and self._facts.schema is not None and is_named(self._unsorted[1].key):
            return Sort(self._unsorted[0]._table(), self._unsorted[1])
        if self._facts.schema is None:
            return of_unknown_schema(self.cached(), mentioned)
        return Given(self._snapshot(), self._facts)

    def _project(self, selection: Selection) -> Self:
        from .rows import Project, each, selected

        if self._facts.schema is None:
            return self.map_blocks(partial(each, partial(selected, selection)), name=selection.kind)
        return self._planned(Project(self._table(), selection.terms(self._facts.schema.names)))

    def _nodes_are_ours(self, *others: Any) -> None:
        for other in others:
            if getattr(other, "ctx", None) is not self.ctx or not isinstance(other, Planned):
                self._nodes([other])
                raise TypeError(f"expected a DIA, not {type(other).__name__}")


for _name in vars(TableOperators):
    # Some methods only add what is known of the result to the operators that they extend.
    if not _name.startswith("_") and (_method := getattr(TableOperators, _name)).__doc__ is None:
        _method.__doc__ = getattr(super(TableOperators, TableOperators), _name).__doc__
