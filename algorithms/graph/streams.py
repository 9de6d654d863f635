"""Shards whose value is a stream, so that a block need not be in memory at once."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...framework import DIA, Context, Piece, Shards, Spool

Inbox = Iterator[tuple[int, Any]]
"""What a block has received, as ``(source, message)`` by ascending source, loaded in turn."""

FEWEST_AT_ONCE, MOST_AT_ONCE = 1 << 12, 1 << 21


def edges_at_once(ctx: Context) -> int:
    """How many edges a function may work on at a time, with some 100 bytes for each."""
    return min(max((ctx.working_memory or 1 << 62) // 128, FEWEST_AT_ONCE), MOST_AT_ONCE)


def streamed(dia: DIA) -> Shards:
    """Shards whose value is a one-shot iterator of the block's batches. No operator is added."""
    return Shards(dia.ctx, dia._hold)


def stream(fn: Callable[..., Iterable[Any]], first: Shards, *others: Any, name: str) -> Shards:
    """Like `Shards.map`, but the value is what ``fn`` yields. A cache stores it piece by piece."""
    return streamed(_as_dia(first).map_blocks(partial(_without_index, fn), *others, name=name))


def post(
    send: Callable[..., Iterable[tuple[Any, Any]]],
    first: Shards,
    *others: Any,
    name: str,
    recovery_point: bool = True,
) -> Shards:
    """Like `Shards.exchange`, but ``send`` yields ``(blocks, message)`` and gives an `Inbox`."""
    send = partial(_without_index, send)
    return streamed(
        _as_dia(first).exchange(send, _load, *others, name=name, recovery_point=recovery_point)
    )


def in_chunks(pieces: Iterable[tuple[Any, ...]], size: int) -> Iterator[tuple[Any, ...]]:
    """Join and cut tuples of equally long arrays (or ``None``) into some of ``size`` at most.

    >>> pieces = [(np.arange(2), None), (np.arange(5), None)]
    >>> [column.tolist() for column, _ in in_chunks(pieces, 3)]
    [[0, 1, 0], [1, 2, 3], [4]]
    """
    held: list[tuple[Any, ...]] = []
    room = size
    for piece in pieces:
        while len(piece[0]):
            held.append(select(piece, slice(room)))
            piece, room = select(piece, slice(room, None)), room - len(held[-1][0])
            if not room:
                chunk, held, room = joined(held), [], size
                yield chunk
    if held:
        yield joined(held)


def joined(pieces: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    """The columns of some pieces, end to end."""
    if len(pieces) == 1:
        return pieces[0]
    columns = zip(*pieces, strict=True)
    return tuple(None if parts[0] is None else np.concatenate(parts) for parts in columns)


def select(columns: tuple[Any, ...], rows: Any) -> tuple[Any, ...]:
    """The same rows of each column."""
    return tuple(None if column is None else column[rows] for column in columns)


def by_range(
    columns: tuple[Any, ...], keys: np.ndarray, splitters: np.ndarray
) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """The rows whose keys lie in each range, in their order. Ranges start at the splitters."""
    if len(keys) and not len(splitters):
        yield 0, columns
        return
    ranges = np.searchsorted(splitters, keys, "right")
    # NumPy sorts narrow integers by counting.
    order = np.argsort(ranges.astype(np.min_scalar_type(len(splitters))), kind="stable")
    start = 0
    for index, count in enumerate(np.bincount(ranges).tolist()):
        if count:
            yield index, select(columns, order[start : start + count])
            start += count


class Buckets:
    """Rows sorted into ranges of their keys, which move to disk past ``--memory``."""

    def __init__(self, splitters: np.ndarray) -> None:
        self._splitters = splitters
        self._spools: dict[int, Spool] = {}

    def add(self, columns: tuple[Any, ...], keys: np.ndarray) -> None:
        for index, part in by_range(columns, keys, self._splitters):
            self._spools.setdefault(index, Spool()).append(part)

    def drain(self) -> Iterator[tuple[int, Spool]]:
        """Each range that has rows, ascending, with its pieces."""
        for index in sorted(self._spools):
            yield index, self._spools.pop(index)


def cut_points(counts: np.ndarray, size: int) -> np.ndarray:
    """Where ranges of keys 1, 2, ... start if each is to have ``size`` rows at most, or one key.

    >>> cut_points(np.array([2, 1, 9, 0, 2, 2]), 3).tolist()
    [2, 3, 5]
    """
    ends, cuts = np.cumsum(counts), [0]
    while cuts[-1] < len(counts):
        before = ends[cuts[-1]] - counts[cuts[-1]]
        cuts.append(max(int(np.searchsorted(ends, before + size, "right")), cuts[-1] + 1))
    return np.array(cuts[1:-1], np.int64)


def _as_dia(shards: Shards) -> DIA:
    return DIA(shards.ctx, shards._hold)


def _without_index(fn: Callable[..., Any], _: int, *inputs: Any) -> Any:
    return fn(*inputs)


def _load(_: int, pieces: list[Piece]) -> Inbox:
    return ((piece.source, piece.load()) for piece in pieces)
