"""Single passes over all blocks of a level, of which the search is made."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....framework import Room, Shards, Summary
from ....tags import stored_as
from ...flows.network import network_bytes
from ...graph import Adjacency
from ...graph.relabel import readonly
from ...graph.remainder import Remainder, RemainderRows, solve_remainder
from .level import Level
from .local import cut_below
from .rows import Findings, Rows, adjacency_order, find_contractions


@stored_as("mincut-proof")
class Proof(NamedTuple):
    """Pairs of vertex numbers that may be merged, and about what share of the vertices will go.

    If the scan met a better cut, ``bound`` is its value and ``side`` flags one side.
    """

    pairs: Shards
    share: float
    bound: int
    side: Shards


def prove(
    level: Level, bound: int, scan: bool, find: Callable[..., Findings] = find_contractions
) -> Proof:
    """Let every block ``find`` safe contractions among its own rows."""
    graph = level.graph
    test = partial(_test_block, find, graph.vertex_count, bound, scan)
    found = graph.adjacency.map(test, level.rows, name="certificates").cache()
    bound, block, merges = found.reduce(_tally, _add_tallies, name="best cut")
    side = graph.adjacency.map(partial(_side_in, block), found)
    return Proof(found.map(_pairs), merges / graph.vertex_count, bound, side)


def cut_on_one_rank(level: Level, bound: int) -> tuple[int, Shards]:
    """The minimum cut and a side; if it is not below ``bound``, that and a side not to be used."""
    adjacency, solve = level.graph.adjacency, partial(_cut_remainder, bound)
    cut = solve_remainder(adjacency, _whole, solve, level.rows, name="cut the remainder")
    return cut.value().bound, adjacency.map(_own_side, cut)


def replicate_level(level: Level, purpose: str, prepare: Callable[[Rows], Any]) -> Summary[Any]:
    """What one rank makes of all rows, for flows on every rank. Refuses rows that cannot fit."""
    graph = level.graph
    need = network_bytes(4 * graph.vertex_count, graph.edge_count, directed=False)
    what = f"{purpose} needs what is left after contraction on every host, which"
    rows = 24 * graph.edge_count
    check = partial(Room(graph.ctx).require, what, need["per_host"] + rows, need["per_rank"] + rows)
    piece, solve = partial(_checked_whole, check), partial(_prepare_rows, prepare)
    return solve_remainder(graph.adjacency, piece, solve, level.rows, name="replicate kernel")


def share_within_blocks(level: Level) -> float:
    """The share of the edges that have both ends in one block."""
    entries: int = level.graph.adjacency.reduce(_inner_entries, np.add, name="locality")
    return entries / (2 * level.graph.edge_count)


def scan_ranks(level: Level) -> Shards:
    """Each vertex's place in a maximum-adjacency order of a small graph."""
    adjacency = level.graph.adjacency
    ranks = solve_remainder(adjacency, _whole, _rank, level.rows, name="order the clusters")
    return adjacency.map(_own_ranks, ranks)


def least(level: Level, values: Shards) -> tuple[int, int]:
    """The least value and the number of its first vertex."""
    found: tuple[int, int] = level.graph.adjacency.reduce(_least_in, min, values, name="least cut")
    return found


def _least_in(adjacency: Adjacency, values: np.ndarray) -> tuple[int, int]:
    if len(values) == 0:
        return np.iinfo(np.int64).max, 0
    return int(values.min()), adjacency.first + int(values.argmin())


def _inner_entries(adjacency: Adjacency) -> int:
    slots, own = adjacency.slots, adjacency.own
    return int(np.count_nonzero((slots >= own.start) & (slots < own.stop)))


@stored_as("mincut-found")
class _Found(NamedTuple):
    block: int
    bound: int
    side: np.ndarray
    tails: np.ndarray
    heads: np.ndarray


def _test_block(
    find: Callable[..., Findings],
    count: int,
    bound: int,
    scan: bool,
    adjacency: Adjacency,
    rows: Rows,
) -> _Found:
    numbers = adjacency.numbers
    roots, bound, side = find(rows, len(numbers), count, bound, scan=scan)
    joined = np.flatnonzero(roots != np.arange(len(roots)))
    return _Found(adjacency.block, bound, side, numbers[joined], numbers[roots[joined]])


def _pairs(found: _Found) -> tuple[np.ndarray, np.ndarray]:
    return found.tails, found.heads


def _tally(found: _Found) -> tuple[int, int, int]:
    return found.bound, found.block, len(found.tails)


def _add_tallies(a: tuple[int, int, int], b: tuple[int, int, int]) -> tuple[int, int, int]:
    return *min(a[:2], b[:2]), a[2] + b[2]


def _side_in(block: int, adjacency: Adjacency, found: _Found) -> np.ndarray:
    side = np.zeros(adjacency.size, np.bool_)
    side[found.side] = adjacency.block == block
    return side


def _whole(adjacency: Adjacency, rows: Rows) -> RemainderRows:
    numbers = adjacency.numbers[adjacency.own]
    return RemainderRows(numbers, adjacency.degrees(), adjacency.neighbours(), rows.weights)


def _checked_whole(check: Callable[[], None], adjacency: Adjacency, rows: Rows) -> RemainderRows:
    check()
    return _whole(adjacency, rows)


def _prepare_rows(prepare: Callable[[Rows], Any], remainder: Remainder) -> Any:
    return prepare(_as_rows(remainder))


def _as_rows(remainder: Remainder) -> Rows:
    return Rows(remainder.offsets, remainder.targets, readonly(remainder.extra), 0)


@stored_as("mincut-local-cut")
class _LocalCut(NamedTuple):
    bound: int
    sides: list[np.ndarray]


def _cut_remainder(bound: int, remainder: Remainder) -> _LocalCut:
    bound, side = cut_below(_as_rows(remainder), bound)
    return _LocalCut(bound, [] if side is None else np.split(side, remainder.block_starts[1:-1]))


def _own_side(adjacency: Adjacency, cut: _LocalCut) -> np.ndarray:
    return cut.sides[adjacency.block]


def _rank(remainder: Remainder) -> np.ndarray:
    return np.argsort(adjacency_order(_as_rows(remainder)))


def _own_ranks(adjacency: Adjacency, ranks: np.ndarray) -> np.ndarray:
    return ranks[adjacency.first : adjacency.first + adjacency.size]
