"""The rest of a search whose paths have too many edges for a round each: roads, meshes, chains.

What is left is the edges whose heads may still come nearer. There are three ways through them:

- If most lie within one block, each block runs Dijkstra's algorithm ahead between the rounds. A
  path then takes a round for each border that it crosses.
- If they fit in one rank's memory, one block runs Dijkstra's algorithm on all of them.
- Otherwise they become a graph with ids that keep neighbours together, which goes the first way.

The choice depends on the graph, the blocks and ``--memory`` alone, and never changes a distance.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ...framework import InputError, Shards, offsets_of
from ..graph import Rounds, VertexValues, lookup, scatter
from ..graph.frontier import Frontier
from ..graph.inner_edges import InnerEdges, border
from ..graph.relabel import readonly, relabel, stable_order
from ..graph.streams import Inbox, joined, post, stream
from ..graph.tiles import Arcs, Outline

PATIENCE = 24
"""A search is long after this many nearly empty rounds. With few borders, a third suffices."""
LOCAL_ARCS = 1 << 24
"""Without ``--memory``, one rank takes up to this many directed edges."""
_ARC_BYTES = 64
# A round costs as much as this many edges do on one rank, or as those do that are regrouped.
_ROUND_ARCS, _REGROUPED_ARCS = 100_000, 10_000


class Shortcut:
    """Watches a search that lowers distances, and finishes it another way once that is cheaper.

    ``along`` makes its offers, with the edges' weights if ``weighted`` and else with 1.
    """

    def __init__(
        self,
        frontier: Frontier,
        along: Callable[..., Any],
        weighted: bool,
        unreached: Any,
        rounds: Rounds,
    ) -> None:
        self._frontier, self._along, self._weighted = frontier, along, weighted
        self._unreached, self._rounds = unreached, rounds
        self._thin, self._due, self._looked = 0, PATIENCE, False
        self._way: Callable[[], VertexValues] | None = None

    def pays(self) -> bool:
        """Call this before each round. It waits until rounds have cost what a shortcut would."""
        graph = self._frontier.graph
        degree = graph.edge_count / graph.vertex_count
        self._thin += self._frontier.offered * degree < _ROUND_ARCS * graph.ctx.blocks / 8
        if self._thin >= PATIENCE // 3 and not self._looked:
            self._looked = True
            if 4 * graph.outlines.reduce(_count_border, add, name="borders") <= graph.vertex_count:
                self._way, self._due = partial(self._run_ahead, self._frontier), 0
        if self._way is None and self._thin >= self._due:
            arcs, inside = self._rest().reduce(
                partial(_count, graph.bounds), np.add, name="count the rest"
            )
            memory = graph.ctx.memory
            if inside >= 0.75 * arcs:
                self._way = partial(self._run_ahead, self._frontier)
            elif arcs <= (LOCAL_ARCS if memory is None else memory // 2 // _ARC_BYTES):
                self._way, self._due = self._on_one_rank, arcs // _ROUND_ARCS
            elif graph.vertex_count < 1 << 31:
                # Under a limit, each round may read all edges from disk.
                self._way, self._due = self._regrouped, 0 if memory else arcs // _REGROUPED_ARCS
            else:
                self._due *= 4
        return self._way is not None and self._thin >= self._due

    def finish(self) -> VertexValues:
        """The final distances."""
        return self._way() if self._frontier and self._way else self._frontier.values

    def _rest(self) -> Shards:
        frontier = self._frontier
        arcs = frontier.graph.tiles.arcs(frontier.values.shards)
        return stream(partial(_open, frontier.least, self._weighted), arcs, name="open edges")

    def _run_ahead(self, frontier: Frontier) -> VertexValues:
        while frontier:
            frontier.within_blocks(partial(_settle, self._weighted))
            frontier.advance(self._along, np.minimum)
            self._rounds.end(frontier)
        return frontier.values

    def _on_one_rank(self) -> VertexValues:
        inbox = post(partial(_to_first, self._unreached), self._rest(), name="gather the rest")
        return self._lowered(inbox.map(partial(_settle_all, self._unreached), name="search"))

    def _regrouped(self) -> VertexValues:
        from .cells import regroup

        graph, frontier = self._frontier.graph, self._frontier
        rest, numbers = regroup(self._rest().to_dia(partial(map, Arcs.edges)))
        self._rounds.keep(rest, numbers)
        known = rest.values(lookup(frontier.values.shards, graph.bounds, numbers.shards))
        found = self._run_ahead(Frontier(rest, known, self._unreached))
        return self._lowered(numbers.shards.map(lambda *pair: pair, found.shards))

    def _lowered(self, pairs: Shards) -> VertexValues:
        graph = self._frontier.graph
        found = graph.values(scatter(pairs, graph.bounds, np.minimum, self._unreached))
        return self._frontier.values.map(np.minimum, found).cache()


def _open(least: Any, weighted: bool, stream: Iterable[Arcs]) -> Iterator[Arcs]:
    """No offer is below the least active value, and the vertices below it have made theirs."""
    for arcs in stream:
        kept = (arcs.at_heads > least) & (arcs.at_tails >= least)
        weights = arcs.weights[kept] if weighted and arcs.weights is not None else None
        yield Arcs(arcs.tails[kept], arcs.heads[kept], weights, arcs.at_tails[kept])


def _count_border(outline: Outline) -> int:
    return int(np.count_nonzero(border(outline)))


def _count(bounds: np.ndarray, stream: Iterable[Arcs]) -> np.ndarray:
    """All arcs, and those within a block. The tails of one piece have the same owner."""
    counts = np.zeros(2, np.int64)
    for arcs in stream:
        if len(arcs.tails):
            owner = bounds.searchsorted(arcs.tails[0], "right") - 1
            inside = (arcs.heads >= bounds[owner]) & (arcs.heads < bounds[owner + 1])
            counts += len(inside), inside.sum()
    return counts


def _to_first(unreached: Any, stream: Iterable[Arcs]) -> Iterator[tuple[int, Any]]:
    for arcs in stream:
        reached = arcs.at_tails != unreached
        yield 0, (*arcs[:3], arcs.tails[reached], arcs.at_tails[reached])


def _settle_all(unreached: Any, inbox: Inbox) -> tuple[np.ndarray, np.ndarray]:
    if not (pieces := [piece for _, piece in inbox]):
        return np.empty(0, np.int32), np.full(0, unreached)
    tails, heads, weights, starts, known = joined(pieces)
    del pieces
    numbers, places = relabel(np.concatenate((tails, heads, starts)))
    tails, heads, starts = np.split(places, [len(tails), 2 * len(tails)])
    distances = np.full(len(numbers), unreached)
    distances[starts] = known
    order = stable_order(tails)
    offsets = offsets_of(np.bincount(tails, minlength=len(numbers)))
    edges = InnerEdges(0, offsets, heads[order], 0, None if weights is None else weights[order])
    _settle(True, edges, distances, np.flatnonzero(distances != unreached))
    return numbers, distances


def _settle(weighted: bool, edges: InnerEdges, distances: np.ndarray, rows: np.ndarray) -> None:
    from .paths_kernels import settle

    size = len(edges.offsets) - 1
    rows = rows[slice(*rows.searchsorted((edges.low, edges.low + size)))]
    if not len(rows):
        return
    weights = edges.weights if weighted and edges.weights is not None else distances[:0]
    overflowed = settle(
        readonly(edges.offsets),
        readonly(edges.heads),
        edges.shift,
        readonly(weights),
        edges.low,
        readonly(rows),
        distances,
        np.empty(size, np.int32),
        np.empty(size, distances.dtype),
        np.full(size, -1, np.int32),
    )
    if overflowed:
        raise InputError("A path is too long for a 64-bit float. Scale the weights down.")
