"""Grouping rows by columns, and reducing each group to one row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from ...columns import ArrowColumn, Columns, concat
from ...columns.records import no_rows, nulls, schema_of
from ..keyed.arrow.groups import Groups, group_rows
from ..keyed.arrow.keys import ByKey, Key
from ..keyed.arrow.reducers import Result, State, result_for
from ..keyed.external import whole
from ..keyed.shuffle import budget_for, chunk_for, condense, cut, loaded, scatter, weight
from .arguments import require_names
from .expressions.terms import Term, columns_in
from .plan import Built, Facts, Plan, Planner
from .rows import divided, fields, narrowed, table

Request = tuple[str | None, str]
"""A column, or None for the rows themselves, and how to reduce it."""


class Aggregate(Plan):
    def __init__(self, source: Plan, by: Sequence[str], requests: Mapping[str, Request]) -> None:
        self.by, self.requests = list(by), requests
        require_names(source.schema.names, self.needs(list(requests))[0])
        self.results = {
            name: result_for(how, None if column is None else source.schema.field(column))
            for name, (column, how) in requests.items()
        }
        work = _Work(self.by, self.results, source.schema, 1, None)
        super().__init__(schema_of(work.finish(work.start(no_rows(source.schema)))), source)

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        columns = (self.requests[name][0] for name in names if name in self.requests)
        return [[*self.by, *(column for column in columns if column is not None)]]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        early, late = divided(conditions, {name: name for name in self.by})
        early, late = (early, late) if self.by else ([], conditions)
        wanted = [name for name in self.results if name in (*names, *columns_in(*late))]
        source = planner.build(self.inputs[0], self.needs(wanted)[0], early)
        ctx, placed = source.dia.ctx, source.facts.placed
        results = {name: self.results[name] for name in wanted}
        budget = budget_for(ctx.working_memory)
        work = _Work(self.by, results, source.facts.schema, ctx.blocks, budget)
        label = f"aggregate({', '.join(self.by)})"
        if placed and set(placed) <= set(self.by):
            dia = source.dia.map_blocks(work.in_place, name=f"{label} with no shuffle")
        else:
            dia, placed = source.dia.exchange(work.send, work.receive, name=label), tuple(self.by)
        rows = source.facts.rows / 4 if self.by else 1
        facts = Facts(fields(self.schema, [*self.by, *wanted]), placed, rows, source.facts.kept)
        return narrowed(Built(dia, facts), names, late)


@dataclass(frozen=True)
class _Work:
    """A batch of states has the keys and then the columns of each `State`, named by position."""

    by: list[str]
    results: Mapping[str, Result]
    schema: Any
    blocks: int
    budget: int | None

    def send(self, index: int, batches: Iterable[Columns]) -> Iterator[tuple[Any, Any]]:
        return scatter(self._partial(batches), self._placement, self.budget)

    def receive(self, index: int, pieces: Sequence[Any]) -> Iterator[Columns]:
        if self.by or index or len(pieces):
            return self._final(loaded(pieces))
        return iter([self.finish(self._of_no_rows())])

    def in_place(self, index: int, batches: Iterable[Columns]) -> Iterator[Columns]:
        return self._final(self._partial(batches))

    def start(self, rows: Columns) -> Columns:
        """The state of each row on its own."""
        states = (column for state in self._states for column in state.start(rows))
        return _by_position([*map(rows.column, self.by), *states], len(rows))

    def finish(self, states: Columns) -> Columns:
        """The result's rows."""
        columns = iter(states.held().values())
        result = {name: next(columns) for name in self.by}
        found = {state: list(islice(columns, state.width)) for state in self._states}
        for name, how in self.results.items():
            result[name] = how.finish(*(column for state in how.states for column in found[state]))
        return table(result, len(states))

    @property
    def _states(self) -> list[State]:
        return list(dict.fromkeys(s for result in self.results.values() for s in result.states))

    @property
    def _placement(self) -> ByKey:
        return ByKey(Key(tuple(map(str, range(len(self.by))))), self.blocks)

    def _partial(self, batches: Iterable[Columns]) -> Iterator[Columns]:
        """States in the order of the rows: merged by batch and then by chunk, while that pays."""
        limit = chunk_for(self.budget)
        held: list[Columns] = []
        total, by_batch, by_chunk = 0, True, True
        for rows in cut(batches, max(limit // 4, 1)):
            states = self._reduce(rows) if by_batch else self.start(rows)  # type: ignore[arg-type]
            by_batch = by_batch and (len(rows) < 1 << 12 or 3 * len(states) < 2 * len(rows))
            held.append(states)
            total += weight(states)
            if total >= limit or not by_chunk:
                if by_chunk:
                    count = sum(map(len, held))
                    held = [self._merge(concat(held))]
                    total, by_chunk = weight(held[0]), 5 * len(held[0]) < 4 * count
                if 2 * total > limit or not by_chunk:
                    yield held.pop()
                    total = 0
        if held:
            yield held[0] if by_batch and len(held) == 1 else self._merge(concat(held))

    def _final(self, states: Iterable[Columns]) -> Iterator[Columns]:
        for part in whole(states, self._placement, self.budget):
            limit = chunk_for(self.budget) if self.budget else 1 << 30
            yield from map(self.finish, condense(part, self._merge, limit, fully=True))  # type: ignore[arg-type]

    def _reduce(self, rows: Columns) -> Columns:
        keys: list[Any] = list(map(rows.column, self.by))
        groups, firsts = group_rows(keys, len(rows))
        states = (column for state in self._states for column in state.reduce(rows, groups))
        return _by_position([*(key.take(firsts) for key in keys), *states], groups.count)

    def _merge(self, states: Any) -> Columns:
        columns = iter(states.held().values())
        keys = list(islice(columns, len(self.by)))
        groups, firsts = group_rows(keys, len(states))
        if groups.count == len(states):
            return states
        merged = [key.take(firsts) for key in keys]
        for state in self._states:
            merged += state.merge(list(islice(columns, state.width)), groups)
        return _by_position(merged, groups.count)

    def _of_no_rows(self) -> Columns:
        rows, group = no_rows(self.schema), Groups(np.zeros(0, np.int64), 1)
        rows = rows if self.schema.names else Columns.of({"": nulls(0, pa.null())})
        return _by_position([c for state in self._states for c in state.reduce(rows, group)], 1)


def _by_position(columns: Iterable[ArrowColumn | Any], count: int) -> Columns:
    return table({str(position): column for position, column in enumerate(columns)}, count)
