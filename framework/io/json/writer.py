"""Writing items as JSON Lines."""

from __future__ import annotations

import base64
import dataclasses
import datetime
import json
from collections.abc import Iterable
from contextlib import nullcontext
from decimal import Decimal
from typing import Any, BinaryIO
from uuid import UUID

import numpy as np

from ...columns import Batch, Text
from ...columns.records import table_of
from ..text.cells import joined, json_objects
from ..text.compression import compressing

_ROWS_AT_ONCE = 1 << 15


def write_part(compression: str | None, _: int, batches: Iterable[Batch], stream: BinaryIO) -> int:
    """Write one object for each item, and return their number."""
    count = 0
    encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=_plain).encode
    with compressing(stream, compression) if compression else nullcontext(stream) as output:
        for batch in batches:
            count += len(batch)
            for start in range(0, len(batch), _ROWS_AT_ONCE):
                rows = batch[start : start + _ROWS_AT_ONCE]
                # Dicts need not agree in their keys or types.
                if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
                    text = "".join(encode(row) + "\n" for row in rows)
                    output.write(text.encode("utf-8", "backslashreplace"))
                    continue
                table = table_of(rows)
                objects = json_objects(table.schema.names, table.columns, table.num_rows)
                output.write(Text.from_arrow(joined(objects, "\n")).data.data)
    return count


def _plain(value: Any) -> Any:
    if isinstance(value, np.datetime64 | datetime.date | datetime.time | Decimal | UUID):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    raise TypeError(f"A {type(value).__name__} cannot be written as JSON; map it to plain values.")
