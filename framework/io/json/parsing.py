"""A chunk of JSON Lines as Arrow's arrays.

Arrow parses what is plainly well formed. All else goes through Python's parser, which can name
the line of a fault and can take a column as text whatever its values are.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import json as arrow_json

from ...columns.buffers import values_of
from ...errors import InputError
from ..text.text_file import TextChunk

DEEPEST = 100
_PROBE_BYTES = 1 << 14
_LONG_INTEGER = re.compile(rb"[:\[,]\s*-?\d{16,}\s*[,}\]]")
_SHAPES: dict[type, str] = {bool: "true or false", int: "a number", float: "a number", str: "text"}


class Wanted(NamedTuple):
    """The ``columns`` to read, or None for all, and those of them whose types are ``stated``."""

    columns: Collection[str] | None
    stated: dict[str, Any]


def parse_objects(chunk: TextChunk, wanted: Wanted) -> tuple[int, dict[str, Any]]:
    """The number of rows, and the columns. A stated one has its type, or else is text."""
    table = _by_arrow(chunk, wanted) if (rows := _plain_lines(chunk.data)) else None
    if table is not None and table.num_rows == rows:
        names = [n for n in table.schema.names if wanted.columns is None or n in wanted.columns]
        arrays = {name: table[name].combine_chunks() for name in names}
        inferred = [array for name, array in arrays.items() if name not in wanted.stated]
        if not (any(map(_may_be_rounded, inferred)) and _LONG_INTEGER.search(chunk.data.data)):
            return rows, arrays
    return _by_python(chunk, wanted)


def first_conflict(chunk: TextChunk, wanted: Wanted, earlier: Any) -> InputError | None:
    """The error for the first line that does not fit the ``earlier`` schema."""
    try:
        list(_objects(chunk, wanted, _shape_of(pa.struct(earlier))))
    except InputError as error:
        return error
    return None


def _plain_lines(data: np.ndarray) -> int:
    """The number of lines if each is between braces and not deep, or else 0."""
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    ends -= (data[ends - 1] == ord("\r")) & (ends > starts)
    starts, ends = starts[ends > starts], ends[ends > starts]
    if not ((data[starts] == ord("{")) & (data[ends - 1] == ord("}"))).all():
        return 0
    # Arrow follows the nesting on the stack, and aborts when that runs out.
    if (ends - starts).max(initial=0) > 20 * DEEPEST:
        brackets = data[(data | 32 == ord("{")) | (data | 32 == ord("}"))] | 32
        depth = np.cumsum(np.where(brackets == ord("{"), 1, -1))
        if (depth - np.minimum.accumulate(depth)).max() > DEEPEST:
            return 0
    return len(starts)


def _by_arrow(chunk: TextChunk, wanted: Wanted) -> Any:
    def read(data: np.ndarray, known: dict[str, Any]) -> Any:
        return arrow_json.read_json(
            pa.BufferReader(pa.py_buffer(data)),
            arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            arrow_json.ParseOptions(explicit_schema=pa.schema(known)),
        )

    # Arrow takes text that looks like a time for one, and drops its zone. A look at the first
    # lines finds most such fields, so that the rest need not be parsed twice.
    data = chunk.data
    first_lines = data[: data[:_PROBE_BYTES].tobytes().rfind(b"\n") + 1 or len(data)]
    try:
        table, order = read(first_lines, {}) if not wanted.stated else None, []
        for _ in range(3):
            fields = [] if table is None else list(table.schema)
            order += [field.name for field in fields]
            texts = {f.name: kind for f in fields if (kind := _untimed(f.type)) != f.type}
            if table is not None and not texts and first_lines is data:
                table.validate(full=True)
                return table.select(list(dict.fromkeys(order)))
            wanted = wanted._replace(stated=texts | wanted.stated)
            table, first_lines = read(data, wanted.stated), data
    except pa.ArrowException:
        return None
    return None


def _untimed(kind: Any) -> Any:
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_untimed(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_untimed(kind.value_type))
    return pa.string() if pa.types.is_timestamp(kind) else kind


def _may_be_rounded(array: Any) -> bool:
    if pa.types.is_struct(array.type):
        return any(map(_may_be_rounded, array.flatten()))
    if pa.types.is_list(array.type):
        return _may_be_rounded(array.values)
    return pa.types.is_floating(array.type) and bool((abs(values_of(array)) >= 2**53).any())


def _by_python(chunk: TextChunk, wanted: Wanted) -> tuple[int, dict[str, Any]]:
    numbered = list(_objects(chunk, wanted, {}))
    arrays = {}
    for name in dict.fromkeys(name for _, row in numbered for name in row):
        values = [row.get(name) for _, row in numbered]
        kind = wanted.stated.get(name)
        if kind is not None and not pa.types.is_nested(kind):
            values, kind = list(map(_as_text, values)), pa.large_string()
        try:
            arrays[name] = pa.array(values, kind)
        except (pa.ArrowException, OverflowError, UnicodeError) as error:
            large = (n for n, row in numbered if re.search(r"\d{16}", str(row.get(name))))
            raise InputError(
                f"no type holds all values of {name!r} exactly ({error}). "
                f"Pass types={{{name!r}: str}}, or another type.",
                chunk.path,
                chunk.line_at(0) + next(large, numbered[0][0]),
            ) from None
    return len(numbered), arrays


def _as_text(value: Any) -> str | None:
    plain = value is None or isinstance(value, str)
    return value if plain else json.dumps(value, ensure_ascii=False)


def _objects(
    chunk: TextChunk, wanted: Wanted, shape: dict[str, Any]
) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(chunk.lines()):
        if not (line := line.strip("\ufeff\x1e \t")):
            continue
        try:
            row = json.loads(line, object_pairs_hook=_without_repeats)
            if not isinstance(row, dict):
                raise ValueError(f"expected an object, but found {line[:40]!r}. {_ONE_A_LINE}")
            row = {k: v for k, v in row.items() if wanted.columns is None or k in wanted.columns}
            for name in row.keys() - wanted.stated.keys():
                shape[name] = _widened(shape.get(name), row[name], [name])
        except (ValueError, RecursionError) as error:
            cause = "it is nested too deeply." if isinstance(error, RecursionError) else str(error)
            if isinstance(error, json.JSONDecodeError):
                cause = f"this is not JSON: {error.msg} at column {error.colno}. {_ONE_A_LINE}"
            raise InputError(cause, chunk.path, chunk.line_at(0) + number) from None
        yield number, row


_ONE_A_LINE = "Each line must hold one whole object; `jq -c '.[]'` makes that of an array."


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs]
        raise ValueError(f"the key {max(found, key=names.count)!r} stands twice in one object.")
    return found


def _shape_of(kind: Any) -> Any:
    types = pa.types
    if types.is_struct(kind):
        return {field.name: _shape_of(field.type) for field in kind}
    if types.is_list(kind):
        return [_shape_of(kind.value_type)]
    if types.is_null(kind):
        return None
    return _SHAPES[bool if types.is_boolean(kind) else str if "string" in str(kind) else int]


def _widened(shape: Any, value: Any, path: list[str]) -> Any:
    """The shape of earlier values, such as ``{"tags": ["text"]}``, with this one's added."""
    if value is None:
        return shape
    if len(path) > DEEPEST:
        raise RecursionError
    if isinstance(value, dict) and isinstance(shape, dict | None):
        shape = {} if shape is None else shape
        for name, inner in value.items():
            shape[name] = _widened(shape.get(name), inner, [*path, name])
        return shape
    if isinstance(value, list) and isinstance(shape, list | None):
        shape = shape or [None]
        for inner in value:
            shape[0] = _widened(shape[0], inner, [*path, "[]"])
        return shape
    words: dict[type, str] = {dict: "an object", list: "a list"}
    found = (words | _SHAPES)[type(value)]
    if shape is not None and shape != found:
        raise ValueError(
            f"{'.'.join(path)!r} is {found} here, but {words.get(type(shape), shape)} before. "
            f"Pass types={{{path[0]!r}: str}} or another type, or leave it out with columns=."
        )
    return found
