"""Files of fixed-size records with no header, as ``ndarray.tofile`` and C programs write them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...columns import Batch
from ...engine.block import observe
from ...errors import InputError
from ..inputs import Division, InputFile, find_files
from .frames import SIGNATURE


def find_records(paths: list[str], dtype: Any) -> list[InputFile]:
    """The files, provided that each is a whole number of records."""
    record = np.dtype(dtype)
    if record.hasobject or not record.itemsize:
        raise ValueError(f"Records need a type of fixed size, such as 'u8' or 'S100', not {dtype}.")
    files = find_files(paths)
    for file in files:
        if file.head().startswith(SIGNATURE):
            raise InputError("write_binary wrote this file; read it without a dtype.", file.path)
        if file.size % record.itemsize:
            raise InputError(
                f"its {file.size:,} bytes are not a whole number of {record.itemsize}-byte "
                "records. Is the dtype right, and the file complete?",
                file.path,
            )
    return files


def reader(
    files: list[InputFile], dtype: Any, blocks: int, batch_bytes: int
) -> Callable[[int], Iterator[np.ndarray]]:
    """The function that reads a block's equal share of the records."""
    record = np.dtype(dtype)
    division = Division(files, (file.size // record.itemsize for file in files), blocks)
    return partial(_read_block, division, record, max(batch_bytes // record.itemsize, 1))


def write_part(_: int, batches: Iterable[Batch], stream: BinaryIO) -> int:
    """Write the bytes of each array as they lie, and return the number of records."""
    count = 0
    for batch in filter(len, batches):
        if not isinstance(batch, np.ndarray) or batch.dtype.hasobject:
            raise TypeError(
                "Only arrays of a fixed-size type can be written as bare records; "
                "make them with map_batches, or leave out raw=True."
            )
        stream.write(batch.tobytes())
        count += len(batch)
    return count


def _read_block(
    division: Division[InputFile], record: np.dtype, step: int, block: int
) -> Iterator[np.ndarray]:
    for file, start, stop in division.ranges(block):
        with file.open() as stream:
            stream.seek(start * record.itemsize)
            for first in range(start, stop, step):
                data = stream.read(min(step, stop - first) * record.itemsize)
                file.require_unchanged(stream)
                observe(data)
                records = np.frombuffer(data, record)
                # Compiled code knows only this machine's byte order.
                yield records.astype(records.dtype.newbyteorder("="), copy=False)
