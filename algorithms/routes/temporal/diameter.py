"""The diameter by earliest arrival, after Calamai, Crescenzi and Marino (SEA 2021).

Nobody arrives at a vertex later than its last link does. So the targets are searched backwards,
the one with the latest link first, until the best found is as late as the next one's bound. Where
these bounds prove loose, sweeps from 64 sources at once go through all the sources instead.
Either is one pass over the links, and the blocks share out the passes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ....framework import DIA, Columns, InputError, Room, Summary, share
from ....tags import stored_as
from ...files.queries import NUMBER, Field, Layout, each_batch, read_queries
from ...graph import Graph
from ...graph.replicas import look_at

LINKS = Layout((Field("tail"), Field("head"), Field("time", NUMBER), Field("travel", NUMBER, 1)))
_SOURCES_AT_ONCE = 64
_FIRST_ROUND, _LARGEST_ROUND = 8, 4096

_Found = tuple[Any, int, int]
"""An earliest arrival, and the complements of its source and target, so that the least win ties."""


@dataclass(frozen=True)
class TemporalDiameter:
    """The result of `temporal_diameter`.

    Attributes:
        value: The latest of all earliest arrivals, less the first departure of the stream.
        source, target: The ids of a pair that takes so long; ``None`` if all links are loops.
        vertices: Their number, which is that of the searches that the plain method takes.
        searches: The passes over the links that it took.
    """

    value: int | float
    source: int | str | None
    target: int | str | None
    vertices: int
    searches: int


@stored_as("link-stream")
class _Stream(NamedTuple):
    """The links by arrival, without loops.

    Attributes:
        links: Tail and head; the last link before it into its head; and the last into its tail
            that is in time for it. Links count from 1, and row 0 stands for none.
        targets: The vertices that links enter, the last entered first.
        bounds: The arrival of the last link into each of them.
    """

    links: np.ndarray
    arrivals: np.ndarray
    start: Any
    targets: np.ndarray
    bounds: np.ndarray
    size: int


def temporal_diameter(links: DIA, *, directed: bool = True) -> TemporalDiameter:
    """How long after the stream begins the last pair is connected that ever will be.

    Each host holds 24 bytes for each link, and each rank 8 more.

    Args:
        links: Items ``(tail, head, time)`` or ``(tail, head, time, travel)``. The link leaves at
            ``time`` and takes ``travel``, which is above 0 and by default 1. The next link of a
            path may leave at that arrival or later.
        directed: If false, each link also goes the other way.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     trains = ctx.distribute([("a", "b", 10, 5), ("b", "c", 12, 1), ("b", "c", 20, 2)])
    ...     found = temporal_diameter(trains)
    >>> found.value, found.source, found.target
    (12, 'a', 'c')
    """
    ctx = links.ctx
    links = links.cached()
    graph = Graph(links.map_batches(_ends))
    listed = read_queries(graph, links, LINKS)
    size, count = graph.vertex_count, listed.count * (1 if directed else 2)
    if count >= (1 << 31) - 1:
        raise InputError("The diameter can be found for fewer than 2**31 - 1 links only.")
    ctx.revision("temporal-diameter", 1)
    what = "A link stream is needed whole on every host, which"
    check = partial(Room(ctx).require, what, 112 * count, 32 * count + 16 * size)
    order = partial(_in_order, size, directed)
    stream = listed.batches.summarize(partial(_part, check), add, finish=order, name="sort links")
    best, searches = _latest_arrival(stream, size)
    if best is None:
        return TemporalDiameter(0, None, None, size, searches)
    value, source, target = look_at(stream, partial(_describe, best), listed.ids)
    return TemporalDiameter(value, source, target, size, searches)


def _latest_arrival(stream: Summary[_Stream], size: int) -> tuple[_Found | None, int]:
    ctx: Any = stream.ctx
    sweeps, searches, best = -(-size // _SOURCES_AT_ONCE), 0, None
    open_targets = look_at(stream, lambda stream: len(stream.targets))

    def run(search: Any, tasks: range) -> list[_Found]:
        work = partial(_in_block, search, tasks, ctx.blocks)
        found = ctx.shards(int).reduce(work, add, stream, name="search links")
        return found if best is None else [best, *found]

    while searches < open_targets:
        # The sweeps bound the cost, so searches go on only until they have cost as much.
        if searches >= sweeps and open_targets - searches > sweeps:
            for first in range(0, sweeps, _LARGEST_ROUND):
                best = max(run(_sweep_forwards, range(sweeps)[first : first + _LARGEST_ROUND]))
                ctx.progress("sweeps", min(first + _LARGEST_ROUND, sweeps), sweeps)
            return best, searches + sweeps
        step = min(max(searches, _FIRST_ROUND), _LARGEST_ROUND, sweeps, open_targets - searches)
        best = max(run(_search_backwards, range(searches, searches + step)))
        searches += step
        open_targets = look_at(stream, partial(_later_than, best[0]))
        ctx.progress("searches", searches, max(open_targets, searches))
    return best, searches


def _ends(batch: Any) -> Any:
    if isinstance(batch, Columns):
        return Columns(dict(zip(("tail", "head"), (batch[n] for n in batch.names), strict=False)))
    return batch[:, :2] if isinstance(batch, np.ndarray) else [tuple(row)[:2] for row in batch]


def _part(check: Any, _: int, block: Any) -> list[tuple[np.ndarray, ...]]:
    check()
    return [batch.fields for batch in each_batch(block)]


def _in_order(size: int, directed: bool, parts: list[tuple[np.ndarray, ...]]) -> _Stream:
    from .kernels import chain_links

    none = (np.empty(0, np.int32),) * 2 + (np.empty(0, np.int64),) * 2
    tails, heads, times, travels = map(np.concatenate, zip(none, *parts, strict=True))
    with np.errstate(over="ignore"):
        arrivals = times + travels
    for bad in np.flatnonzero(~((travels > 0) & (times < arrivals) & (arrivals < np.inf)))[:1]:
        raise InputError(
            f"Link {bad + 1} leaves at {times[bad]} and takes {travels[bad]}, but a link must "
            "arrive later than it leaves, at a time that 64 bits can hold."
        )
    start = times.min().item() if len(times) else 0
    proper = np.flatnonzero(tails != heads)
    tails, heads, times, arrivals = (each[proper] for each in (tails, heads, times, arrivals))
    if not directed:
        tails, heads = np.concatenate((tails, heads)), np.concatenate((heads, tails))
        times, arrivals = np.tile(times, 2), np.tile(arrivals, 2)
    order = arrivals.argsort(kind="stable")
    times, arrivals = times[order], arrivals[order]
    links, latest = np.zeros((len(order) + 1, 4), np.int32), np.zeros(size, np.int32)
    links[1:, 0], links[1:, 1] = tails[order], heads[order]
    leaving = times.argsort(kind="stable")
    chain_links(links, leaving + 1, arrivals.searchsorted(times[leaving], "right"), latest)
    targets = np.argsort(-latest)[: np.count_nonzero(latest)]
    return _Stream(links, arrivals, start, targets, arrivals[latest[targets] - 1], size)


def _later_than(arrival: Any, stream: _Stream) -> int:
    return int(np.count_nonzero(stream.bounds > arrival))


def _in_block(search: Any, tasks: range, blocks: int, block: int, stream: _Stream) -> list[_Found]:
    own = share(len(tasks), blocks, block)
    found = [search(stream, task) for task in tasks[own.start : own.stop]]
    arrivals = ((stream.arrivals[link - 1].item(), ~s, ~t) for link, s, t in found if link)
    return sorted(arrivals)[-1:]


def _search_backwards(stream: _Stream, place: int) -> tuple[int, int, int]:
    from .kernels import search_backwards

    target, never = int(stream.targets[place]), len(stream.links)
    earliest = np.full(stream.size, never, np.int32)
    search_backwards(stream.links, target, np.full(never, never, np.int32), earliest)
    earliest[earliest == never] = earliest[target] = 0
    return int(earliest.max()), int(earliest.argmax()), target


def _sweep_forwards(stream: _Stream, group: int) -> tuple[int, int, int]:
    from .kernels import sweep_forwards

    first = group * _SOURCES_AT_ONCE
    link, news = sweep_forwards(stream.links, first, np.zeros(len(stream.links), np.uint64))
    return link, first + (int(news) & -int(news)).bit_length() - 1, int(stream.links[link, 1])


def _describe(best: _Found, stream: _Stream, ids: Any) -> tuple[Any, ...]:
    return best[0] - stream.start, *(ids[~end : ~end + 1].tolist()[0] for end in best[1:])
