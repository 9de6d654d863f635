"""Cutting sorted blocks into key ranges of nearly equal size, for `sort` and `merge`.

An item's rank is (key, input, block, position in the block). No two are equal, so the ranges
are balanced whatever the keys are, and equal keys keep their order.
"""

from collections.abc import Iterable, Iterator
from math import isqrt
from random import Random
from typing import Any, NamedTuple

import numpy as np

from ....tags import stored_as
from ...columns import Batch, take
from .order import Order
from .runs import chunks

POOLED_PER_BLOCK, POOLED_AT_LEAST = 64, 20_000


@stored_as("sort-sample")
class Sample(NamedTuple):
    """The rank of one item, which stands for ``weight`` items around it."""

    key: Any
    origin: tuple[int, int]
    position: int
    weight: int


def sample_block(
    order: Order, blocks: int, origin: tuple[int, int], batches: Iterable[Batch]
) -> list[Sample]:
    """Evenly spaced samples of a sorted block whose size is not known in advance."""
    # Each block starts at its own phase, so that the errors of the blocks cancel rather than
    # add up. They then grow with the root of the number of blocks, and so must the sample.
    most = 128 + 16 * isqrt(blocks)
    phase = Random(repr(origin)).getrandbits(62)
    kept: list[tuple[int, Any]] = []
    seen, stride = 0, 1
    for batch in batches:
        while (seen + len(batch)) // stride > most:
            stride *= 2
            kept = [sample for sample in kept if (sample[0] - phase) % stride == 0]
        rows = np.arange((phase - seen) % stride, len(batch), stride)
        if len(rows):
            kept += zip((rows + seen).tolist(), order.keys(take(batch, rows)), strict=True)
        seen += len(batch)
    return [Sample(key, origin, position, stride) for position, key in kept]


def pool_samples(
    order: Order, blocks: int, left: list[Sample], right: list[Sample]
) -> list[Sample]:
    """Both samples, thinned so that one rank never gets more than a fixed number per block."""
    pooled = left + right
    if len(pooled) <= max(POOLED_PER_BLOCK * blocks, POOLED_AT_LEAST):
        return pooled
    ranked = _ranked(order, pooled)
    pairs = zip(ranked[::2], ranked[1::2], strict=False)
    halved = [later._replace(weight=earlier.weight + later.weight) for earlier, later in pairs]
    return halved + ranked[2 * len(halved) :]


def _ranked(order: Order, samples: list[Sample]) -> list[Sample]:
    ranked = sorted(samples, key=lambda sample: sample.origin)
    ranked.sort(key=lambda sample: sample.key, reverse=order.reverse)
    return ranked


def choose_splitters(order: Order, blocks: int, samples: list[Sample]) -> list[Sample]:
    """The last item of each block but the last."""
    if not samples:
        return []
    ranked = _ranked(order, samples)
    reached = np.cumsum([sample.weight for sample in ranked])
    shares = [-(-int(reached[-1]) * block // blocks) for block in range(1, blocks)]
    return [ranked[position] for position in np.searchsorted(reached, shares)]


def send_ranges(
    order: Order,
    budget: int | None,
    which: int,
    index: int,
    batches: Iterable[Batch],
    splitters: list[Sample],
) -> Iterator[tuple[int, Batch]]:
    """Send each item of a sorted block of input ``which`` to the block of its key range."""
    origin = (which, index)
    block = position = 0
    for batch in chunks(batches, budget):
        if not splitters and not len(batch):
            # With no items at all, an empty batch still tells the names of the columns.
            yield block, batch
        while len(batch):
            if block == len(splitters):
                count = len(batch)
            elif (splitter := splitters[block]).origin == origin:
                count = min(len(batch), splitter.position + 1 - position)
            else:
                count = order.count_before(batch, splitter.key, or_equal=origin < splitter.origin)
            if count:
                yield block, batch[:count]
            block += count < len(batch)
            batch, position = batch[count:], position + count
