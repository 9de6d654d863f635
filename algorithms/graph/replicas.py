"""A whole graph on every host, for methods whose tasks each roam all of it.

A replica is a `Summary`. Pass it to operators as a further input, and the ranks of a host share
one read-only copy of its arrays. Its ``value()`` would give each rank a copy of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import add, itemgetter
from typing import Any, NamedTuple

import numpy as np

from ...framework import InputError, Room, Shards, Summary, concat, offsets_of, readonly
from ...tags import stored_as
from .adjacency import Adjacency
from .graph import Graph

MAX_VERTICES = (1 << 31) - 1


@stored_as("whole-graph")
class WholeGraph(NamedTuple):
    """All blocks' `Adjacency` as compressed sparse rows, by vertex number.

    Row ``v`` is ``offsets[v]:offsets[v + 1]`` of the others. It holds the tails of the edges *into*
    ``v``, ascending; in an undirected graph all its neighbours, and a loop once.

    Attributes:
        offsets: ``int64``.
        neighbours: ``int32``.
        weights: ``int64``, ``float64`` or ``None``.
    """

    offsets: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray | None

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.offsets) - 1

    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.offsets))


def replicate(
    graph: Graph,
    purpose: str,
    prepare: Callable[[WholeGraph], Any] | None = None,
    *,
    weights: bool = True,
    per_host: int = 0,
    per_rank: int = 0,
) -> Summary[Any]:
    """The `WholeGraph`, or what ``prepare`` makes of it on one rank, for all ranks.

    A graph that cannot fit is an `InputError` before any of it is sent.

    Args:
        graph: It is built now; the rest is lazy.
        purpose: The subject of that error, such as ``"Counting 5-cycles"``.
        prepare: Gets read-only arrays.
        weights: Whether to bring the weights along.
        per_host: The bytes that ``prepare`` takes at its peak, beside the graph.
        per_rank: The bytes that each rank will take for its work, beside the graph.
    """
    if graph.vertex_count > MAX_VERTICES:
        raise InputError(f"{purpose} is possible in graphs of fewer than 2**31 vertices only.")
    weights = weights and graph.weighted
    entries = graph.edge_count * (1 if graph.directed else 2)
    size = 8 * graph.vertex_count + (12 if weights else 4) * entries
    # One rank holds the parts while it joins them. Then each has a copy, until they share one.
    what = f"{purpose} needs the whole graph on every host, which"
    check = partial(Room(graph.ctx).require, what, size + per_host, size + per_rank)
    return graph.adjacency.summarize(
        partial(_part, check, weights), add, finish=partial(_join, prepare), name="replicate graph"
    )


def replicate_ids(graph: Graph) -> Summary[Any]:
    """The id of each vertex number, ascending, as an array or as `Text`."""
    return graph.ids().shards.summarize(_listed, add, finish=concat, name="replicate ids")


def look_at(replica: Summary[Any], fn: Callable[..., Any], *others: Summary[Any]) -> Any:
    """A small ``fn(value, *other_values)``, computed on one rank and known to all."""
    return derive(replica, fn, *others, name="look at replica").value()


def derive(
    replica: Summary[Any], fn: Callable[..., Any], *others: Summary[Any], name: str
) -> Summary[Any]:
    """Another replica, which one rank computes as ``fn(value, *other_values)``."""
    first = partial(_in_first_block, fn)
    return replica.ctx.shards(int).summarize(
        first, add, replica, *others, finish=itemgetter(0), name=name
    )


def in_blocks(replica: Summary[Any]) -> Shards:
    """The host's copy as the value of every block. Do not cache it."""
    return replica.ctx.shards(int).map(lambda _, value: value, replica, name="replica")


def _in_first_block(fn: Callable[..., Any], block: int, *values: Any) -> list[Any]:
    return [] if block else [fn(*values)]


def _listed(ids: Any) -> list[Any]:
    return [ids]


def _part(check: Callable[[], None], weights: bool, adjacency: Adjacency) -> list[tuple[Any, ...]]:
    check()
    return [(adjacency.degrees(), adjacency.neighbours(), adjacency.weights if weights else None)]


def _join(prepare: Callable[[WholeGraph], Any] | None, parts: list[tuple[Any, ...]]) -> Any:
    degrees, neighbours, weights = zip(*parts, strict=True)
    whole = WholeGraph(
        readonly(offsets_of(np.concatenate(degrees))),
        readonly(np.concatenate(neighbours, dtype=np.int32)),
        None if weights[0] is None else readonly(np.concatenate(weights)),
    )
    return whole if prepare is None else prepare(whole)
