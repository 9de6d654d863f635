"""Reading Parquet files by row group, with column types that agree in all blocks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import pyarrow as pa

from ...columns import ArrowColumn, Columns
from ...columns.arrays import cast, plain_type, workable
from ...columns.conversion import column_of
from ...columns.decimals import WORD_DIGITS, digits_of
from ...columns.records import no_rows, nulls
from ...columns.views import is_zoned
from ...engine.block import observe
from ...session import Session
from ..inputs import Division
from .footers import Opened, RowGroup, Table, inspect_files, opened

# Table operators make several passes over a batch, so it should stay in the processor's cache.
_TABLE_ROWS = 1 << 17
# Strings that take less than this in the file repeat so much that they are best left as codes.
_CODED_BYTES = 2


def read_parquet(
    ctx: Session[Any, Any],
    paths: list[str],
    columns: Sequence[str] | None,
    batch_bytes: int,
    table_bytes: int,
) -> Any:
    """The DIA of all rows, from which table operators can ask for fewer.

    Its batches have about ``batch_bytes``, and theirs ``table_bytes``.
    """
    table = ctx.once(partial(inspect_files, paths, columns), name="read_parquet", verify=True)
    if table.int96 or any(map(is_zoned, table.schema.types)):
        # Such columns were read as times without a zone, in nanoseconds.
        ctx.revision("parquet-times", 2)
    if table.int96:
        from .int96 import with_fitting_unit

        table = with_fitting_unit(ctx, table)
    dia = _dia(ctx, table, table.groups, batch_bytes, None, "read_parquet")
    rows = sum(group.rows for group in table.groups)
    return dia._declare(table.schema, partial(_narrowed, ctx, table, table_bytes), rows)


def read_block(
    table: Table,
    division: Division[RowGroup],
    batch_bytes: int,
    block: int,
    names: list[str] | None = None,
) -> Iterator[Columns]:
    """The row groups that begin in a block's share of the rows.

    Table operators give the ``names`` that they need, and get the forms that they work on best.
    """
    schema = table.schema if names is None else pa.schema(map(table.schema.field, names))
    reader = _Reader(table, schema, batch_bytes, for_tables=names is not None)
    if not block and not division.starts[-1] and schema.names:
        yield no_rows(schema)
    for file, groups in groupby(division.whole(block), lambda group: group.file):
        with opened(file) as source:
            for rows in reader.batches(source, list(groups)):
                file.require_unchanged(source.stream)
                observe(rows, decoded=True)
                yield rows


def _narrowed(
    ctx: Session[Any, Any], table: Table, batch_bytes: int, names: list[str], conditions: list[Any]
) -> tuple[Any, int]:
    from .pruning import surviving

    groups, label = table.groups, f"columns {', '.join(names) or 'none'}"
    if conditions:
        kept = ctx.once(partial(surviving, table, conditions), name="read statistics")
        groups = [groups[number] for number in kept]
        label += f"; {len(groups)} of {len(table.groups)} row groups"
        label += f" may have {' & '.join(map(str, conditions))}"
    dia = _dia(ctx, table, groups, batch_bytes, names, f"read_parquet({label})")
    return dia, sum(group.rows for group in groups)


def _dia(
    ctx: Session[Any, Any],
    table: Table,
    groups: list[RowGroup],
    batch_bytes: int,
    names: list[str] | None,
    label: str,
) -> Any:
    division = Division(groups, (group.rows for group in groups), ctx.blocks)
    read = partial(read_block, table._replace(groups=[]), division, batch_bytes, names=names)
    return ctx.generate_blocks(read, name=label)


@dataclass(frozen=True)
class _Reader:
    table: Table
    schema: Any
    batch_bytes: int
    for_tables: bool

    def batches(self, source: Opened, groups: list[RowGroup]) -> Iterator[Columns]:
        names = [name for name in self.schema.names if name not in groups[0].constants]
        leaves, footer = source.leaves(), source.parquet.metadata
        coded = self._coded(names, leaves, [footer.row_group(group.number) for group in groups])
        parquet = source.with_options(
            read_dictionary=coded, coerce_int96_timestamp_unit=self.table.int96_unit
        )
        for group in groups:
            stored = footer.row_group(group.number)
            size = stored.total_byte_size
            if self.for_tables and leaves.keys() >= set(names):
                size = sum(stored.column(leaves[name]).total_uncompressed_size for name in names)
            row_bytes = max(size // group.rows, 8 * len(self.schema), 1)
            step = max(self.batch_bytes // row_bytes, 1)
            step = min(step, _TABLE_ROWS) if self.for_tables else step
            step = -(-group.rows // -(-group.rows // step))
            if not names:
                for start in range(0, group.rows, step):
                    yield self._rows(group, None, min(step, group.rows - start))
                continue
            for batch in parquet.iter_batches(step, [group.number], names, use_threads=False):
                yield self._rows(group, batch, batch.num_rows)

    def _coded(self, names: Iterable[str], leaves: dict[str, int], stored: list[Any]) -> list[str]:
        return [
            name
            for name in names
            if self.for_tables
            and name in leaves
            and plain_type(self.schema.field(name).type) in (pa.string(), pa.large_string())
            and all(_is_coded(group.column(leaves[name])) for group in stored)
        ]

    def _rows(self, group: RowGroup, batch: Any, count: int) -> Columns:
        columns = {}
        for field in self.schema:
            if field.name in group.constants:
                values = pa.repeat(pa.scalar(group.constants[field.name], field.type), count)
            else:
                values = batch.column(field.name)
            columns[field.name] = self._column(values, field)
        return Columns.of(columns or {"": nulls(count, pa.null())})

    def _column(self, values: Any, field: Any) -> Any:
        kind, required = field.type, not field.nullable
        if not self.for_tables:
            holder = self.table.holders.get(field.name)
            return column_of(cast(values, kind), required=required, holder=holder)
        if pa.types.is_dictionary(values.type) and not pa.types.is_dictionary(kind):
            entries = cast(workable(values.dictionary), plain_type(kind))
            codes = pa.DictionaryArray.from_arrays(values.indices, entries, safe=False)
            return ArrowColumn(codes, kind, required)
        column = ArrowColumn(workable(cast(values, kind)), kind, required)
        if pa.types.is_decimal(kind) and kind.precision <= WORD_DIGITS:
            return column.holding(digits_of(column))
        return column


def _is_coded(chunk: Any) -> bool:
    # Arrow makes no dictionary of the delta encodings.
    kinds = {encoding.partition("_")[0] for encoding in chunk.encodings}
    return "DELTA" not in kinds and chunk.total_uncompressed_size < _CODED_BYTES * chunk.num_values
