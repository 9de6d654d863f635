"""Where plans start, and how they are put together and ordered."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any

import pyarrow as pa

from ...columns import Batch, Columns
from ...columns.records import common_schema, conformed, nulls, schema_of
from ..ordered.limit import first_items, sorted_few, top_items
from ..ordered.order import Order, column_names
from ..ordered.sort import sorted_by
from .arguments import require_names
from .expressions.terms import Term, columns_in
from .plan import Built, Facts, Plan, Planner
from .rows import Project, as_tables, divided, fields, narrowed, table

# Estimates are rough, and a wrong guess costs little more than a cache of so many rows.
_FEW_ROWS = 1 << 20


class Given(Plan):
    """A DIA whose batches fit a known schema."""

    def __init__(self, dia: Any, facts: Facts) -> None:
        super().__init__(facts.schema)
        self.dia, self.facts = dia, facts

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        schema = fields(self.schema, dict.fromkeys([*names, *columns_in(*conditions)]))
        dia = self.dia.map_blocks(partial(_conform, schema), name="columns")
        placed = self.facts.placed if set(self.facts.placed) <= set(schema.names) else ()
        built = Built(dia, replace(self.facts, schema=schema, placed=placed))
        return narrowed(built, names, conditions)


class Union(Plan):
    """The rows of all inputs. One that lacks a column has nulls there."""

    def __init__(self, *inputs: Plan) -> None:
        found = {field.name: field for plan in inputs[::-1] for field in plan.schema}
        names = dict.fromkeys(name for plan in inputs for name in plan.schema.names)
        required = set.intersection(*({f.name for f in p.schema if not f.nullable} for p in inputs))
        schema = pa.schema([found[name].with_nullable(name not in required) for name in names])
        super().__init__(schema, *inputs)

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        return [[name for name in names if name in plan.schema.names] for plan in self.inputs]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        everywhere = set.intersection(*(set(plan.schema.names) for plan in self.inputs))
        early, late = divided(conditions, {name: name for name in everywhere})
        schema = fields(self.schema, dict.fromkeys([*names, *columns_in(*late)]))
        first, *rest = parts = [
            planner.build(plan, needed, early)
            for plan, needed in zip(self.inputs, self.needs(schema.names), strict=True)
        ]
        dia = first.dia.map_blocks(partial(_unite, schema), *(b.dia for b in rest), name="union")
        facts = Facts(schema, rows=sum(part.facts.rows for part in parts))
        return narrowed(Built(dia, facts), names, late)


class Sort(Plan):
    """With a ``count``, only so many first rows; without an ``order``, of the rows as they are."""

    def __init__(self, source: Plan, order: Order | None, count: int | None = None) -> None:
        super().__init__(source.schema, source)
        self.order, self.count = order, count
        self.keys = [] if order is None else column_names(order.key)
        require_names(self.schema.names, self.keys)

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        return [[*names, *self.keys]]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        early, late = (conditions, []) if self.count is None else ([], conditions)
        built = planner.build(self.inputs[0], self.needs([*names, *columns_in(*late)])[0], early)
        if self.order is None:
            assert self.count is not None
            dia = first_items(built.dia, self.count)
        elif self.count is None:
            dia = (sorted_few if built.facts.rows < _FEW_ROWS else sorted_by)(built.dia, self.order)
        else:
            dia = top_items(built.dia, self.order, self.count)
        rows = built.facts.rows if self.count is None else min(built.facts.rows, self.count)
        return narrowed(built.then(dia, placed=(), rows=rows), names, late)


def limited(plan: Plan, count: int) -> Plan:
    """The first rows. After a sort they are a top-n, even if columns were computed since."""
    if isinstance(plan, Project):
        return Project(limited(plan.inputs[0], count), plan.terms)
    if isinstance(plan, Sort):
        return Sort(
            plan.inputs[0], plan.order, count if plan.count is None else min(count, plan.count)
        )
    return Sort(plan, None, count)


def of_unknown_schema(dia: Any, mentioned: Sequence[str]) -> Plan:
    """Run a cached DIA to find its schema. Without any batch, it has the ``mentioned`` columns."""
    facts = surveyed(dia)
    if not facts.schema.names:
        facts = Facts(
            dia._schema_if_empty or pa.schema(dict.fromkeys(mentioned, pa.null())), rows=0
        )
    return Given(dia, facts)


def surveyed(dia: Any) -> Facts:
    """The schema that fits all batches, and the number of rows. This runs the DIA."""
    schema, rows = dia.summarize(_survey, add, finish=_conclude, name="schema").value()
    return Facts(schema, rows=rows)


def _survey(index: int, batches: Iterable[Batch]) -> list[tuple[Any, int]]:
    found: list[tuple[Any, int]] = []
    for rows in as_tables(batches):
        schema = schema_of(rows)
        if found and found[-1][0].equals(schema):
            found[-1] = schema, found[-1][1] + len(rows)
        else:
            found.append((schema, len(rows)))
    return found


def _conclude(found: list[tuple[Any, int]]) -> tuple[Any, int]:
    filled = [schema for schema, rows in found if rows] or [schema for schema, _ in found[:1]]
    return common_schema(filled), sum(rows for _, rows in found)


def _conform(schema: Any, index: int, batches: Iterable[Batch]) -> Iterator[Columns]:
    for batch in filter(len, batches):
        yield conformed(batch, schema) if schema.names else table({}, len(batch))


def _unite(schema: Any, index: int, *inputs: Iterable[Columns]) -> Iterator[Columns]:
    for batches in inputs:
        for rows in batches:
            absent = {f.name: nulls(len(rows), f.type) for f in schema if f.name not in rows.names}
            yield from _conform(schema, index, [Columns.of(rows.held() | absent)])
