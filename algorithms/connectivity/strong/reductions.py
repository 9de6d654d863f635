"""Distributed steps that leave fewer arcs, from whose components the former ones follow.

*Elimination* replaces a vertex by an arc from each of its predecessors to each of its successors.
The vertex belongs to a component if one of these arcs lies in it. A round takes a fixed share out
of a chain of small components, however long it is, and drops sources and sinks on the way.

*Colouring* gives each vertex the first, in a random order, of those that reach it and of those
that it reaches. If both are the same, that names its component, and an arc between vertices of
different colours lies in none. It always gets ahead, but takes a round for each arc of a path.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from operator import add, itemgetter

import numpy as np

from ....framework import Columns, Shards, offsets_of
from ...graph import Adjacency, Graph, Rounds, lookup, scatter
from ...graph.frontier import Frontier
from ...graph.relabel import run_starts
from ...graph.streams import Inbox, by_range, joined, post
from ..priorities import Priorities

Arcs = tuple[np.ndarray, np.ndarray]
"""Tails and heads, by vertex number."""
Lift = Callable[[Shards], Shards]
"""From a label for each vertex after a step to one that holds before it."""

# A step is repeated while it leaves at most this share of the arcs.
_WORTHWHILE = 0.97
# In a small dense component nearly all new arcs are there already, so a bold step may pay.
_BOLD = 32


def shrink(
    arcs: Shards, bounds: np.ndarray, limit: int, rounds: Rounds
) -> tuple[Shards, list[Lift]]:
    """At most ``limit`` `Arcs`, and the `Lift` of each step on the way."""
    lifts: list[Lift] = []
    if arcs.reduce(lambda part: len(part[0]), add, name="count arcs") <= limit:
        return arcs, lifts
    steps: Iterator[Callable[..., tuple[Shards, Lift]]]
    steps = cycle((partial(_eliminate, 1), partial(_eliminate, _BOLD), _colour))
    step, (stars, count) = next(steps), _at_both_ends(arcs, bounds)
    while count > limit:
        arcs, lift = step(stars, bounds, Priorities(int(bounds[-1]), rounds.done), rounds)
        fewer, left = _at_both_ends(arcs, bounds)
        if left > _WORTHWHILE * count:
            step = next(steps)
        if left < count:
            stars, count = fewer, left
            lifts.append(lift)
        rounds.end(stars)
    return stars.map(itemgetter(0)), lifts


def _at_both_ends(arcs: Shards, bounds: np.ndarray) -> tuple[Shards, int]:
    """For each block the distinct arcs into its vertices, and those out of them, turned around."""
    inbox = post(partial(_send, bounds[1:-1]), arcs, name="send arcs")
    stars = inbox.map(_receive, name="sort arcs").cache()
    return stars, stars.reduce(lambda both: len(both[0][0]), add, name="count arcs")


def _send(splitters: np.ndarray, arcs: Arcs) -> Iterator[tuple[int, tuple[int, Arcs]]]:
    tails, heads = (ends[arcs[0] != arcs[1]] for ends in arcs)
    for way, (others, own) in enumerate(((tails, heads), (heads, tails))):
        for block, part in by_range((others, own), own, splitters):
            yield block, (way, part)


def _receive(inbox: Inbox) -> tuple[Arcs, Arcs]:
    none = np.empty(0, np.int32)
    ways: list[list[Arcs]] = [[(none, none)], [(none, none)]]
    for _, (way, part) in inbox:
        ways[way].append(part)
    return _distinct(*joined(ways[0])), _distinct(*joined(ways[1]))


def _distinct(others: np.ndarray, own: np.ndarray) -> Arcs:
    if own.dtype == others.dtype == np.int32:
        packed = np.sort(own.astype(np.int64) << 32 | others)
        packed = packed[run_starts(packed)]
        return packed.astype(np.int32), (packed >> 32).astype(np.int32)
    order = np.lexsort((others, own))
    order = order[run_starts(own[order]) | run_starts(others[order])]
    return others[order], own[order]


def _eliminate(
    boldness: int, stars: Shards, bounds: np.ndarray, priorities: Priorities, rounds: Rounds
) -> tuple[Shards, Lift]:
    index = stars.ctx.shards(int)
    done = stars.map(
        partial(_bypass, boldness, priorities, bounds), index, name="eliminate"
    ).cache()
    bypasses = done.map(itemgetter(1)).cache()
    # Computed now, or they would keep all the arcs of this round alive.
    bypasses.reduce(len, add, name="keep bypasses")
    rounds.keep(bypasses)

    def lift(labels: Shards) -> Shards:
        ends = lookup(labels, bounds, bypasses.map(itemgetter(1)))
        return labels.map(_join_cycles, bypasses, ends, name="undo elimination")

    return done.map(itemgetter(0)), lift


def _bypass(
    boldness: int, priorities: Priorities, bounds: np.ndarray, stars: tuple[Arcs, Arcs], block: int
) -> tuple[Arcs, tuple[np.ndarray, np.ndarray]]:
    """The block's share of the next arcs; and the new ones' rows, and their tails, then heads.

    An arc is in the care of its end that comes first. A vertex may go if all its arcs are, and so
    no two neighbours go at once, and neither has to ask the other.
    """
    first, size = int(bounds[block]), int(bounds[block + 1] - bounds[block])
    (tails, heads_in), (heads, tails_out) = stars
    rows = heads_in - first, tails_out - first
    ins, outs = (np.bincount(row, minlength=size) for row in rows)
    cared = [priorities.of(own) < priorities.of(others) for others, own in stars]
    gone = ins * outs <= boldness * (ins + outs)
    for row, mine in zip(rows, cared, strict=True):
        gone[row[~mine]] = False
    stays = ~gone & (ins > 0) & (outs > 0)
    kept_in, kept_out = (mine & stays[row] for row, mine in zip(rows, cared, strict=True))
    entering = np.flatnonzero(gone[rows[0]])
    middles = rows[0][entering]
    widths = outs[middles]
    shifts = offsets_of(outs)[middles] - offsets_of(widths)[:-1]
    new = tails[entering].repeat(widths), heads[shifts.repeat(widths) + np.arange(widths.sum())]
    kept = (tails[kept_in], heads_in[kept_in]), (tails_out[kept_out], heads[kept_out])
    return joined([*kept, new]), (middles.repeat(widths), np.concatenate(new))


def _join_cycles(labels: np.ndarray, bypasses: Arcs, ends: np.ndarray) -> np.ndarray:
    before, after = ends.reshape(2, -1)
    labels = labels.copy()
    labels[bypasses[0][before == after]] = before[before == after]
    return labels


def _colour(
    stars: Shards, bounds: np.ndarray, priorities: Priorities, rounds: Rounds
) -> tuple[Shards, Lift]:
    graph = Graph(stars.to_dia(lambda both: [Columns(tail=both[0][0], head=both[0][1])]))
    ids = graph.build(keep_input=False).ids()
    rounds.keep(graph)
    sides = []
    for backwards in (False, True):
        frontier = Frontier(graph, ids.map(priorities.of), backwards=backwards)
        while frontier:
            frontier.advance(combine=np.minimum)
            rounds.end(frontier)
        sides.append(frontier.values)
    colours = sides[0].stack(sides[1], ids).cache()
    settled = scatter(colours.shards.map(partial(_settled, priorities)), bounds, np.maximum, -1)
    settled.cache().reduce(len, add, name="keep colours")
    rounds.keep(settled)
    dtype = np.int32 if bounds[-1] < 1 << 31 else np.int64
    arcs = graph.adjacency.map(partial(_alike, dtype), graph.fetch(colours), name="arcs left")
    return arcs, lambda labels: labels.map(_overlaid, settled, name="undo colouring")


def _settled(priorities: Priorities, colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ahead, _, numbers = colours[colours[:, 0] == colours[:, 1]].T
    return numbers.copy(), priorities.name_or(ahead, numbers)


def _alike(dtype: type, adjacency: Adjacency, colours: np.ndarray) -> Arcs:
    tails, heads = adjacency.slots, adjacency.rows() + adjacency.own.start
    ahead, behind, numbers = colours.T
    kept = (ahead[tails] == ahead[heads]) & (behind[tails] == behind[heads])
    kept &= (ahead != behind)[heads]
    return numbers[tails[kept]].astype(dtype), numbers[heads[kept]].astype(dtype)


def _overlaid(labels: np.ndarray, settled: np.ndarray) -> np.ndarray:
    return np.where(settled < 0, labels, settled).astype(labels.dtype)
