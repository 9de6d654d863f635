"""Sharing the text of some files out to the blocks, in order.

A plain file is cut by its bytes. A compressed one can be read only from its start, so the block in
which it begins unpacks it, and sends the other blocks that it reaches into their shares.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from ...primitives import Piece, Spool
from ...session import D, Session
from ..inputs import Division
from .compression import zstd
from .text_file import TextChunk, TextFile

# (the file's number, start, stop, bytes in a chunk, block) -> the chunks that begin in that range
Cutter: TypeAlias = Callable[[int, int, int, int, int], Iterable[TextChunk]]

KEPT_BYTES = 256 << 20
"""How much of a block's text a reader keeps parsed, so that larger tables can still be streamed."""
SMALLEST_SPREAD = 4096
_SMALLEST_PIECE = 16 << 10


def share_text(
    ctx: Session[D, Any],
    files: Sequence[TextFile],
    chunk_bytes: int,
    name: str,
    cut: Cutter | None = None,
    convert: Callable[[TextChunk], list[Any]] | None = None,
) -> D:
    """A DIA with one batch for each chunk: ``convert(chunk)``, or the chunk alone."""
    division = divide(files, ctx.blocks)
    cut = cut or partial(_lines_of, files)
    read = partial(_read, files, division, cut, chunk_bytes, convert or _alone)
    if not any(_is_spread(files, division, number) for number in range(len(files))):
        return ctx.generate_blocks(read, name=name)
    ctx.revision("compressed text", 2)
    empty: Any = ctx.generate_blocks(_nothing, name=name)
    return empty.exchange(partial(_unpack, files, division, cut, chunk_bytes), read, name=name)


def divide(files: Sequence[TextFile], blocks: int) -> Division[int]:
    """The files' numbers, laid out by their sizes."""
    return Division(range(len(files)), (file.source.size for file in files), blocks)


def _is_spread(files: Sequence[TextFile], division: Division[int], number: int) -> bool:
    size = files[number].source.size
    large = size >= SMALLEST_SPREAD and size * division.blocks >= 2 * division.starts[-1]
    return large and files[number].compression is not None


def _lines_of(
    files: Sequence[TextFile], number: int, start: int, stop: int, size: int, _: int
) -> Iterator[TextChunk]:
    return files[number].chunks(start, stop, size)


def _alone(chunk: TextChunk) -> list[TextChunk]:
    return [chunk]


def _nothing(_: int) -> list[Any]:
    return []


def _unpack(
    files: Sequence[TextFile],
    division: Division[int],
    cut: Cutter,
    chunk_bytes: int,
    block: int,
    _: Any,
) -> Iterator[tuple[int, Any]]:
    for number in division.whole(block):
        if not _is_spread(files, division, number):
            continue
        size = files[number].source.size
        step = min(chunk_bytes, max(size // division.blocks // 4, _SMALLEST_PIECE))
        # The log keeps what is sent, so it is packed again, in pieces and by a quick method.
        pieces, total = Spool(), 0
        for chunk in cut(number, 0, size, step, block):
            packed = np.frombuffer(zstd().compress(chunk.padded.data, -1), np.uint8)
            pieces.append((total, chunk.position, packed))
            total += len(chunk.data)
        for before, position, packed in pieces:
            yield division.block_at(number, before * size // total), (number, position, packed)


def _read(
    files: Sequence[TextFile],
    division: Division[int],
    cut: Cutter,
    chunk_bytes: int,
    convert: Callable[[TextChunk], list[Any]],
    block: int,
    pieces: Iterable[Piece] = (),
) -> Iterator[list[Any]]:
    arrivals = groupby((piece.load() for piece in pieces), lambda message: message[0])
    sender, messages = next(arrivals, (None, ()))
    for number, start, stop in division.ranges(block):
        if not _is_spread(files, division, number):
            yield from map(convert, cut(number, start, stop, chunk_bytes, block))
        elif sender == number:
            for _, position, packed in messages:
                padded = np.frombuffer(zstd().decompress(packed), np.uint8)
                yield convert(TextChunk(padded, files[number], position))
            sender, messages = next(arrivals, (None, ()))
