"""Reading delimited files as columns. Arrow splits the fields."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import islice
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...columns import Columns
from ...errors import InputError
from ...session import D, Session
from ..inputs import Division
from .column_types import (
    TEXT,
    TRAITS,
    Kind,
    are_solid,
    chosen_kind,
    convert,
    stated_kind,
    traits_of,
)
from .header import CsvFile, CsvOptions, find_csv_files
from .records import Records, beginnings, block_records, outcomes

Reader: TypeAlias = Callable[[int], Iterator[Records]]
Traits: TypeAlias = dict[str, frozenset[str]]


def read_csv(ctx: Session[D, Any], paths: list[str], options: CsvOptions, chunk_bytes: int) -> D:
    """See ``Context.read_csv``."""
    files = ctx.once(partial(find_csv_files, paths, options), name="find", verify=True)
    names = _column_names(files, options)
    division = Division(files, (file.body.source.size for file in files), ctx.blocks)
    quotes = ctx.shards(partial(outcomes, division, chunk_bytes), name="follow quotes")
    read = partial(
        block_records, division, beginnings(quotes.reduce(list, operator.add)), chunk_bytes
    )

    stated = options.types or {}
    kinds = {n: stated_kind(stated[n], options.decimal) for n in names if n in stated}
    if unknown := [name for name in names if name not in kinds]:
        found = ctx.shards(partial(_traits, read, unknown), name="find types")
        for name, traits in found.reduce(dict, _shared).items():
            # Separators at the ends of all lines make a column with no name and no values.
            if options.columns or name not in files[0].unnamed or "blank" not in traits:
                kinds[name] = _kind(name, traits, files[0], options)
    ordered = {name: kinds[name] for name in names if name in kinds}
    return ctx.generate_blocks(partial(_columns, read, ordered), name="read_csv")


def _column_names(files: list[CsvFile], options: CsvOptions) -> list[str]:
    if not files:
        return []
    names = list(options.columns or files[0].names)
    for file in files:
        known = ", ".join(file.names)
        for name in [*(options.columns or ()), *(options.types or ())]:
            if name not in file.names:
                cause = f"there is no column {name!r}; the columns are {known}."
                raise InputError(cause, file.body.path)
        if not options.columns and set(file.names) != set(names):
            raise InputError(
                f"its columns are {known}, but those of {files[0].body.path} are "
                f"{', '.join(names)}. Select common ones with columns=.",
                file.body.path,
            )
    return names


def _kind(name: str, traits: frozenset[str], file: CsvFile, options: CsvOptions) -> Kind:
    if (kind := chosen_kind(traits, options.decimal)) is None:
        raise InputError(
            f"every comma in column {name!r} has three digits after it, so it may mark decimals "
            "or thousands. Pass decimal=',' for the one, or decimal='.' for the other.",
            file.body.path,
        )
    return kind


def _traits(read: Reader, names: list[str], block: int) -> Traits:
    traits = dict.fromkeys(names, TRAITS)
    for records in read(block):
        strings = _strings(records)
        traits = {name: left and traits_of(strings[name], left) for name, left in traits.items()}
    return traits


def _shared(left: Traits, right: Traits) -> Traits:
    return {name: left[name] & right[name] for name in left}


def _columns(read: Reader, kinds: dict[str, Kind], block: int) -> Iterator[Columns]:
    for records in read(block):
        strings = _strings(records)
        columns = {}
        for name, kind in kinds.items():
            values = strings[name]
            if records.file.padded and kind == TEXT:
                values = pc.ascii_trim_whitespace(values)
            columns[name] = column = convert(values, kind)
            if isinstance(column, int):
                raise records.error(
                    f"{values[column].as_py()[:60]!r} in column {name!r} cannot be read as "
                    f"{kind.dtype}. Mend it, or change types= or decimal=.",
                    next(islice(records.rows(), column, None), (0,))[0],
                )
        if len(batch := Columns(columns)):
            yield batch


def _strings(records: Records) -> dict[str, Any]:
    """Every column as Arrow strings, without the rows that are empty."""
    file = records.file
    filler = f' \t"{file.separator}'
    # The line feed keeps Arrow from finding the input empty, or a byte-order mark at its start.
    data = b"\n" + records.data
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(use_threads=False, block_size=len(data), column_names=file.names),
            csv.ParseOptions(
                delimiter=file.separator,
                newlines_in_values=b'"' in data,
                invalid_row_handler=lambda row: "error" if row.text.strip(filler) else "skip",
            ),
            csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(file.names, pa.large_string())
            ),
        )
    except pa.ArrowInvalid as error:
        raise _malformed(records, error) from None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    if file.padded:
        columns = [pc.replace_substring_regex(c, r'^ +"(.*)" *$', r"\1") for c in columns]
    if not any(map(are_solid, columns)):
        filled = pc.invert(reduce(pc.and_, map(_blank, columns)))
        columns = [column.filter(filled) for column in columns]
    return dict(zip(file.names, columns, strict=True))


def _blank(strings: Any) -> Any:
    return pc.equal(pc.binary_length(pc.ascii_trim(strings, " \t")), 0)


def _malformed(records: Records, error: Exception) -> InputError:
    file = records.file
    for before, fields in records.rows():
        if len(fields) != len(file.names):
            return records.error(
                f"expected {len(file.names)} fields separated by {file.separator!r}, but found "
                f"{len(fields)}. Put quotes right around a field that holds the separator; "
                "see also separator= and skip=.",
                before,
            )
    return records.error(f"from this line on: {error}", 0)
