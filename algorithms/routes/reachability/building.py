"""Finding the `Facts`: all blocks contract the graph and try supports, and one rank orders it."""

from __future__ import annotations

from functools import partial
from operator import add
from typing import Any

import numpy as np

from ....framework import InputError, Room, Summary, readonly
from ...connectivity.components import connected_components
from ...connectivity.strong.components import strong_labels
from ...graph import Adjacency, Graph
from ...graph.relabel import stable_order
from ...graph.replicas import MAX_VERTICES, derive
from ..rows import Rows, distinct_pairs, row_numbers, rows_of
from . import facts as known
from .facts import Facts

_CANDIDATES, _AT_ONCE, _SLIM_LEVEL = 1216, 64, 8


def find_facts(graph: Graph) -> Summary[Facts]:
    """The facts, as a replica."""
    ctx, size = graph.ctx, graph.vertex_count
    if size > MAX_VERTICES:
        raise InputError("Reachability is possible in graphs of fewer than 2**31 vertices only.")
    if graph.directed:
        labels = graph.values(strong_labels(graph, None, None))
    else:
        labels = connected_components(graph).numbers
    ctx.revision("reachability", 1)
    labels = labels.astype(np.int32)
    links = graph.adjacency.map(_links, graph.fetch(labels), name="contract").cache()
    count, nodes = links.reduce(_sizes, np.add, labels.shards, graph.numbers().shards).tolist()
    held = 4 * size + 8 * count + 96 * nodes
    what = "The graph of the strong components, which every host needs,"
    check = partial(Room(ctx).require, what, 16 * size + 48 * count + 64 * nodes, held)
    ordered = links.summarize(
        partial(_part, check), add, labels.shards, finish=_order, name="order"
    )
    scores = ctx.shards(int).summarize(
        partial(_score, ctx.blocks), add, ordered, name="try supports"
    )
    return derive(ordered, _with_supports, scores, name="choose supports")


def _links(adjacency: Adjacency, labels: np.ndarray) -> np.ndarray:
    """The distinct arcs between components, packed."""
    tails, heads = labels.take(adjacency.slots), labels[adjacency.own].repeat(adjacency.degrees())
    apart = np.flatnonzero(tails != heads)
    return distinct_pairs(tails[apart], heads[apart])


def _sizes(links: np.ndarray, labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return np.array([len(links), np.count_nonzero(labels == numbers)])


def _part(check: Any, links: np.ndarray, labels: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    check()
    return [(links, labels)]


def _order(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[Facts, np.ndarray]:
    """All facts but the supports, and the candidates for those."""
    from ...connectivity.components_kernels import join_pairs
    from .kernels import find_levels

    links, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    leaders = labels == np.arange(len(labels))
    size, nodes = int(leaders.sum()), (np.cumsum(leaders, dtype=np.int32) - 1)[labels]
    tails, heads = nodes[links >> 32], nodes[links & 0xFFFFFFFF]
    random = np.random.default_rng(0)
    successors, levels = rows_of(size, tails, heads), np.zeros((2, size), np.int32)
    first = _depth_first(successors, np.bincount(heads, minlength=size), random)
    find_levels(*successors, _inverse(first[:, known.POSITION]), levels)
    # In this order few nodes lie between two others, and a search looks at no more than those.
    position = _inverse(stable_order(levels[0] - levels[1] + levels[1].max(initial=0)))
    nodes, tails, heads = position[nodes], position[tails], position[heads]
    ways = rows_of(size, tails, heads), rows_of(size, heads, tails)
    degrees = [np.diff(offsets) for offsets, _ in ways]

    table = np.zeros((size, known.COLUMNS), np.int32)
    table[position, known.ORDERS : known.ORDERS + 3] = first
    for order in range(1, known.ORDER_COUNT):
        column = known.ORDERS + 3 * order
        table[:, column : column + 3] = _depth_first(
            ways[order % 2], degrees[1 - order % 2], random
        )
    table[position, known.FORWARD_LEVEL], table[position, known.BACKWARD_LEVEL] = levels
    weak = np.arange(size, dtype=np.int32)
    join_pairs(row_numbers(ways[0][0]), ways[0][1].copy(), weak)
    table[:, known.WEAK] = weak
    offsets, ends = (np.stack(layers) for layers in zip(*ways, strict=True))
    candidates = _candidates(table[:, known.FORWARD_LEVEL], degrees[0] * degrees[1], random)
    return Facts(nodes, offsets, ends, table), candidates


def _inverse(permutation: np.ndarray) -> np.ndarray:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


def _depth_first(rows: Rows, entering: np.ndarray, random: np.random.Generator) -> np.ndarray:
    from .kernels import order_depth_first

    size, roots = len(entering), random.permutation(np.flatnonzero(entering == 0))
    order = np.full((size, 3), -1, np.int32)
    salt = int(random.integers(1 << 30))
    order_depth_first(*rows, roots, salt, order, np.empty((size, 2), np.int64))
    return order


def _candidates(levels: np.ndarray, merits: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Nodes that many paths may pass: hubs, those of slim levels, and some of middle levels."""
    if len(levels) <= _CANDIDATES:
        return np.arange(len(levels))
    hubs = np.flatnonzero(merits >= max(np.partition(merits, -_AT_ONCE)[-_AT_ONCE], 1))
    hubs = hubs[np.argsort(-merits[hubs], kind="stable")[:_AT_ONCE]]
    widths = np.bincount(levels)
    slim = np.flatnonzero((widths[levels] <= _SLIM_LEVEL) & (merits > 0))
    central = (5 * levels >= len(widths)) & (5 * levels <= 4 * len(widths)) & (merits > 0)
    drawn = [random.permutation(some)[:_CANDIDATES] for some in (slim, np.flatnonzero(central))]
    listed = np.concatenate((hubs, *drawn))
    return listed[np.sort(np.unique(listed, return_index=True)[1])[:_CANDIDATES]]


def _sweep(facts: Facts, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node a bit for the chosen that it reaches, and for those that reach it.

    With them, the product of the two counts of nodes for each of the chosen.
    """
    from .kernels import spread_bits

    words = np.zeros((2, len(facts.table)), np.uint64)
    words[:, chosen] = np.uint64(1) << np.arange(len(chosen), dtype=np.uint64)
    tallies = np.zeros((2, 8, 256), np.int64)
    for way in (0, 1):
        rows = readonly(facts.offsets[way]), readonly(facts.ends[way])
        spread_bits(*rows, way == 1, words[way], tallies[way])
    counts = (tallies @ (np.arange(256)[:, None] >> np.arange(8) & 1)).reshape(2, _AT_ONCE)
    return words, counts.prod(0)[: len(chosen)]


def _score(blocks: int, block: int, ordered: tuple[Facts, np.ndarray]) -> list[tuple[int, int]]:
    facts, candidates = ordered
    scores: list[tuple[int, int]] = []
    for start in range(block * _AT_ONCE, len(candidates), blocks * _AT_ONCE):
        chosen = candidates[start : start + _AT_ONCE]
        scores += zip(_sweep(facts, chosen)[1].tolist(), chosen.tolist(), strict=True)
    return scores


def _with_supports(ordered: tuple[Facts, np.ndarray], scores: list[tuple[int, int]]) -> Facts:
    facts, best = ordered[0], sorted(scores)[-known.SUPPORT_COUNT :]
    reaches, reached = _sweep(facts, np.array([node for _, node in best], np.int64))[0]
    table = facts.table.copy()
    table[:, known.SUPPORTS] = (reaches << known.SUPPORT_COUNT | reached).astype(np.int32)
    return facts._replace(table=table)
