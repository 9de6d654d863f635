"""Distinct counts and medians, which no small state gives, as plans of other operators.

Each first reduces its column to the few rows that matter, with every block taking part. Those
rows then join the input of one plain aggregation. So no group has to fit in a rank's memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...columns import ArrowColumn, Columns
from ...columns.arrays import plain_type
from ...columns.buffers import from_numpy
from ..keyed.arrow.reducers import result_for
from ..ordered.order import Order
from ..ordered.positions import Positions, measure
from .aggregate import Aggregate, Request
from .arguments import require_names
from .expressions.terms import Call, Field, Literal, Term, columns_in
from .inputs import Sort, Union
from .join import Join
from .plan import Built, Plan, Planner
from .rows import Filter, Project, fields, narrowed

_HOLISTIC = ("count_distinct", "median")


def aggregation(source: Plan, by: Sequence[str], requests: Mapping[str, Request]) -> Plan:
    """`Aggregate`, which may also be asked for ``count_distinct`` and ``median``."""
    if not any(how in _HOLISTIC for _, how in requests.values()):
        return Aggregate(source, by, requests)
    require_names(source.schema.names, [*by, *(c for c, _ in requests.values() if c is not None)])
    keys: dict[str, Term] = {name: Field(name) for name in by}
    parts, plain = [], {}
    asked: dict[str, Request] = {}
    for name, (column, how) in requests.items():
        term = Literal(pa.scalar(True)) if column is None else Field(column)
        if how == "median":
            result_for("var", source.schema.field(column), shown=how)
            parts.append(_middles(Project(source, keys | {name: term}), by, name))
        elif how == "count_distinct":
            parts.append(Aggregate(Project(source, keys | {name: term}), [*by, name], {}))
        else:
            plain[name] = term
        asked[name] = name, {"median": "mean", "count_distinct": "count"}.get(how, how)
    # A group whose values are all null has no middle, but still a row in the result.
    if plain or (keys and all(how == "median" for _, how in requests.values())):
        parts.append(Project(source, keys | plain))
    return Aggregate(parts[0] if len(parts) == 1 else Union(*parts), by, asked)


def _middles(source: Plan, by: Sequence[str], name: str) -> Plan:
    """The one or two rows in the middle of each group's values."""
    taken = "".join(source.schema.names)
    place, low, high = (f"{word} {taken}" for word in ("place", "low", "high"))
    terms: dict[str, Term] = {column: Field(column) for column in source.schema.names}
    # A sort does not tell a null from NaN.
    floats = [key for key in by if pa.types.is_floating(plain_type(source.schema.field(key).type))]
    terms |= {f"{key} {taken}": Call("is_null", (Field(key),)) for key in floats}
    values = Project(Filter(source, Call("is_valid", (Field(name),))), terms)
    order = Order([*(column for column in terms if column != name), name])
    ranked = _Numbered(Sort(values, order), place)
    spans = Aggregate(ranked, by, {low: (place, "min"), high: (place, "max")})
    ends = Call("add", (Field(low), Field(high)))
    middles = (
        Project(spans, {place: Call("divide", (Call("add", (ends, up)), Literal(pa.scalar(2))))})
        for up in (Literal(pa.scalar(0)), Literal(pa.scalar(1)))
    )
    return Join(ranked, Union(*middles), [place], [place], "semi", "")


class _Numbered(Plan):
    """With the position of each row in a further column."""

    def __init__(self, source: Plan, name: str) -> None:
        super().__init__(source.schema.append(pa.field(name, pa.int64())), source)
        self.name = name

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        return [[name for name in names if name != self.name]]

    def build(self, planner: Planner, names: list[str], conditions: list[Any]) -> Built:
        built = planner.build(self.inputs[0], self.needs([*names, *columns_in(*conditions)])[0])
        rows = built.dia.cached()
        dia = rows.map_blocks(partial(_number, self.name), measure(rows), name="number rows")
        schema = fields(self.schema, [*built.facts.schema.names, self.name])
        return narrowed(built.then(dia, schema=schema), names, conditions)


def _number(name: str, index: int, batches: Iterable[Columns], layout: Positions) -> Iterator[Any]:
    start = layout.starts[index]
    for rows in filter(len, batches):
        yield rows.assign(**{name: ArrowColumn(from_numpy(np.arange(start, start + len(rows))))})
        start += len(rows)
