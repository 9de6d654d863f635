"""Writing items as delimited text, quoted as RFC 4180 has it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns import Batch, Columns, Text
from ...columns.buffers import from_numpy, valid_of, values_of
from ...columns.records import table_of
from ...errors import PlanariaError
from ..parts import Headed
from ..text.cells import as_text, constant, filled, is_text, joined
from ..text.compression import compressing
from ..text.lines import format_batch
from .strings import byte_at, bytes_of, lengths_of, matching, one_of

_ROWS_AT_ONCE = 1 << 15
_FORMULA_STARTS = b"=+-@\t\r"


@dataclass(frozen=True)
class CsvFormat:
    """The options of ``write_csv``. ``names`` are the columns of a block without rows."""

    separator: str
    header: bool
    missing: str
    quote_all: bool
    escape_formulas: bool
    compression: str | None
    names: Sequence[str] | None

    def __post_init__(self) -> None:
        if not re.fullmatch(r'[^\w"\r\n.+:\-\x80-\U0010ffff]', self.separator):
            raise ValueError(f"{self.separator!r} cannot separate fields; give one such as ';'.")
        if any(mark in self.missing for mark in f'{self.separator}"\r\n'):
            raise ValueError(f"missing={self.missing!r} would have to be quoted.")


def write_part(form: CsvFormat, _: int, batches: Iterable[Batch], stream: BinaryIO) -> Headed:
    """Write a block with its header. One that knows no columns writes none."""
    tables = _tables(batches)
    first = next(tables, None)
    names = [] if first is None else first.schema.names
    if form.names and (first is None or not first.num_rows):
        names, first = list(form.names), None
    if names and form.header:
        titles = [Text.from_strings([name]).to_arrow() for name in names]
        with _opened(form, stream) as output:
            output.writelines(_lines(form, titles))
    header_bytes, count = stream.tell(), 0
    with _opened(form, stream) as output:
        for table in chain([] if first is None else [first], tables):
            if set(table.schema.names) != set(names):
                raise PlanariaError(
                    f"The items do not form one table: some have the fields {', '.join(names)}, "
                    f"others {', '.join(table.schema.names)}."
                )
            count += table.num_rows
            for rows in table.select(names).to_batches(_ROWS_AT_ONCE):
                output.writelines(_lines(form, rows.columns))
    return Headed(count, header_bytes, tuple(names))


def _opened(form: CsvFormat, stream: BinaryIO) -> Any:
    return compressing(stream, form.compression) if form.compression else nullcontext(stream)


def _tables(batches: Iterable[Batch]) -> Iterator[Any]:
    """The batches that have rows, or else one empty batch that has columns."""
    empty, filled = None, False
    for batch in batches:
        if len(batch):
            filled = True
            yield table_of(batch)
        elif isinstance(batch, Columns):
            empty = batch
    if empty is not None and not filled:
        yield table_of(empty)


def _lines(form: CsvFormat, arrays: list[Any]) -> Iterator[bytes]:
    if not len(arrays[0]):
        return
    fields = [_fields(form, array) for array in arrays]
    if not form.missing and all(isinstance(field, Text) for field in fields):
        # Readers pass over a row with nothing in it. Only among texts does "" differ from a null.
        empty = ~np.any([field.lengths for field in fields], axis=0)
        if empty.any():
            place = next((i for i, array in enumerate(arrays) if not is_text(array.type)), 0)
            texts = fields[place].to_arrow()
            fields[place] = Text.from_arrow(pc.if_else(from_numpy(empty), constant('""'), texts))
    rows = Columns({str(index): field for index, field in enumerate(fields)})
    yield from map(bytes, format_batch(rows, form.separator))


def _fields(form: CsvFormat, array: Any) -> Any:
    types, kind = pa.types, array.type
    number = types.is_integer(kind) or types.is_float64(kind)
    if number and not (array.null_count or form.quote_all):
        return values_of(array)
    texts = as_text(array)
    valid = valid_of(texts)
    present = np.ones(len(texts), bool) if valid is None else valid
    if form.escape_formulas and is_text(kind):
        risky = one_of(byte_at(texts, 0), _FORMULA_STARTS) & (lengths_of(texts) > 0) & present
        risky |= matching(texts, r"^\s+[-=+@]", byte_at(texts, 0) <= ord(" "))
        texts = pc.if_else(from_numpy(risky), joined("'", texts), texts)
    quoted = present if form.quote_all else _need_quotes(form, texts) & present
    if quoted.any():
        wrapped = joined('"', pc.replace_substring(texts, '"', '""'), '"')
        texts = pc.if_else(from_numpy(quoted), wrapped, texts)
    return Text.from_arrow(filled(texts, form.missing))


def _need_quotes(form: CsvFormat, texts: Any) -> np.ndarray:
    """Besides what the standard asks for: whatever a reader might trim, or take for its dialect."""
    lengths = lengths_of(texts)
    needed = (lengths == 0) | one_of(byte_at(texts, 0), b" '\xef\x1a")
    marks = np.flatnonzero(one_of(bytes_of(texts), f'{form.separator}"\r\n\t,;|\\'.encode()))
    needed[np.searchsorted(np.cumsum(lengths), marks, "right")] = True
    return needed
