"""The tree of an expression, and what the planner asks of it."""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypeAlias

import pyarrow as pa
from pyarrow import _compute

COMPARISONS = {
    "equal": "==",
    "not_equal": "!=",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
}
_INFIX = {
    **COMPARISONS,
    "and_kleene": "&",
    "or_kleene": "|",
    "add_checked": "+",
    "subtract_checked": "-",
    "multiply_checked": "*",
    "divide_checked": "/",
}
# These fail on no value, so they may see rows that an earlier operator would have dropped.
HARMLESS = frozenset(COMPARISONS) | {
    *("and_kleene", "or_kleene", "and", "or", "invert", "is_in", "is_null", "is_valid", "is_nan"),
    *("starts_with", "ends_with", "match_substring", "match_substring_regex", "match_like"),
}


@dataclass(frozen=True, eq=False)
class Field:
    name: str

    @property
    def columns(self) -> list[str]:
        return [self.name]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class Literal:
    value: Any
    columns = ()

    def __str__(self) -> str:
        value = self.value.as_py()
        return repr(value) if isinstance(value, str) else str(value)


@dataclass(frozen=True, eq=False)
class Call:
    function: str
    arguments: tuple[Term, ...]
    options: bytes | None = None

    @cached_property
    def columns(self) -> list[str]:
        return columns_in(*self.arguments)

    @cached_property
    def is_harmless(self) -> bool:
        return self.function in HARMLESS and all(map(is_harmless, self.arguments))

    def __str__(self) -> str:
        if self.function in _INFIX:
            return f"({f' {_INFIX[self.function]} '.join(map(str, self.arguments))})"
        return f"{self.function}({', '.join(map(str, self.arguments))})"


Term: TypeAlias = Field | Literal | Call


def term_of(value: Any) -> Term:
    """The tree of an expression; any other value is a constant."""
    if not isinstance(value, _compute.Expression):
        try:
            return Literal(value if isinstance(value, pa.Scalar) else pa.scalar(value))
        except (pa.ArrowException, TypeError):
            raise TypeError(
                f"Expected an expression, such as col('a') + 1, or a constant, not {value!r}. "
                "A function of the rows goes to map or map_batches."
            ) from None
    try:
        (stored,) = _compute.Expression.__reduce__(value)[1]
    except pa.ArrowException as error:
        raise TypeError(f"Name the columns in {value}: {error}") from None
    constants = pa.ipc.open_file(stored).get_batch(0)
    entries = _metadata(stored.to_pybytes())
    return _parse(*next(entries), entries, constants)


def columns_in(*terms: Term) -> list[str]:
    """The names that the terms read, each once."""
    return list(dict.fromkeys(name for term in terms for name in term.columns))


def is_harmless(term: Term) -> bool:
    """Whether no value can make it fail."""
    return not isinstance(term, Call) or term.is_harmless


def renamed(term: Term, names: Mapping[str, str]) -> Term:
    """The same term on columns with other names."""
    if isinstance(term, Call):
        return replace(term, arguments=tuple(renamed(part, names) for part in term.arguments))
    return Field(names[term.name]) if isinstance(term, Field) else term


def operands(term: Term, function: str) -> list[Term]:
    """The parts of a chain such as ``a & b & c``."""
    if isinstance(term, Call) and term.function == function:
        return [part for argument in term.arguments for part in operands(argument, function)]
    return [term]


def implied(condition: Term, names: Collection[str]) -> Term | None:
    """A condition on these columns alone that holds wherever ``condition`` does."""
    if set(columns_in(condition)) <= set(names):
        return condition
    if not isinstance(condition, Call) or condition.function not in ("and_kleene", "or_kleene"):
        return None
    parts = [implied(part, names) for part in condition.arguments]
    known = [part for part in parts if part is not None]
    if not known or (condition.function == "or_kleene" and len(known) < len(parts)):
        return None
    return reduce(lambda left, right: Call(condition.function, (left, right)), known)


def options_of(term: Call) -> Any:
    """The options of a call, as an Arrow scalar with a field for each."""
    return pa.ipc.open_file(pa.py_buffer(term.options)).get_batch(0).column(0)[0]


def _parse(key: str, value: str, entries: Iterator[tuple[str, str]], constants: Any) -> Term:
    if key == "literal":
        return Literal(constants.column(int(value))[0])
    if key == "field_ref":
        return Field(value)
    if key == "nested_field_ref":
        name, *path = (next(entries)[1] for _ in range(int(value)))
        return Call("struct_field", (Field(name),), _stored(_compute.StructFieldOptions(path)))
    function = _compute.function_registry().get_function(value)
    if value == "random" or (function.kind != "scalar" and value != "cast"):
        raise TypeError(
            f"{value} does not follow from each row alone, so it cannot be in an expression. "
            "Use aggregate, prefix_sum or map_batches."
        )
    arguments, options = [], None
    while (entry := next(entries))[0] != "end":
        if entry[0] == "options":
            options = _options_file(constants.column(int(entry[1])))
        else:
            arguments.append(_parse(*entry, entries, constants))
    return Call(value, tuple(arguments), options)


def _stored(options: Any) -> bytes:
    return options.serialize().to_pybytes()


def _options_file(column: Any) -> bytes:
    """What ``FunctionOptions.deserialize`` reads."""
    batch, sink = pa.record_batch([column], [""]), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def _metadata(file: bytes) -> Iterator[tuple[str, str]]:
    """The schema's metadata in an Arrow IPC file, which is where a pickled expression has its tree.

    Keys repeat in it, and pyarrow would make a dict of them. So this reads the footer's flatbuffer.
    """

    def number(form: str, at: int) -> int:
        return struct.unpack_from(form, file, at)[0]

    def target(at: int) -> int:
        return at + number("<I", at)

    def member(table: int, index: int) -> int:
        return target(table + number("<H", table - number("<i", table) + 4 + 2 * index))

    def text(at: int) -> str:
        return file[at + 4 : at + 4 + number("<I", at)].decode()

    footer = target(len(file) - 10 - number("<i", len(file) - 10))
    pairs = member(member(footer, 1), 2)
    for index in range(number("<I", pairs)):
        pair = target(pairs + 4 + 4 * index)
        yield text(member(pair, 0)), text(member(pair, 1))
