"""An Arrow column in a binary file: an IPC stream with one field and one batch."""

from typing import Any

import pyarrow as pa

from ...columns import ArrowColumn
from ...columns.arrays import workable
from ...columns.buffers import pack, unpack


def to_ipc(column: ArrowColumn) -> bytes:
    """The column's own rows, without the rest of any array that it was cut from."""
    array = column.holding(unpack(column.data.type, pack(column.data))).to_arrow()
    schema = pa.schema([pa.field("", array.type, not column.required)])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, schema, options=pa.ipc.IpcWriteOptions(use_threads=False)) as out:
        out.write_batch(pa.record_batch([array], schema))
    return sink.getvalue().to_pybytes()


def from_ipc(data: memoryview, exact: bool, holder: Any) -> ArrowColumn | None:
    """None if the stream is not valid. Arrow's kernels trust offsets, so all are checked."""
    try:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        batch = pa.ipc.open_stream(pa.py_buffer(data), options=options).read_next_batch()
        batch.validate(full=True)
        field = batch.schema.field(0)
    except (pa.ArrowException, OSError, StopIteration):
        return None
    return ArrowColumn(workable(batch.column(0)), field.type, not field.nullable, exact, holder)
