"""The fields of whole records, as Arrow's strings. A field that is empty and bare is null."""

from __future__ import annotations

import io
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...errors import InputError
from ..text.text_file import TextChunk
from .dialect import Line, Record
from .header import CsvFile, CsvOptions
from .records import QUOTE_ADVICE, codes, has
from .strings import are_solid, lengths_of, strings_of

_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal", "suma")


class Fields(NamedTuple):
    """``remarks`` say, by their kind, what was done with rows that may not be data."""

    strings: dict[str, Any]
    remarks: dict[str, str]


def split_fields(chunk: TextChunk, file: CsvFile, options: CsvOptions) -> Fields:
    """The columns of a chunk, without empty rows and without repeats of the header."""
    columns, remarks = _parsed(chunk, file, options), {}
    if not options.keep_empty and not any(map(are_solid, columns)):
        empty = reduce(pc.and_, (_blank(column, file.all_quoted) for column in columns))
        if empty.true_count:
            columns = [column.filter(pc.invert(empty)) for column in columns]
            if options.keep_empty is None and len(columns) > 1:
                remarks["empty"] = (
                    "rows in which all fields are empty are left out. To choose, pass keep_empty=."
                )
    if (repeats := _repeats_of_header(columns, file)) is not None:
        columns = [column.filter(pc.invert(repeats)) for column in columns]
        remarks["header"] = (
            "rows that repeat the header are left out. To keep them, pass names= and skip=1."
        )
    if options.footer is None and (label := _total_label(columns)):
        remarks["total"] = (
            f"the row {label!r} may be a total of the others, but is read as data. "
            "To choose, pass footer=1 or footer=0."
        )
    return Fields(dict(zip(file.names, columns, strict=True)), remarks)


def rows_of(chunk: TextChunk, file: CsvFile) -> list[Record]:
    """The records of a chunk, with lines counted from 0. Slow."""
    lines = io.StringIO(chunk.text(), newline=None)
    return list(file.dialect.records(Line(n, text.rstrip("\n")) for n, text in enumerate(lines)))


def _parsed(chunk: TextChunk, file: CsvFile, options: CsvOptions) -> list[Any]:
    quotes = has(chunk, file.quote)
    if quotes:
        _check_quotes(chunk, file, options)
    data = chunk.data
    if file.padded or has(chunk, file.escape):
        from .kernels import for_arrow

        room = np.empty(2 * len(data), np.uint8)
        data = room[: for_arrow(data, *codes(file.dialect), room)]
    # Arrow would take these bytes for the mark of an encoding. A line of its own goes before them.
    marked = data[:3].tobytes() == b"\xef\xbb\xbf" or len(data) < 3
    source = pa.py_buffer(b"\n" + data.tobytes() if marked else data)
    filler = f" \t\x1a{file.quote}{file.separator}"
    try:
        table = csv.read_csv(
            pa.BufferReader(source),
            csv.ReadOptions(
                use_threads=False, block_size=len(source), column_names=file.names, skip_rows=marked
            ),
            csv.ParseOptions(
                delimiter=file.separator,
                quote_char=file.quote or False,
                escape_char=file.escape or False,
                newlines_in_values=quotes,
                ignore_empty_lines=not (options.keep_empty and len(file.names) == 1),
                invalid_row_handler=lambda row: "error" if row.text.strip(filler) else "skip",
            ),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(file.names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=quotes,
                quoted_strings_can_be_null=False,
            ),
        )
    except pa.ArrowInvalid as error:
        raise _malformed(chunk, file, error) from None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    return columns if quotes else list(map(_with_nulls, columns))


def _with_nulls(strings: Any) -> Any:
    """In a chunk without quotes, every empty field is bare."""
    filled = lengths_of(strings) > 0
    if filled.all():
        return strings
    validity = pa.py_buffer(np.packbits(filled, bitorder="little"))
    return pa.Array.from_buffers(strings.type, len(strings), [validity, *strings.buffers()[1:]])


def _check_quotes(chunk: TextChunk, file: CsvFile, options: CsvOptions) -> None:
    from .kernels import FINE, TEXT_AFTER_QUOTE, check_quotes

    # Commas are common in text, so a few lines that have the right number of them prove little.
    enough = 1 << 62 if options.quote else 1 if file.separator in "\t|" else 4
    fault, offset = check_quotes(chunk.data, *codes(file.dialect), len(file.names) - 1, enough)
    if fault == TEXT_AFTER_QUOTE:
        cause = "the field that a quote opens here goes on after its closing quote."
        raise chunk.error(f"{cause} {QUOTE_ADVICE}", offset)
    if fault != FINE:
        raise chunk.error(
            "a quote opens a field of several lines here, but each of them looks like a row. If "
            f'the file\'s quotes are plain text, pass quote=""; if not, quote={file.quote!r}.',
            offset,
        )


def _blank(strings: Any, even_if_quoted: bool) -> Any:
    spaces = pc.equal(pc.ascii_trim(strings, " \t\x1a"), strings_of([""])[0])
    if not even_if_quoted:
        spaces = pc.and_(spaces, pc.binary_length(strings).cast(pa.bool_()))
    return pc.or_kleene(strings.is_null(), spaces)


def _repeats_of_header(columns: list[Any], file: CsvFile) -> Any:
    if len(file.titles) != len(columns) or len(columns) < 2:
        return None
    same = None
    # The last column first, as the first may carry a byte-order mark.
    for index, (column, title) in reversed(list(enumerate(zip(columns, file.titles, strict=True)))):
        if not title:
            continue
        if index == 0:
            column, title = pc.utf8_trim(column, f"\ufeff{file.quote}"), title.strip(file.quote)
        equal = pc.equal(column, strings_of([title])[0])
        same = equal if same is None else pc.and_(same, equal)
        if not same.true_count:
            return None
    return None if same is None else pc.and_kleene(same, same.is_valid())


def _total_label(columns: list[Any]) -> str | None:
    if not len(columns[0]) or len(columns) < 2:
        return None
    for column in columns[:2]:
        *others, last = [(text or "").strip(" :") for text in column[-50:].to_pylist()]
        if last:
            return last if last.lower() in _TOTALS and last not in others else None
    return None


def _malformed(chunk: TextChunk, file: CsvFile, error: Exception) -> InputError:
    for before, _, fields in rows_of(chunk, file):
        if len(fields) != len(file.names):
            return InputError(
                f"expected {len(file.names)} fields separated by {file.separator!r}, but found "
                f"{len(fields)}. Put quotes right around a field that holds the separator; "
                "see also separator=, quote=, escape=, skip= and footer=.",
                chunk.path,
                chunk.line_at(0) + before,
            )
    return chunk.error(f"from this line on: {error}", 0)
