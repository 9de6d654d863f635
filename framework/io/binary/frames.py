"""Planaria's own file format: a signature, a version, and a chain of checksummed frames.

A frame is three little-endian 64-bit words (the sizes of its description and of its payload, and
the XXH3 of both), a description in JSON, and the payload: buffers, each padded to 64 bytes. The
first frame holds the metadata, each further one a batch, and three zero words end the file.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import xxhash
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from ....tags import stored_as
from ...columns import ArrowColumn, Batch, Columns, Held, Text, nbytes
from ...engine.block import observe
from ...errors import InputError
from ..inputs import Division, InputFile, find_files
from . import pickles

SIGNATURE = b"\x89Planaria\r\n\x1a"
VERSION = 2
FRAME_BYTES = 1 << 20
_START = struct.Struct(f"<{len(SIGNATURE)}sI")
_FRAME = struct.Struct("<QQQ")
_END = _FRAME.pack(0, 0, 0)
_ALIGNMENT = 64
_HOLDERS = {None: None, "float": float, "object": object}


@stored_as("binary-frame")
class Frame(NamedTuple):
    """Where a frame lies."""

    file: InputFile
    start: int
    size: int


class _Invalid(Exception):
    """A frame has its checksum, but not the content that it describes."""


def file_header(metadata: Mapping[str, Any]) -> bytes:
    """What comes before the first batch."""
    return _START.pack(SIGNATURE, VERSION) + b"".join(_frame({"metadata": dict(metadata)}, []))


def write_part(
    header: bytes, last: int | None, block: int, batches: Iterable[Batch], stream: BinaryIO
) -> int:
    """Write a block as a whole file or, if the ``last`` block is given, as a piece of one."""
    count, empty = 0, None
    if last is None or block == 0:
        stream.write(header)
    for batch in batches:
        count += len(batch)
        empty = batch if not len(batch) and isinstance(batch, Columns) else empty
        # Frames are what a reader shares out, so none should be large.
        step = max(len(batch) * FRAME_BYTES // max(nbytes(batch), 1), 1)
        for start in range(0, len(batch), step):
            buffers: list[Any] = []
            stream.writelines(_frame(_pack(batch[start : start + step], buffers), buffers))
    if not count and empty is not None:
        buffers = []
        stream.writelines(_frame(_pack(empty, buffers), buffers))
    if last is None or block == last:
        stream.write(_END)
    return count


def metadata_of(file: InputFile) -> dict[str, Any]:
    """The metadata that the file was written with."""
    with file.open() as stream:
        return _load(next(_frames(file, stream)), stream)[0]["metadata"]


def find_frames(paths: list[str]) -> list[Frame]:
    """The frames of all batches in some files."""
    frames = []
    for file in find_files(paths):
        with file.open() as stream:
            metadata, *batches = _frames(file, stream)
            _load(metadata, stream)
        frames += batches
    return frames


def read_block(
    division: Division[Frame], allow_pickle: bool, block: int, partitions: Any = None
) -> Iterator[Batch]:
    """The batches whose frames begin in a block's share of the bytes."""
    for frame in division.whole(block):
        with frame.file.open() as stream:
            description, buffers = _load(frame, stream)
        try:
            batch = _unpack(description, iter(buffers), allow_pickle)
        except pickles.NotPlain as error:
            raise InputError(
                f"its items need {error}, and loading them runs code that the file names. "
                "If you trust the file, pass allow_pickle=True.",
                frame.file.path,
            ) from None
        except _Invalid:
            raise _damaged(frame.file, frame.start) from None
        if partitions and isinstance(batch, Columns):
            keys = partitions.columns(frame.file, len(batch)).items()
            batch = batch.assign(**{key: column for key, column in keys if key not in batch.names})
        yield batch


def _frame(description: dict[str, Any], buffers: list[Any]) -> list[Any]:
    text = json.dumps({**description, "sizes": list(map(len, buffers))}).encode()
    pieces = [text + b" " * (-len(text) % _ALIGNMENT)]
    for buffer in buffers:
        pieces += [buffer, bytes(-len(buffer) % _ALIGNMENT)]
    checksum = xxhash.xxh3_64()
    for piece in pieces:
        checksum.update(piece)
    return [_FRAME.pack(len(pieces[0]), sum(map(len, pieces[1:])), checksum.intdigest()), *pieces]


def _frames(file: InputFile, stream: BinaryIO) -> Iterator[Frame]:
    start = stream.read(_START.size)
    if len(start) < _START.size or not start.startswith(SIGNATURE):
        cause = "this is not a file of write_binary. For bare records, give read_binary a dtype."
        raise InputError(cause, file.path)
    if not 1 <= (version := _START.unpack(start)[1]) <= VERSION:
        cause = f"the file is in version {version} of the format, not {VERSION}; upgrade Planaria."
        raise InputError(cause, file.path)
    position = _START.size
    while (words := stream.read(_FRAME.size)) != _END or position == _START.size:
        if len(words) < _FRAME.size:
            raise _damaged(file, position)
        size = _FRAME.size + sum(_FRAME.unpack(words)[:2])
        if position + size > file.size:
            raise _damaged(file, position)
        yield Frame(file, position, size)
        position = stream.seek(position + size)
    if position + _FRAME.size != file.size:
        raise _damaged(file, position)


def _damaged(file: InputFile, position: int) -> InputError:
    cause = f"the file is damaged or cut short after byte {position}; write or fetch it again."
    return InputError(cause, file.path)


def _load(frame: Frame, stream: BinaryIO) -> tuple[dict[str, Any], list[memoryview]]:
    stream.seek(frame.start)
    words, content = stream.read(_FRAME.size), stream.read(frame.size - _FRAME.size)
    frame.file.require_unchanged(stream)
    position, _, checksum = _FRAME.unpack(words)
    if xxhash.xxh3_64_intdigest(content) != checksum:
        raise _damaged(frame.file, frame.start)
    observe(checksum)
    description, buffers = json.loads(content[:position]), []
    for size in description["sizes"]:
        buffers.append(memoryview(content)[position : position + size])
        position += size + -size % _ALIGNMENT
    return description, buffers


def _pack(value: Batch | Held, buffers: list[Any]) -> dict[str, Any]:
    if isinstance(value, Columns):
        columns = {name: _pack(column, buffers) for name, column in value.held().items()}
        return {"kind": "columns", "columns": columns}
    if isinstance(value, Text):
        buffers += [value.data.data, value.offsets.astype("<i8").tobytes()]
        return {"kind": "text"}
    if isinstance(value, ArrowColumn):
        from .arrow import to_ipc

        buffers.append(to_ipc(value))
        holder = value.holder and value.holder.__name__
        return {"kind": "arrow", "exact": value.exact, "holder": holder}
    if isinstance(value, list):
        buffers.append(pickles.dumps(value))
        return {"kind": "list"}
    if value.dtype.hasobject:
        buffers.append(pickles.dumps(value.ravel().tolist()))
        return {"kind": "objects", "shape": value.shape}
    buffers.append(value.tobytes())
    return {"kind": "array", "dtype": dtype_to_descr(value.dtype), "shape": value.shape}


def _unpack(description: dict[str, Any], buffers: Iterator[memoryview], trusted: bool) -> Any:
    kind = description["kind"]
    if kind == "columns":
        columns = description["columns"].items()
        return Columns({name: _unpack(column, buffers, trusted) for name, column in columns})
    if kind == "text":
        return Text(np.frombuffer(next(buffers), np.uint8), np.frombuffer(next(buffers), "<i8"))
    if kind == "arrow":
        from .arrow import from_ipc

        column = from_ipc(next(buffers), description["exact"], _HOLDERS[description["holder"]])
        if column is None:
            raise _Invalid
        return column
    if kind == "array":
        dtype = descr_to_dtype(description["dtype"])
        return np.frombuffer(next(buffers), dtype).reshape(description["shape"])
    objects = pickles.loads(next(buffers), trusted)
    if kind == "list":
        return objects
    return np.fromiter(objects, object, len(objects)).reshape(description["shape"])
