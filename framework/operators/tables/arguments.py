"""Checking what the table operators are asked for."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from ...columns import no_column
from ..keyed.keys import check_key
from ..ordered.arguments import require_function
from ..ordered.order import Key, column_names

JOINS = ("inner", "left", "right", "outer", "semi", "anti", "cross")
REDUCTIONS = (
    *("sum", "min", "max", "mean", "count", "count_distinct", "std", "var", "median"),
    *("first", "last", "any", "all", "list"),
)
FORMATS = ("arrow", "pandas", "polars")


def is_expression(value: Any) -> bool:
    """Whether this is one of Arrow's expressions."""
    compute = sys.modules.get("pyarrow._compute")
    return compute is not None and isinstance(value, compute.Expression)


def require_names(known: Sequence[str], names: Iterable[str]) -> None:
    """Raise for the first name that is not known."""
    for name in names:
        if name not in known:
            raise no_column(name, known)


@dataclass(frozen=True)
class Selection:
    """The arguments of ``select``, ``with_columns``, ``drop`` or ``rename``."""

    kind: str
    names: tuple[str, ...]
    named: Mapping[str, Any]

    @classmethod
    def of(cls, kind: str, names: Sequence[Any], named: Mapping[str, Any]) -> Selection:
        from .expressions.terms import term_of

        if len(names) == 1 and isinstance(names[0], list | tuple):
            names = names[0]
        for name in (*names, *(named.values() if kind == "rename" else ())):
            if not isinstance(name, str):
                raise TypeError(
                    f"{kind} takes the names of columns here, not {name!r}."
                    + " Give an expression a name, as in select(total=...)." * (kind == "select")
                )
        if kind != "rename":
            named = {name: term_of(value) for name, value in named.items()}
        return cls(kind, tuple(names), named)

    def terms(self, columns: Sequence[str]) -> dict[str, Any]:
        """The term of each column of the result, for an input with these columns."""
        from .expressions.terms import Field

        require_names(columns, self.named.values() if self.kind == "rename" else self.names)
        listed: list[tuple[str, Any]]
        if self.kind == "select":
            listed = [*((name, Field(name)) for name in self.names), *self.named.items()]
        elif self.kind == "rename":
            pairs = self.named.items()
            news = {name: [new for new, old in pairs if old == name] or [name] for name in columns}
            listed = [(new, Field(name)) for name in columns for new in news[name]]
        else:
            kept = {name: Field(name) for name in columns if name not in self.names}
            listed = list({**kept, **self.named}.items())
        terms = dict(listed)
        if not terms:
            raise ValueError(f"{self.kind} would leave no column.")
        if len(terms) < len(listed):
            names = [name for name, _ in listed]
            twice = next(name for name in terms if names.count(name) > 1)
            raise ValueError(f"{self.kind} would give two columns named {twice!r}.")
        return terms


def check_join(on: Key, other_on: Key, how: str) -> None:
    """Refuse keys that do not suit the kind of join, or each other."""
    if how not in JOINS:
        raise ValueError(f"how is one of {', '.join(JOINS)}, not {how!r}.")
    if how == "cross":
        if on or other_on:
            raise ValueError("A cross join pairs all rows, so it takes no keys.")
        return
    if on is None:
        raise TypeError(f"A join with how={how!r} needs a key: a column, a list or a function.")
    check_key(on)
    check_key(other_on)
    if not (callable(on) or callable(other_on)):
        lengths = {len(column_names(key)) for key in (on, other_on)}
        if len(lengths) > 1:
            raise ValueError(f"The keys {on!r} and {other_on!r} differ in length.")


def requests_of(
    keys: Sequence[str], results: Mapping[str, Any]
) -> tuple[dict[str, tuple[str | None, str]], dict[str, Any]]:
    """The column and reduction of each result; and the terms of columns yet to be computed."""
    from .expressions.terms import term_of

    if not keys and not results:
        raise ValueError("aggregate needs columns to group by, or results such as n='count'.")
    requests: dict[str, tuple[str | None, str]] = {}
    terms = {}
    for name, asked in results.items():
        if name in keys:
            raise ValueError(f"Column {name!r} is part of the key; give its result another name.")
        if isinstance(asked, str) and asked == "count":
            requests[name] = None, "count"
            continue
        column, how = asked if isinstance(asked, tuple | list) and len(asked) == 2 else ("", 0)
        if not isinstance(how, str) or not (isinstance(column, str) or is_expression(column)):
            raise TypeError(f"A result is 'count' or (column, how), not {name}={asked!r}.")
        if how not in REDUCTIONS:
            raise ValueError(f"{how!r} is not a reduction. Use one of {', '.join(REDUCTIONS)}.")
        if is_expression(column):
            terms[f"{name}="], column = term_of(column), f"{name}="
        requests[name] = column, how
    return requests, terms


def check_format(fn: Any, form: str) -> None:
    """Refuse a format of ``map_batches`` that is unknown, or whose library is missing."""
    require_function("map_batches", fn)
    if form not in FORMATS:
        raise ValueError(f"format is one of {', '.join(FORMATS)}, not {form!r}.")
    if form != "arrow" and find_spec(form) is None:
        raise ModuleNotFoundError(f"format={form!r} needs that library: pip install {form}")
