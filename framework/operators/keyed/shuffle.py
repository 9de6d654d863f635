"""Moving batches to the blocks that own their keys, in pieces that fit in memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...columns import Batch, concat, nbytes, take
from ...engine.storage.parcels import Slices, coalesced
from ...ranges import offsets_of
from .keys import Placement

# Without a memory limit, work still goes in chunks of about this weight.
CHUNK = 64 << 20
_CACHED = 4 << 20
_MESSAGE = 128 << 10
# Grouping and routing need copies of the rows, and several words of index for each.
_COPIES = 4
_INDEX_BYTES = 16


def budget_for(working_memory: int | None) -> int | None:
    """The weight of the batches that one operator may hold at once."""
    return None if working_memory is None else max(working_memory // _COPIES, 1)


def chunk_for(budget: int | None) -> int:
    """The weight of the batches that are best processed at once."""
    return CHUNK if budget is None else min(budget, CHUNK)


def weight(batch: Batch) -> int:
    """The size of a batch, as budgets count it."""
    return nbytes(batch) + _INDEX_BYTES * len(batch)


def cut(batches: Iterable[Batch], limit: int) -> Iterator[Batch]:
    """The same items in batches that are not empty and weigh about ``limit`` at most."""
    for batch in batches:
        if len(batch):
            step = max(len(batch) * limit // weight(batch), 1)
            if step >= len(batch):
                yield batch
            else:
                yield from (batch[start : start + step] for start in range(0, len(batch), step))


def chunks(batches: Iterable[Batch], limit: int) -> Iterator[Batch]:
    """The same items in batches that weigh about ``limit``."""
    held: list[Batch] = []
    total = 0
    for batch in cut(batches, limit):
        size = weight(batch)
        if held and total + size > limit:
            yield _drain(held)
            total = 0
        held.append(batch)
        total += size
    if held:
        yield _drain(held)


def condense(
    batches: Iterable[Batch], shrink: Callable[[Batch], Batch], limit: int, *, fully: bool
) -> Iterator[Batch]:
    """Apply ``shrink``, which leaves one item per key, to ever longer prefixes of a stream.

    With ``fully`` the result is at most one batch. Otherwise what is held is let go whenever it
    no longer shrinks to half of ``limit``, so a key may come out several times, in order.
    """
    held: list[Batch] = []
    total, threshold, settled = 0, limit, True
    for batch in cut(batches, max(limit // 4, 1)):
        held.append(batch)
        total, settled = total + weight(batch), False
        if total >= threshold:
            held.append(shrink(_drain(held)))
            total, settled = weight(held[0]), True
            if not fully and 2 * total > limit:
                yield held.pop()
                total = 0
            threshold = max(limit, 2 * total)
    if held:
        yield held.pop() if settled else shrink(_drain(held))


def _by_label(labels: np.ndarray, count: int) -> tuple[np.ndarray, list[int]]:
    """The stable order of some labels below ``count``, and where each starts in it."""
    # NumPy sorts narrow integers by radix.
    labels = labels.astype(np.min_scalar_type(count))
    bounds = offsets_of(np.bincount(labels, minlength=count)).tolist()
    return np.argsort(labels, kind="stable"), bounds


def split(batch: Batch, labels: np.ndarray, count: int) -> Iterator[tuple[int, Batch]]:
    """For each label below ``count`` that occurs, its items in their order."""
    order, bounds = _by_label(labels, count)
    for label, (start, stop) in enumerate(pairwise(bounds)):
        if start < stop:
            yield label, take(batch, order[start:stop])


def route(batches: Iterable[Batch], placement: Placement) -> Iterator[tuple[Any, Any]]:
    """The messages that bring each item to its block, where they arrive as batches."""
    for batch in batches:
        order, bounds = _by_label(placement.destinations(batch), placement.blocks)
        yield range(placement.blocks), Slices(take(batch, order), bounds)


def scatter(
    batches: Iterable[Batch], placement: Placement, budget: int | None
) -> Iterator[tuple[Any, Any]]:
    """`route` in chunks that stay in the processor's cache, yet make messages of a useful size."""
    limit = min(max(_CACHED, placement.blocks * _MESSAGE), chunk_for(budget))
    return route(chunks(batches, limit), placement)


def loaded(pieces: Sequence[Any]) -> Iterator[Any]:
    """The messages that a block received, one at a time, with short ones joined."""
    return coalesced(pieces)


def _drain(held: list[Batch]) -> Batch:
    joined = concat(held)
    held.clear()
    return joined
