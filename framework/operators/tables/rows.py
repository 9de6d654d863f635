"""The table operators that work row by row."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...columns import ArrowColumn, Batch, Columns, take
from ...columns.arrays import plain_type
from ...columns.buffers import call, values_of
from ...columns.records import (
    arrow_column,
    columns_of,
    no_rows,
    nulls,
    plain,
    schema_of,
)
from .arguments import Selection, require_names
from .expressions.evaluation import evaluate, satisfying
from .expressions.terms import Field, Term, columns_in, is_harmless, operands, renamed
from .plan import Built, Plan, Planner

# A guess, which decides only which side of a join is measured first.
_SELECTIVITY = 0.3


class Filter(Plan):
    is_row_wise = True

    def __init__(self, source: Plan, condition: Term) -> None:
        super().__init__(source.schema, source)
        self.conditions = operands(condition, "and_kleene")
        require_names(source.schema.names, columns_in(condition))
        for part in self.conditions:
            satisfying([part], no_rows(source.schema))

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        return [[*names, *columns_in(*self.conditions)]]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        early = [part for part in self.conditions if is_harmless(part)]
        late = [part for part in self.conditions if not is_harmless(part)]
        built = planner.build(self.inputs[0], [*names, *columns_in(*late)], early + conditions)
        return narrowed(built, names, late)


class Project(Plan):
    is_row_wise = True

    def __init__(self, source: Plan, terms: Mapping[str, Term]) -> None:
        super().__init__(schema_of(projected(terms, no_rows(source.schema))), source)
        self.terms = terms

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        return [columns_in(*(self.terms[name] for name in names))]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        sources = {name: term.name for name, term in self.terms.items() if isinstance(term, Field)}
        early, late = divided(conditions, sources)
        made = list(dict.fromkeys([*names, *columns_in(*late)]))
        built = planner.build(self.inputs[0], self.needs(made)[0], early)
        terms = {name: self.terms[name] for name in made}
        if any(sources.get(name) != name for name in made):
            label = f"select({', '.join(n if sources.get(n) == n else f'{n}=' for n in made)})"
            new_names = {old: new for new, old in sources.items() if new in made}
            built = built.then(
                built.dia.map_blocks(partial(each, partial(projected, terms)), name=label),
                schema=fields(self.schema, made),
                placed=placed_as(built.facts.placed, new_names),
            )
        return narrowed(built, names, late)


class Explode(Plan):
    is_row_wise = True

    def __init__(self, source: Plan, name: str) -> None:
        super().__init__(schema_of(next(exploded(name, None, no_rows(source.schema)))), source)
        self.name = name

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        return [[*names, self.name]]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        others = {name: name for name in self.schema.names if name != self.name}
        early, late = divided(conditions, others)
        built = planner.build(self.inputs[0], self.needs([*names, *columns_in(*late)])[0], early)
        work = partial(explode_block, self.name, built.dia.ctx.working_memory)
        built = built.then(
            built.dia.map_blocks(work, name=f"explode({self.name})"),
            schema=fields(self.schema, built.facts.schema.names),
            placed=placed_as(built.facts.placed, others),
        )
        return narrowed(built, names, late)


def build_plan(plan: Plan) -> Built:
    """The whole result. Every block has a batch, so that one without rows still has columns."""
    built = Planner(plan, narrowed).build(plan, plan.schema.names)
    return built.then(built.dia.map_blocks(partial(_never_bare, plan.schema), name="table"))


def narrowed(built: Built, names: list[str], conditions: list[Term]) -> Built:
    """Only these columns, of the rows that meet the conditions."""
    facts = built.facts
    if not conditions and names == facts.schema.names:
        return built
    label = f"filter({' & '.join(map(str, conditions))})" if conditions else "select"
    share = _SELECTIVITY ** min(len(conditions), 2)
    return built.then(
        built.dia.map_blocks(partial(each, partial(filtered, conditions, names)), name=label),
        schema=fields(facts.schema, names),
        placed=facts.placed if set(facts.placed) <= set(names) else (),
        rows=facts.rows * share,
        kept=facts.kept * share,
    )


def divided(conditions: list[Term], sources: Mapping[str, str]) -> tuple[list[Term], list[Term]]:
    """Those that read only columns of ``sources``, under their names there; and the others."""
    early = [part for part in conditions if set(columns_in(part)) <= sources.keys()]
    return [renamed(p, sources) for p in early], [p for p in conditions if p not in early]


def placed_as(placed: tuple[str, ...], new_names: Mapping[str, str]) -> tuple[str, ...]:
    """`Facts.placed` after renaming; nothing if one of its columns is gone."""
    return tuple(new_names[name] for name in placed) if set(placed) <= new_names.keys() else ()


def fields(schema: Any, names: Iterable[str]) -> Any:
    """Part of a schema."""
    return pa.schema([schema.field(name) for name in names])


def table(columns: dict[str, Any], count: int) -> Columns:
    """A batch of ``count`` rows, which has a column of no size if nothing needs a real one."""
    return Columns.of(columns or {"": nulls(count, pa.null())})


def each(change: Callable[[Columns], Columns], index: int, batches: Iterable[Batch]) -> Iterator:
    """Change each batch of a block."""
    return map(change, as_tables(batches))


def as_tables(batches: Iterable[Batch]) -> Iterator[Columns]:
    """Batches of any kind as `Columns`."""
    return (columns_of(batch) for batch in batches if len(batch) or not isinstance(batch, list))


def filtered(conditions: Sequence[Term], names: Sequence[str] | None, rows: Columns) -> Columns:
    """Some columns, by default all, of the rows that meet the conditions."""
    kept = satisfying(conditions, rows)
    if names is not None:
        rows = table({name: rows.column(name) for name in names}, len(rows))
    return rows if kept is None else take(rows, kept)


def projected(terms: Mapping[str, Term], rows: Columns) -> Columns:
    """One column per term."""
    columns = {
        name: rows.column(term.name) if isinstance(term, Field) else evaluate(term, rows)
        for name, term in terms.items()
    }
    return table(columns, len(rows))


def selected(selection: Selection, rows: Columns) -> Columns:
    """`projected`, for a batch whose columns were not known before."""
    return projected(selection.terms(rows.names), rows)


def explode_block(
    name: str, memory: int | None, index: int, batches: Iterable[Batch]
) -> Iterator[Columns]:
    """`exploded` for each batch of a block."""
    return (part for rows in as_tables(batches) for part in exploded(name, memory, rows))


def exploded(name: str, memory: int | None, rows: Columns) -> Iterator[Columns]:
    """One row per entry of a column of lists or maps, in batches that fit in memory."""
    column = arrow_column(rows.column(name), name)
    lists, kind = plain(column), plain_type(column.type)
    if pa.types.is_null(kind):
        yield rows[:0]
        return
    if pa.types.is_map(kind):
        lists = lists.view(pa.list_(pa.field("entries", kind.field(0).type, False)))
    if not hasattr(lists.type, "value_field"):
        raise TypeError(f"explode needs lists or maps, but column {name!r} holds {column.type}.")
    entries = ArrowColumn(call("list_flatten", [lists]))
    lengths = call("coalesce", [call("list_value_length", [lists]), pa.scalar(0)])
    parents = np.repeat(np.arange(len(rows)), values_of(lengths))
    others = {other: held for other, held in rows.held().items() if other != name}
    row_bytes = 16 + table(others, len(rows)).nbytes // max(len(rows), 1)
    step = max(min(memory or 1 << 62, 1 << 28) // 8 // row_bytes, 1)
    for start in range(0, len(entries) or 1, step):
        part = slice(start, start + step)
        yield Columns.of(
            {n: take(others[n], parents[part]) if n != name else entries[part] for n in rows.names}
        )


def _never_bare(schema: Any, index: int, batches: Iterable[Columns]) -> Iterator[Columns]:
    is_bare = True
    for rows in filter(len, batches):
        is_bare = False
        yield rows
    if is_bare:
        yield no_rows(schema)
