"""Sets of block ids, written as lists of `range` objects with step 1."""

import operator
from collections.abc import Iterable, Iterator
from typing import SupportsIndex

Ids = Iterable[SupportsIndex | range]

_ID_LIMIT = 2**63 - 1


def as_ranges(ids: Ids) -> list[range]:
    """Check ids given by a user, and join the consecutive ones. Order and repeats are kept.

    >>> as_ranges([7, 8, range(9, 12), range(4, 0, -2)])
    [range(7, 12), range(4, 5), range(2, 3)]
    """
    if not isinstance(ids, Iterable) or isinstance(ids, str | bytes):
        raise TypeError(f"ids must be a range, or a list of integers and ranges, not {ids!r}")
    result: list[range] = []
    for run in _runs([ids] if isinstance(ids, range) else ids):
        if run.start < 0 or run.stop > _ID_LIMIT:
            raise ValueError(f"block ids lie between 0 and 2**63 - 2; got {describe([run])}")
        if result and result[-1].stop == run.start:
            result[-1] = range(result[-1].start, run.stop)
        else:
            result.append(run)
    return result


def _runs(ids: Ids) -> Iterator[range]:
    for item in ids:
        if not isinstance(item, range):
            try:
                single = operator.index(item)
            except TypeError:
                raise TypeError(f"a block id is an integer or a range, not {item!r}") from None
            yield range(single, single + 1)
        elif item.step != 1:
            yield from _runs(item)
        elif item:
            yield item


def union(ranges: Iterable[range]) -> list[range]:
    """The same ids as the fewest ascending ranges.

    >>> union([range(5, 9), range(0, 2), range(2, 3), range(6, 7)])
    [range(0, 3), range(5, 9)]
    """
    result: list[range] = []
    for run in sorted(filter(None, ranges), key=lambda run: run.start):
        if result and run.start <= result[-1].stop:
            result[-1] = range(result[-1].start, max(result[-1].stop, run.stop))
        else:
            result.append(run)
    return result


def overlap(first: range, second: range) -> range:
    """The ids that are in both ranges."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


def gaps(whole: range, parts: Iterable[range]) -> list[range]:
    """What is left of `whole` without `parts`, which ascend and lie inside it."""
    result, start = [], whole.start
    for part in (*parts, range(whole.stop, whole.stop)):
        if start < part.start:
            result.append(range(start, part.start))
        start = part.stop
    return result


def share_out(ids: Ids, ranks: Iterable[int]) -> dict[int, list[range]]:
    """Cut `ids` into one ascending share per rank. The sizes differ by at most one block.

    The result depends only on the two sets, so every rank can compute it for itself.

    >>> share_out([range(0, 4), range(10, 13)], ranks=[0, 2, 3])
    {0: [range(0, 2)], 2: [range(2, 4)], 3: [range(10, 13)]}
    """
    takers = sorted(set(ranks))
    if not takers:
        raise ValueError("share_out needs at least one rank")
    left = union(as_ranges(ids))[::-1]
    total = sum(map(len, left))
    shares: dict[int, list[range]] = {}
    for index, rank in enumerate(takers):
        due = (index + 1) * total // len(takers) - index * total // len(takers)
        shares[rank] = []
        while due:
            run = left.pop()
            shares[rank].append(run[:due])
            if len(run) > due:
                left.append(run[due:])
            due -= len(run[:due])
    return shares


def describe(ranges: list[range], limit: int = 8) -> str:
    """Ranges for a message, with inclusive ends."""
    words = [
        str(run.start) if run.stop == run.start + 1 else f"{run.start}-{run.stop - 1}"
        for run in ranges[:limit]
    ]
    more = f" and {len(ranges) - limit} more ranges" if len(ranges) > limit else ""
    return ", ".join(words) + more
