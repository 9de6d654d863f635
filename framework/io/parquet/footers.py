"""What the footers of Parquet files say: their row groups, and one type for each column."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ....tags import stored_as
from ...columns import no_column
from ...columns.arrays import plain_type
from ...columns.conversion import common_type
from ...errors import InputError
from ..inputs import InputFile, Paths, find_files, path_list
from ..partitions import Partitions


@stored_as("parquet-row-group")
class RowGroup(NamedTuple):
    """``constants`` are the columns that the names of the file's folders give."""

    file: InputFile
    number: int
    rows: int
    constants: dict[str, Any]


@stored_as("parquet-table")
class Table(NamedTuple):
    """``holders`` has the NumPy type that shows each column whose nulls its own cannot.

    ``int96`` names the columns of Spark's old time stamps, which are read in ``int96_unit``.
    """

    groups: list[RowGroup]
    schema: Any
    holders: dict[str, type]
    int96: tuple[str, ...] = ()
    int96_unit: str = "ns"

    def __eq__(self, other: object) -> bool:
        """Whether the files are the same. The rest follows from them, and from our version."""
        return isinstance(other, Table) and [group[:3] for group in self.groups] == [
            group[:3] for group in other.groups
        ]

    def __ne__(self, other: object) -> bool:
        return not self == other


class Opened(NamedTuple):
    """An open file. Without ``has_statistics``, its column chunks must not be looked at."""

    stream: Any
    parquet: Any
    has_statistics: bool

    def leaves(self) -> dict[str, int]:
        """The number of the chunk of each column that is not nested."""
        stored = self.parquet.schema
        columns = enumerate(map(stored.column, range(len(stored) * self.has_statistics)))
        return {c.name: at for at, c in columns if c.name == c.path and not c.max_repetition_level}

    def with_options(self, **options: Any) -> Any:
        """Another reader of the same file."""
        return _reader(self.stream, metadata=self.parquet.metadata, **options)


@contextmanager
def opened(file: InputFile) -> Iterator[Opened]:
    """Open a file. Whatever Arrow cannot read of it is an `InputError`."""
    with file.open() as stream:
        try:
            parquet = _reader(stream)
            # A file with encrypted columns has a signature after its footer. Arrow aborts the
            # process when asked about the chunks of those.
            stream.seek(-8, os.SEEK_END)
            is_plain = (
                struct.unpack("<I", stream.read(4))[0] != parquet.metadata.serialized_size + 28
            )
            yield Opened(stream, parquet, is_plain)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            file.require_unchanged(stream)
            advice = " Leave out the encrypted columns with columns=." * ("ecrypt" in str(error))
            raise InputError(f"cannot be read as Parquet: {error}{advice}", file.path) from None
        file.require_unchanged(stream)


def describe(paths: Paths) -> tuple[dict[str, str], Any]:
    """The metadata of the first file, and the schema of all."""
    with opened(find_files(paths)[0]) as file:
        stored = file.parquet.schema_arrow.metadata or {}
    metadata = {key.decode(): value.decode(errors="replace") for key, value in stored.items()}
    schema = inspect_files(path_list(paths), None).schema
    return metadata, pa.schema([(field.name, plain_type(field.type)) for field in schema])


def inspect_files(paths: list[str], columns: Sequence[str] | None) -> Table:
    """Find the row groups, and one type for each column, from the files' footers."""
    files = find_files(paths)
    partitions = Partitions.of(paths, files, columns)
    groups, schema = [], pa.schema([])
    nulls, wide, int96 = partitions.with_nulls(), set(), set()
    for file in files:
        with opened(file) as source:
            stored, footer = source.parquet.schema_arrow, source.parquet.metadata
            if not stored.names:
                continue
            keys = {k: v for k, v in partitions.scalars(file).items() if k not in stored.names}
            fields = [*stored, *(pa.field(key, value.type) for key, value in keys.items())]
            schema = _unified(schema, _selected(fields, columns, file), file)
            constants = {key: value.as_py() for key, value in keys.items()}
            sizes = [footer.row_group(number).num_rows for number in range(footer.num_row_groups)]
            groups += [RowGroup(file, number, rows, constants) for number, rows in enumerate(sizes)]
            for name, has_nulls, is_wide in _inspect(source, schema):
                nulls.update([name] * has_nulls)
                wide.update([name] * is_wide)
            leaves = map(source.parquet.schema.column, range(footer.num_columns))
            paths_in = [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]
            int96 |= {n for n in schema.names for p in paths_in if f"{p}.".startswith(f"{n}.")}
    holders: dict[str, type] = {}
    for field in schema:
        if field.name in nulls and not _holds_nulls(field.type):
            exact = pa.types.is_integer(field.type) and field.name not in wide
            holders[field.name] = float if exact else object
    return Table(groups, schema, holders, tuple(sorted(int96)))


def _reader(stream: Any, **options: Any) -> Any:
    return pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True, **options)


def _selected(fields: list[Any], columns: Sequence[str] | None, file: InputFile) -> Any:
    by_name = {field.name: field.remove_metadata() for field in fields}
    if len(by_name) < len(fields):
        raise InputError("two columns have the same name.", file.path)
    for name in columns or ():
        if name not in by_name:
            raise InputError(no_column(name, list(by_name)).args[0], file.path)
    return pa.schema([by_name[name] for name in dict.fromkeys(columns or by_name)])


def _unified(schema: Any, other: Any, file: InputFile) -> Any:
    if not schema.names or schema.equals(other):
        return other
    if set(schema.names) != set(other.names):
        raise InputError(
            f"its columns are {', '.join(other.names)}, but those of the files before are "
            f"{', '.join(schema.names)}. Select common ones with columns=.",
            file.path,
        )
    fields = []
    for field in schema:
        theirs = other.field(field.name)
        try:
            kind = common_type([field.type, theirs.type])
        except pa.ArrowException:
            cause = f"column {field.name!r} is {theirs.type} here and {field.type} there"
            raise InputError(
                f"its types do not fit the files before: {cause}.", file.path
            ) from None
        fields.append(pa.field(field.name, kind, field.nullable or theirs.nullable))
    return pa.schema(fields)


def _holds_nulls(kind: Any) -> bool:
    types = pa.types
    return any(test(kind) for test in (types.is_floating, types.is_temporal, types.is_decimal))


def _inspect(source: Opened, schema: Any) -> Iterator[tuple[str, bool, bool]]:
    """For each column: whether it has nulls, and whether it has integers that floats round."""
    parquet, leaves = source.parquet, source.leaves()
    fields = [f for f in schema if f.nullable and f.name in leaves and not _holds_nulls(f.type)]
    for number in range(parquet.num_row_groups if fields else 0):
        group = parquet.metadata.row_group(number)
        for field in fields if group.num_rows else ():
            known = group.column(leaves[field.name]).statistics
            integers = pa.types.is_integer(field.type)
            if known and known.has_null_count and (known.has_min_max or not integers):
                nulls, bounds = known.null_count, (known.min, known.max) if integers else ()
            else:
                import pyarrow.compute as pc

                values = parquet.read_row_group(number, [field.name], use_threads=False).column(0)
                nulls = values.null_count
                bounds = pc.min_max(values).as_py().values() if integers else ()
            yield field.name, nulls > 0, any(abs(bound or 0) >= 2**53 for bound in bounds)
