"""Sorting a block's rows into the folders ``key=value`` of an output."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columns import Batch, Columns, take
from ..columns.buffers import values_of
from ..columns.conversion import array_of, common_type
from ..columns.records import columns_of
from ..errors import PlanariaError
from ..primitives import Spool
from .partitions import folder_name, inferred_type, types_record, value_of
from .text.cells import as_text, is_text


def by_folder(
    batches: Iterable[Batch], keys: Sequence[str]
) -> tuple[dict[str, Iterable[Batch]], Any]:
    """The rows of each folder without their keys, and the keys' schema if there are rows.

    A block without rows gives its empty batches for the top folder.
    """
    folders: dict[str, Any] = {}
    empty: list[Batch] = []
    schemas = []
    for batch in batches:
        if not len(batch):
            empty = [batch] if isinstance(batch, Columns) else empty
            continue
        rows = columns_of(batch)
        arrays = [array_of(rows.column(key)) for key in keys]
        if not (others := [name for name in rows.names if name not in keys]):
            raise PlanariaError("partition_by names all columns, so the files would have none.")
        schemas.append(pa.schema([(key, _key_type(key, a.type)) for key, a in zip(keys, arrays)]))  # noqa: B905
        rows, encoded = rows.select(*others), list(map(_encoded, arrays))
        codes = np.array([values_of(column.indices) for column in encoded])
        order = np.lexsort(codes)
        starts = np.flatnonzero(np.diff(codes[:, order], prepend=-1).any(axis=0))
        for group in np.split(order, starts[1:]):
            texts = (column[int(group[0])].as_py() for column in encoded)
            folder = "/".join(map(folder_name, keys, texts))
            folders.setdefault(folder, Spool()).append(take(rows, group))
    return folders or {"": empty}, _common(schemas) if schemas else None


def types_file(schemas: list[Any], names: list[str]) -> bytes | None:
    """What to store beside these files, if their folders alone would give other types."""
    schema = _common(schemas)
    for depth, field in enumerate(schema):
        inferred = inferred_type(value_of(name.split("/")[depth]) for name in names)
        if inferred != field.type and not pa.types.is_null(field.type):
            return types_record(schema)
    return None


def _encoded(array: Any) -> Any:
    return pc.dictionary_encode(as_text(array), null_encoding="encode")


def _key_type(key: str, kind: Any) -> Any:
    types = pa.types
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if is_text(kind):
        return pa.string()
    if types.is_duration(kind) or not (types.is_primitive(kind) or types.is_decimal(kind)):
        raise PlanariaError(f"Column {key!r} holds {kind}, which cannot name a folder.")
    return kind


def _common(schemas: list[Any]) -> Any:
    try:
        fields = zip(*schemas, strict=True)
        return pa.schema([(own[0].name, common_type([f.type for f in own])) for own in fields])
    except pa.ArrowException as error:
        raise PlanariaError(f"The keys of partition_by differ in type: {error}") from None
