"""Dividing a block's keys into parts that fit in memory, by way of the disk."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from ...columns import Batch
from ...engine.storage.storage import Spool
from .keys import Placement
from .shuffle import chunks, cut, split, weight

_FANOUT = 32


class Run:
    """Batches that can be read repeatedly; with ``spills``, the rank may move them to disk."""

    def __init__(self, *, spills: bool) -> None:
        self._batches: Spool | list[Batch] = Spool() if spills else []
        self.count = 0
        self.weight = 0

    def append(self, batch: Batch) -> None:
        """Add a batch at the end."""
        self._batches.append(batch)
        self.count += len(batch)
        self.weight += weight(batch)

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)

    def __reversed__(self) -> Iterator[Batch]:
        return (self._batches[index] for index in reversed(range(len(self._batches))))


def parts(
    inputs: Sequence[Iterable[Batch]], placements: Sequence[Placement], budget: int | None
) -> Iterator[list[Run]]:
    """Divide some inputs alike, into ascending ranges of codes. Each part has one run per input.

    Items keep their order. A part weighs at most ``budget`` unless all its items have the same
    code, which no further division could help.
    """
    streams = [iter(batches if budget is None else cut(batches, budget)) for batches in inputs]
    runs = [Run(spills=False) for _ in inputs]
    if _read_within(budget, streams, runs):
        if any(run.count for run in runs):
            yield runs
        return
    assert budget is not None
    codes = np.concatenate(
        [p.codes(batch) for run, p in zip(runs, placements, strict=True) for batch in run]
    )
    rest = [chain(_consume(list(run)), stream) for run, stream in zip(runs, streams, strict=True)]
    splitters = _splitters(codes, int(codes.min()), int(codes.max()), _FANOUT)
    del runs, codes
    yield from _divide(rest, placements, budget, splitters)


def whole(batches: Iterable[Batch], placement: Placement, budget: int | None) -> Iterator[Iterable]:
    """`parts` of one input, for consumers that read each once and so need no copy of it."""
    if budget is None:
        yield batches
    else:
        yield from (runs[0] for runs in parts([batches], [placement], budget))


def _read_within(budget: int | None, streams: list[Iterator[Batch]], runs: list[Run]) -> bool:
    """Move batches from the streams to the runs, and tell whether all fit in the budget."""
    for stream, run in zip(streams, runs, strict=True):
        for batch in stream:
            run.append(batch)
            if budget is not None and sum(each.weight for each in runs) > budget:
                return False
    return True


def _consume(batches: list[Batch]) -> Iterator[Batch]:
    batches.reverse()
    while batches:
        yield batches.pop()


def _splitters(sample: np.ndarray, low: int, high: int, count: int) -> np.ndarray:
    """Cut the codes from ``low`` to ``high`` evenly, with a range of its own for the commonest."""
    values, counts = np.unique(sample, return_counts=True)
    commonest = int(values[counts.argmax()])
    even = {low + (high + 1 - low) * step // count for step in range(count + 1)}
    return np.array(sorted((even | {commonest, commonest + 1}) - {2**64}), np.uint64)


def _divide(
    inputs: Sequence[Iterable[Batch]],
    placements: Sequence[Placement],
    budget: int,
    splitters: np.ndarray,
) -> Iterator[list[Run]]:
    divided: dict[int, list[Run]] = {}
    lows = np.full(len(splitters) + 1, 2**64 - 1, np.uint64)
    highs = np.zeros(len(splitters) + 1, np.uint64)
    for side, (batches, placement) in enumerate(zip(inputs, placements, strict=True)):
        for chunk in chunks(batches, budget):
            codes = placement.codes(chunk)
            labels = splitters.searchsorted(codes, "right")
            np.minimum.at(lows, labels, codes)
            np.maximum.at(highs, labels, codes)
            for label, batch in split(chunk, labels, len(lows)):
                if label not in divided:
                    divided[label] = [Run(spills=True) for _ in inputs]
                divided[label][side].append(batch)
    for label in sorted(divided):
        runs = divided.pop(label)
        low, high = int(lows[label]), int(highs[label])
        total = sum(run.weight for run in runs)
        if low == high or total <= budget:
            yield runs
        else:
            side = max(range(len(runs)), key=lambda side: runs[side].weight)
            sample = placements[side].codes(next(iter(runs[side])))
            finer = _splitters(sample, low, high, min(2 * total // budget, _FANOUT))
            yield from _divide(runs, placements, budget, finer)
