"""Sorting and merging inside one block, within a budget of bytes (None: no limit)."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from ...columns import Batch, concat, nbytes
from ...primitives import Spool
from .order import Order

FAN_IN = 16
_CHUNK_BYTES = 64 << 20
# What sorting needs for each item on top of the item: keys, packed words and the permutation.
_OBJECT_OVERHEAD = 96
_ROW_OVERHEAD = 48


def sort_batches(order: Order, budget: int | None, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Sort stably: in memory if the items fit, else as runs that are spooled and merged."""
    runs: list[Iterable[Batch]] = []
    held: list[Batch] = []
    weight = 0
    for batch in batches if budget is None else chunks(batches, budget):
        held.append(batch)
        weight += _weight(batch)
        if budget is not None and weight >= _run_bytes(budget):
            runs.append(_spooled(_sort_and_release(order, budget, held)))
            weight = 0
    if not runs:
        return _sort_and_release(order, budget, held)
    runs.append(_spooled(_sort_and_release(order, budget, held)))
    return merge_batches(order, budget, runs)


def merge_batches(
    order: Order, budget: int | None, runs: Sequence[Iterable[Batch]]
) -> Iterator[Batch]:
    """Merge sorted runs that come in `chunks`. Of equal keys, the earlier run's go first."""
    if len(runs) == 1:
        return iter(runs[0])
    if budget is None:
        return sort_batches(order, None, chain.from_iterable(runs))
    while len(runs) > FAN_IN:
        groups = [runs[first : first + FAN_IN] for first in range(0, len(runs), FAN_IN)]
        runs = [_spooled(_merge_few(order, budget, group)) for group in groups]
    return _merge_few(order, budget, runs)


def chunks(batches: Iterable[Batch], budget: int | None) -> Iterator[Batch]:
    """Cut batches so small that a merge can hold one of each of its runs."""
    limit = _CHUNK_BYTES if budget is None else max(1, _run_bytes(budget) // FAN_IN)
    for batch in batches:
        size = max(1, len(batch) * limit // max(1, _weight(batch)))
        if size >= len(batch):
            yield batch
        else:
            yield from (batch[first : first + size] for first in range(0, len(batch), size))


def _run_bytes(budget: int) -> int:
    # A run exists twice while it is put in order.
    return budget // 2


def _weight(batch: Batch) -> int:
    overhead = _OBJECT_OVERHEAD if isinstance(batch, list) else _ROW_OVERHEAD
    return nbytes(batch) + overhead * len(batch)


def _sort_and_release(order: Order, budget: int | None, held: list[Batch]) -> Iterator[Batch]:
    joined = concat(held)
    held.clear()
    return chunks([order.sort(joined) if len(joined) else joined], budget)


def _spooled(batches: Iterable[Batch]) -> Iterable[Batch]:
    spool = Spool()
    for batch in batches:
        spool.append(batch)
    return spool


class _Head:
    """The part of a run that is in memory."""

    def __init__(self, run: Iterable[Batch]) -> None:
        self._rest: Iterator[Batch] = iter(run)
        self.batch: Batch = []
        self.is_all = False

    def fill(self, weight: int) -> None:
        parts = [self.batch]
        missing = weight - _weight(self.batch)
        while missing > 0 and not self.is_all:
            batch = next(self._rest, None)
            if batch is None:
                self.is_all = True
            else:
                parts.append(batch)
                missing -= _weight(batch)
        self.batch = concat(parts)

    def pop(self, count: int) -> Batch:
        front, self.batch = self.batch[:count], self.batch[count:]
        return front


def _merge_few(order: Order, budget: int, runs: Sequence[Iterable[Batch]]) -> Iterator[Batch]:
    """Merge in rounds. Each sorts all items in memory that nothing still unread can precede."""
    heads = [_Head(run) for run in runs]
    while heads:
        for head in heads:
            head.fill(max(1, _run_bytes(budget) // (2 * len(heads))))
        limiting, limit = None, None
        for number, head in enumerate(heads):
            if not head.is_all:
                last = order.key_at(head.batch, len(head.batch) - 1)
                if limiting is None or order.precedes(last, limit):
                    limiting, limit = number, last
        fronts = [
            head.pop(
                len(head.batch)
                if limiting is None or number == limiting
                else order.count_before(head.batch, limit, or_equal=number < limiting)
            )
            for number, head in enumerate(heads)
        ]
        yield from _sort_and_release(order, budget, fronts)
        heads = [head for head in heads if len(head.batch) or not head.is_all]
