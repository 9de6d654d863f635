"""Reading JSON Lines as columns. The pass that finds the schema keeps what it has parsed."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from ....tags import stored_as
from ...columns import ArrowColumn, Columns, Held
from ...columns.conversion import column_of
from ...errors import InputError
from ...session import D, Session
from ..csv.column_types import Kind, stated_kind
from ..csv.conversion import convert
from ..csv.header import CsvOptions
from ..partitions import Partitions
from ..text.sharing import KEPT_BYTES, share_text
from ..text.text_file import TextChunk, TextFile
from .parsing import Wanted, first_conflict, parse_objects


@stored_as("json-parsed")
class Parsed(NamedTuple):
    """A chunk's place and schema, its columns that have nulls, and all if they were kept."""

    file: TextFile
    position: int
    rows: int
    schema: Any
    gaps: frozenset[str]
    columns: dict[str, ArrowColumn] | None


@dataclass(frozen=True)
class _Table:
    schema: Any
    gaps: frozenset[str]
    kinds: dict[str, Kind]
    wanted: Wanted
    partitions: Partitions
    keys: frozenset[str]


def read_json(
    ctx: Session[D, Any],
    paths: list[str],
    columns: Sequence[str] | None,
    types: Mapping[str, Any],
    encoding: str | None,
    chunk_bytes: int,
) -> D:
    """See ``Context.read_json``."""
    if isinstance(columns, str):
        raise TypeError("columns takes a list of names, not one string.")
    files, partitions = ctx.once(partial(_find, paths, columns, encoding), name="find", verify=True)
    plain = CsvOptions(None, None, None, None, None, None, 0, None)
    kinds = {name: stated_kind(kind, frozenset(), plain, True) for name, kind in types.items()}
    # Times are parsed as text, and converted as those of a delimited file are.
    stated = {n: pa.string() if pa.types.is_temporal(k.type) else k.type for n, k in kinds.items()}
    wanted = Wanted(columns and frozenset(columns), stated)
    chunks: Any = share_text(ctx, files, chunk_bytes, "read_json")
    kept = chunks.map_blocks(partial(_parse, wanted), name="parse").cache()
    found = kept.summarize(_outlines, _distinct, name="find schema").value()

    schema = pa.schema([])
    for outline in found:
        try:
            schema = pa.unify_schemas([schema, outline.schema], promote_options="permissive")
        except pa.ArrowException as error:
            locate = partial(_conflict, outline, wanted, schema, chunk_bytes, str(error))
            raise ctx.once(locate, name="find line") from None
    fields = {field.name: field.type for field in schema}
    keys = {key: kind for key, kind in partitions.types.items() if key not in fields}
    fields |= keys | {name: kind.type for name, kind in kinds.items()}
    for name in columns or ():
        if name not in fields and found:
            raise InputError(f"no object has the field {name!r}.", files[0].path)
    if found and not fields:
        raise InputError("all objects are empty, so there are no columns.", files[0].path)
    schema = pa.schema([(name, _large(fields.get(name, pa.null()))) for name in columns or fields])
    gaps = {n for o in found for n in schema.names if n in o.gaps or n not in o.schema.names}
    gaps = gaps - keys.keys() | partitions.with_nulls() & keys.keys()
    table = _Table(schema, frozenset(gaps), kinds, wanted, partitions, frozenset(keys))
    return chunks.map_blocks(partial(_columns, table), kept, name="read_json")._declare(schema)


def _find(
    paths: list[str], columns: Sequence[str] | None, encoding: str | None
) -> tuple[list[TextFile], Partitions]:
    files = TextFile.find(paths, encoding)
    return files, Partitions.of(paths, [file.source for file in files], columns)


def _large(kind: Any) -> Any:
    return pa.large_string() if kind == pa.string() else kind


def _parse(wanted: Wanted, _: int, batches: Iterable[list[TextChunk]]) -> Iterator[list[Parsed]]:
    size = 0
    for (chunk,) in batches:
        rows, arrays = parse_objects(chunk, wanted)
        schema = pa.schema([(n, wanted.stated.get(n, a.type)) for n, a in arrays.items()])
        gaps = frozenset(name for name, array in arrays.items() if array.null_count)
        size += len(chunk.data)
        kept = {n: ArrowColumn(a) for n, a in arrays.items()} if size <= KEPT_BYTES else None
        yield [Parsed(chunk.file, chunk.position, rows, schema, gaps, kept)]


def _outlines(_: int, batches: Iterable[list[Parsed]]) -> list[Parsed]:
    return _distinct([], [parsed._replace(columns=None) for (parsed,) in batches if parsed.rows])


def _distinct(earlier: list[Parsed], later: list[Parsed]) -> list[Parsed]:
    """The first chunk with each schema, and the gaps of all that have it."""
    firsts: dict[Any, Parsed] = {}
    for outline in operator.add(earlier, later):
        first = firsts.setdefault(outline.schema, outline)
        firsts[outline.schema] = first._replace(gaps=first.gaps | outline.gaps)
    return list(firsts.values())


def _conflict(outline: Parsed, wanted: Wanted, earlier: Any, size: int, cause: str) -> InputError:
    chunk = next(replace(outline.file, start=outline.position).chunks(chunk_bytes=2 * size))
    return first_conflict(chunk, wanted, earlier) or chunk.error(f"from this line on: {cause}", 0)


def _columns(
    table: _Table, _: int, chunks: Iterable[list[TextChunk]], kept: Iterable[list[Parsed]]
) -> Iterator[Columns]:
    texts = enumerate(chunk for (chunk,) in chunks)
    for place, (parsed,) in enumerate(kept):
        if not parsed.rows:
            continue
        if parsed.columns is None:
            arrays = parse_objects(next(c for i, c in texts if i == place), table.wanted)[1]
        else:
            arrays = {name: column.data for name, column in parsed.columns.items()}
        keys = table.partitions.arrays(parsed.file.source, parsed.rows)
        arrays |= {key: keys[key] for key in table.keys}
        yield Columns({f.name: _column(table, parsed, f, arrays.get(f.name)) for f in table.schema})


def _as_type(array: Any, kind: Any) -> Any:
    """Arrow's own cast damages lists of nulls, and in older versions adds no field to a struct."""
    if array.type == kind:
        return array
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), kind)
    if pa.types.is_struct(kind) and kind.num_fields:
        own = dict(zip((field.name for field in array.type), array.flatten(), strict=True))
        children = [_as_type(own.get(f.name, pa.nulls(len(array))), f.type) for f in kind]
        return pa.StructArray.from_arrays(children, fields=list(kind), mask=array.is_null())
    if pa.types.is_list(kind):
        # Offsets that start at a slice cannot be given with a mask.
        whole = pa.concat_arrays([array])
        values = _as_type(whole.values, kind.value_type)
        return pa.ListArray.from_arrays(whole.offsets, values, kind, mask=whole.is_null())
    return array.cast(kind)


def _column(table: _Table, parsed: Parsed, field: Any, array: Any) -> Held:
    name, kind = field.name, field.type
    if array is None:
        array = pa.nulls(parsed.rows, kind)
    if name in table.kinds and "string" in str(array.type)[-6:] and "string" not in str(kind):
        converted = convert(array.cast(pa.large_string()), table.kinds[name], None)
        if isinstance(converted, str):
            rest = enumerate(replace(parsed.file, start=parsed.position).lines())
            before = next((n for n, text in rest if converted in text and name in text), 0)
            cause = f"{converted[:60]!r} in {name!r} cannot be read as {kind}. See types=."
            raise InputError(cause, parsed.file.path, parsed.file.line_at(parsed.position) + before)
        array = Columns(values=converted).to_arrow().column(0).combine_chunks()
    try:
        array = _as_type(array, kind)
    except pa.ArrowException as error:
        raise InputError(
            f"{name!r} has fractions elsewhere, and an integer from this line on that a float "
            f"would round ({error}). Pass types={{{name!r}: str}}, or another type.",
            parsed.file.path,
            parsed.file.line_at(parsed.position),
        ) from None
    holder = (float if pa.types.is_integer(kind) else object) if name in table.gaps else None
    return column_of(array, exact=True, holder=holder)
