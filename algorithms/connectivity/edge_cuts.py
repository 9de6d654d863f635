"""Bridges and 2-edge cuts from any spanning forest, after Pritchard and Thurimella.

Every edge outside the forest has a random label, and an edge of the forest the XOR of those that
leave the subtree below it. A bridge then has the label 0, and two edges are a cut exactly if their
labels are equal. The XOR over a subtree is that over its vertices of all their edges, since inner
edges cancel. So one pass over the graph gives both the forest and a label per vertex.

A label is an edge's two ends and a hash of them, so that a single edge can be read back from it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from ...framework import DIA, Columns, readonly
from ..graph import Adjacency, Graph
from ..graph.relabel import run_starts
from ..graph.replicas import in_blocks, look_at, replicate_ids
from .forests import Edges, ascending, edges_by_id, merge_forests, own_forest, require_room

_Part = tuple[Edges, list[np.ndarray]]


@dataclass(frozen=True)
class Bridges:
    """The result of `bridges`.

    Attributes:
        edges: A DIA of ``Columns(u, v)``: the bridges, ascending, with ``u`` before ``v``.
        count: Their number.
        two_edge_cuts: The number of pairs of edges, neither a bridge, that split a component.
        cut_edges: A DIA of ``Columns(u, v, group)`` with the edges of those pairs, ascending. Any
            two of one group are a cut. Groups count from 0 in the order of their first edges.
    """

    edges: DIA
    count: int
    two_edge_cuts: int
    cut_edges: DIA


def bridges(graph: Graph, *, parallel: bool = False) -> Bridges:
    """The edges, and the pairs of edges, without which a component falls apart.

    Directions, weights and loops are ignored. No cut is missed, and the odds of a false one are
    below (vertices)**2 / 2**64. A rank needs about 160 bytes for each vertex of the whole graph.

    Args:
        graph: Its edges stay spread over the ranks.
        parallel: Whether repeated and opposite edges are several, and thus no bridges.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     found = bridges(Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (4, 3)])))
    ...     found.edges.all_gather(), found.two_edge_cuts
    ([(3, 4)], 3)
    """
    graph = graph.undirected(combine=None) if parallel else graph.simple("max")
    require_room(graph, "Finding the bridges")
    merge = partial(_merge, graph.vertex_count)
    cuts = graph.adjacency.summarize(_part, merge, finish=_find_cuts, name="label forest")
    count, pairs = look_at(cuts, _counts)
    ids = replicate_ids(graph)
    single, paired = (edges_by_id(in_blocks(cuts).map(itemgetter(kind)), ids) for kind in (0, 1))
    return Bridges(single, count, pairs, paired)


def _part(adjacency: Adjacency) -> _Part:
    from .forest_kernels import label_rows

    labels = np.empty((adjacency.size, 2), np.uint64)
    offsets, slots = readonly(adjacency.offsets), readonly(adjacency.slots)
    label_rows(offsets, slots, readonly(adjacency.numbers), adjacency.own.start, labels)
    return own_forest(False, adjacency), [labels]


def _merge(size: int, left: _Part, right: _Part) -> _Part:
    return merge_forests(size, left[0], right[0]), left[1] + right[1]


def _find_cuts(whole: _Part) -> tuple[Columns, Columns]:
    """The bridges, and the edges in 2-edge cuts with their groups."""
    from .forest_kernels import label_forest

    (one, other, _), labels = whole[0], np.concatenate(whole[1])
    links, lone = np.zeros((len(labels), 2), np.int32), np.zeros(len(labels), bool)
    label_forest(readonly(one), readonly(other), links, labels, lone)
    parents, (keys, hashes) = links[:, 1], labels.T
    in_forest, covered = links[:, 0] < 0, (keys | hashes) != 0
    cut_off = np.flatnonzero(in_forest & ~covered).astype(np.int32)
    children = np.flatnonzero(in_forest & covered).astype(np.int32)
    children = children[lone[children] | _repeated(hashes[children])]
    children = children[np.lexsort((keys[children], hashes[children]))]
    starts = run_starts(hashes[children]) | run_starts(keys[children])
    groups = np.cumsum(starts)
    kept = lone[children] | (np.bincount(groups)[groups] > 1)
    # The forest's edges of a group may share it with one other edge, which their label names.
    named = starts & lone[children]
    extra = keys[children[named]]
    paired = ascending(
        np.concatenate((children[kept], (extra >> 32).astype(np.int32))),
        np.concatenate((parents[children[kept]], extra.astype(np.int32))),
        group=np.concatenate((groups[kept], groups[named])),
    )
    _, firsts, groups = np.unique(paired["group"], return_index=True, return_inverse=True)
    in_order = firsts.argsort().argsort()[groups]
    return ascending(cut_off, parents[cut_off]), paired.assign(group=in_order)


def _repeated(hashes: np.ndarray) -> np.ndarray:
    """Which may occur twice. Most do not, and sorting values is much faster than ordering them."""
    ordered = np.sort(hashes)
    mask = np.uint64((1 << len(hashes).bit_length() + 2) - 1)
    table = np.zeros(int(mask) + 1, bool)
    table[(ordered[~run_starts(ordered)] & mask).view(np.int64)] = True
    return table[(hashes & mask).view(np.int64)]


def _counts(cuts: tuple[Columns, Columns]) -> tuple[int, int]:
    sizes = np.bincount(cuts[1]["group"])
    return len(cuts[0]), int((sizes * (sizes - 1) // 2).sum())
