"""Reduction of whole columns by named reductions and ufuncs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ....tags import stored_as
from ...columns import Batch, Columns, take
from ..ordered.order import column_names, names_of
from .external import whole
from .grouping import group
from .indexed import filler_row, spread_columns
from .keys import Placement, as_columns, keys_of
from .reduce_objects import require_pairs
from .reductions import Reduction, reductions_for
from .shuffle import chunk_for, condense, loaded, route, scatter

# A batch of states has the key columns and then the columns of state, all named by position, so
# that inputs whose columns are named differently can meet. Its `Schema` travels beside it.


@stored_as("reduce-schema")
@dataclass(frozen=True)
class Schema:
    """The columns of a result."""

    keys: tuple[str, ...]
    reductions: tuple[Reduction, ...]

    def start(self, rows: Columns) -> Columns:
        """The state of each row on its own."""
        states = [column for reduction in self.reductions for column in reduction.start(rows)]
        return _by_position([*(rows.column(name) for name in self.keys), *states])

    def merge(self, states: Any) -> Columns:
        """One state per key."""
        columns = iter(states.held().values())
        keys = _by_position(islice(columns, len(self.keys)))
        groups = group(keys_of(keys, keys.names if len(self.keys) > 1 else "0"))
        merged = list(take(keys, groups.firsts).held().values())
        for reduction in self.reductions:
            merged += [reduction.merge(state, groups) for state in islice(columns, reduction.width)]
        return _by_position(merged)

    def finish(self, states: Any) -> Columns:
        """The result's rows."""
        columns = iter(states.held().values())
        result = {name: next(columns) for name in self.keys}
        for reduction in self.reductions:
            result[reduction.name] = reduction.finish(list(islice(columns, reduction.width)))
        return Columns(result)


@dataclass(frozen=True)
class ColumnReduce:
    """Both sides of the exchange. Without ``key``, the items are ``(key, value)`` pairs."""

    key: str | Sequence[str] | None
    fn: Any
    blocks: int
    budget: int | None
    size: int | None = None
    locally: bool = True

    def send(self, index: int, batches: Iterable[Batch]) -> Iterator[tuple[int, Any]]:
        """Reduce locally as far as memory allows, and send each key to its block."""
        inputs = (self._columns_of(batch) for batch in batches if len(batch))
        first = next(inputs, None)
        if first is None:
            return
        schema = self._schema_of(first)
        states = self._states(schema, [first], inputs)
        del first
        if self.locally:
            condensed = condense(states, schema.merge, chunk_for(self.budget), fully=False)
            messages = route(condensed, self._placement)
        else:
            messages = scatter(states, self._placement, self.budget)
        for block, batch in messages:
            yield block, (schema, batch)

    def receive(self, index: int, pieces: Sequence[Any]) -> Iterator[Batch]:
        """Finish the keys of one block."""
        if not pieces:
            return
        schema = pieces[0].load()[0]
        states = (self._agreeing(schema, theirs, batch) for theirs, batch in loaded(pieces))
        for part in whole(states, self._placement, self.budget):
            merged = condense(part, schema.merge, chunk_for(self.budget), fully=True)
            yield from map(schema.finish, merged)

    def of_batch(self, rows: Columns) -> Columns:
        """The result for one batch on its own."""
        schema = self._schema_of(rows)
        return schema.finish(schema.merge(schema.start(rows)))

    def fill(self, neutral: Any, index: int, found: Iterable[Batch], like: Any) -> Iterator[Batch]:
        """Add the rows for indices without items. ``like`` is one row of the result, if any."""
        assert isinstance(self.key, str)
        if like is None:
            named = reductions_for(self.fn, [self.key], [])
            like = Columns(
                {self.key: [0], **{r.name: [0 if r.how == "count" else 0.0] for r in named}}
            )
        reductions = reductions_for(self.fn, [self.key], like.names)
        given = neutral if isinstance(neutral, Mapping) else dict.fromkeys(like.names[1:], neutral)
        for name in given.keys() - like.names[1:]:
            raise ValueError(f"neutral names {name!r}, which is not a reduced column.")
        values = {
            r.name: r.neutral(like[r.name]) if given.get(r.name) is None else given[r.name]
            for r in reductions
        }
        gaps = next((name for name, value in values.items() if value is None), "")
        filler = filler_row(like, {name: v for name, v in values.items() if v is not None})
        span = self._placement.span(index)
        return spread_columns(found, self.key, span, filler, gaps, self.budget)

    @property
    def _placement(self) -> Placement:
        width = 1 if self.key is None else len(column_names(self.key))
        return Placement(
            "0" if width == 1 else list(map(str, range(width))), self.blocks, self.size
        )

    def _columns_of(self, batch: Batch) -> Columns:
        return _pair_columns(batch) if self.key is None else as_columns(batch)

    def _schema_of(self, rows: Columns) -> Schema:
        keys = rows.names[:1] if self.key is None else tuple(column_names(self.key))
        if self.key is None:
            return Schema(keys, (Reduction(rows.names[1], rows.names[1], self.fn),))
        return Schema(keys, tuple(reductions_for(self.fn, keys, rows.names)))

    def _states(
        self, schema: Schema, first: list[Columns], rest: Iterable[Columns]
    ) -> Iterator[Batch]:
        yield schema.start(first.pop())
        for rows in rest:
            theirs = self._schema_of(rows)
            yield self._agreeing(schema, theirs, theirs.start(rows))

    def _agreeing(self, schema: Schema, theirs: Schema, states: Columns) -> Columns:
        if self.key is not None and theirs != schema:
            one, other = (", ".join(r.name for r in s.reductions) for s in (schema, theirs))
            raise ValueError(
                f"Some batches have the value columns ({one}) and others ({other}). "
                "Name the columns to reduce, as in {column: reduction}."
            )
        return states


def first_row(index: int, batches: Iterable[Batch]) -> Batch | None:
    """The first row of a block, as a batch."""
    return next((take(batch, [0]) for batch in batches), None)


def either(left: Any, right: Any) -> Any:
    """The first that is not None."""
    return right if left is None else left


def _by_position(columns: Iterable[Any]) -> Columns:
    return Columns({str(position): column for position, column in enumerate(columns)})


def _pair_columns(batch: Batch) -> Columns:
    require_pairs(batch)
    if names_of(batch):
        return as_columns(batch)
    if isinstance(batch, np.ndarray) and batch.ndim > 1:
        return Columns(key=batch[:, 0], value=batch[:, 1])
    # Object columns keep Python's arithmetic, in which integers do not overflow.
    keys, values = (np.fromiter(c, object, len(batch)) for c in zip(*batch, strict=True))
    return Columns(key=keys, value=values)
