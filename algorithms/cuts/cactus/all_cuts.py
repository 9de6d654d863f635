"""All minimum cuts: contract the edges that lie in none, then find the rest by flows.

The contraction is that of `minimum_cut` with strict tests (Noe, 2021, chapter 5).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from ....framework import DIA, InputError, share
from ....tags import stored_as
from ...flows.network import Forest, Network, network_of_rows
from ...flows.units import Unit, survey
from ...graph import Graph, Rounds, VertexValues
from ...graph.relabel import relabel
from ...graph.remainder import LOCAL_EDGES
from ...graph.weights import require_weights
from ..mincut.cut import graph_to_cut, with_smaller_side
from ..mincut.level import Level, lift
from ..mincut.local import cut_below
from ..mincut.passes import replicate_level
from ..mincut.rows import IMMOVABLE, Findings, Rows, find_contractions, merged
from ..mincut.search import Search
from . import nesting
from .cactus import Cactus
from .chains import Chains, chains_of
from .components import balanced_components, number_components

# Flows take over once a pass merges less than this share of the vertices.
_POOR_PASS = 1 / 32


@dataclass(frozen=True)
class MinimumCuts:
    """All minimum cuts of a graph.

    Attributes:
        value: Their weight.
        count: How many ways there are to split the vertices in two at that cost.
        side: True on the ``side_size`` vertices of the smaller side of the most balanced one.
        components: How many parts the graph has without its edges of weight 0. If there are
            several, they are the ``nodes``, and every way to divide them is a cut of 0.
        nodes: Each vertex's node of the cactus, from 0. Some nodes have no vertex.
        cactus: Its edges, as ``Columns(u, v, weight)``. Those on a cycle weigh half the ``value``
            and the others all of it, so that its minimum cuts are those of the graph.
    """

    value: float
    count: int
    side: VertexValues
    side_size: int
    components: int
    nodes: VertexValues
    cactus: DIA
    _shape: Cactus | None = field(repr=False)

    def sides(self) -> Iterator[VertexValues]:
        """One side of each cut, as values that are computed only when they are used."""
        if self._shape is not None:
            for start, stop in self._shape.cuts():
                yield self.nodes.map(partial(_within, start, stop))
            return
        for mask in range(2, 2 * self.count + 1, 2):
            chosen = [node for node in range(mask.bit_length()) if mask >> node & 1]
            yield self.nodes.map(partial(np.isin, test_elements=chosen))


def all_minimum_cuts(
    graph: Graph,
    *,
    core: int | None = None,
    weighted: bool = True,
    seed: int = 0,
    local_edges: int = LOCAL_EDGES,
    checkpoint_every: int | None = None,
) -> MinimumCuts:
    """Every minimum cut, their number, and the most balanced one.

    The graph and the options are as in `minimum_cut`. Ties must be exact, so the weights must be
    whole numbers or decimal fractions whose digits add up to less than 2**60.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     cuts = all_minimum_cuts(Graph(ctx.distribute([(v, (v + 1) % 6) for v in range(6)])))
    ...     cuts.value, cuts.count, cuts.side_size
    (2, 15, 3)
    """
    graph = graph_to_cut(graph, core, weighted, seed, local_edges, checkpoint_every)
    ctx, unit = graph.ctx, _exact_unit(graph)
    rounds = Rounds(ctx, "contractions", checkpoint_every, graph)
    search = Search(local_edges, seed, rounds, _in_no_cut)
    level = search.shrink(Level(graph, unit))
    value, index = search.bound, ctx.shards(int)
    if value:
        kernel = replicate_level(level, "Finding all minimum cuts", partial(_kernel, value))
        value = index.reduce(lambda _, kernel: kernel.value, max, kernel, name="cut value")
    if not value:
        return _of_components(graph, level, unit)

    chains = index.summarize(partial(_own_chains, ctx.blocks), add, kernel, name="list cuts")
    built = index.summarize(_build, add, kernel, chains, name="build cactus")
    own = level.graph.outlines.map(lambda own, built: built[0][1][own.first :][: own.size], built)
    nodes = graph.values(lift(own, level.steps).cache())
    cactus: Cactus = built.value()[0][0]
    start, stop = cactus.most_balanced(_node_sizes(nodes, cactus.size))
    best = with_smaller_side(graph, unit.weight(value), nodes.map(partial(_within, start, stop)))

    parts = cactus.bridges, cactus.cycle_edges()
    weights = unit.weight(np.repeat([value, value // 2], list(map(len, parts))))
    tails, heads = np.concatenate(parts).T
    edges = ctx.from_numpy({"u": tails, "v": heads, "weight": weights})
    count = cactus.cut_count()
    return MinimumCuts(best.value, count, best.side, best.side_size, 1, nodes, edges, cactus)


def _exact_unit(graph: Graph) -> Unit:
    require_weights(graph, "a minimum cut")
    unit = Unit.fitting(*survey(graph)[:2])
    if unit.exponent is not None:
        raise InputError(
            "Which cuts tie depends on the weights' last digits, and these have too many to be "
            "added exactly. Round them to fewer digits, or ignore them with --unweighted "
            "(weighted=False)."
        )
    return unit


def _in_no_cut(rows: Rows, slot_count: int, _: int, bound: int, *, scan: bool = True) -> Findings:
    """`find_contractions` that keeps the cuts of ``bound`` too."""
    degrees = rows.degrees()
    degrees = np.where(degrees > bound, degrees + 1, IMMOVABLE)
    return find_contractions(rows, slot_count, 0, bound + 1, scan=scan, degrees=degrees)


@stored_as("cactus-kernel")
class _Kernel(NamedTuple):
    """The minimum cut, and a network in which each vertex but 0 has a lower neighbour."""

    value: int
    network: Network
    merged_into: np.ndarray


def _kernel(bound: int, rows: Rows) -> _Kernel:
    merged_into = np.arange(len(rows.offsets) - 1, dtype=np.int32)
    is_least = False
    while bound := min(bound, int(rows.degrees().min())):
        size = len(rows.offsets) - 1
        distinct, labels = relabel(_in_no_cut(rows, size, size, bound).roots)
        rows, merged_into = merged(rows, labels, len(distinct), both_ways=True), labels[merged_into]
        if len(distinct) > (1 - _POOR_PASS) * size:
            least = bound if is_least else cut_below(rows, bound)[0]
            if least == bound:
                break
            bound, is_least = least, True
    # Depth first, a flow finds its paths where the last one ended. An order that grew at two ends
    # of a ring would have to turn a flow round all of it at each step.
    ranks = Forest.of(network_of_rows(*rows[:3])).first
    rows = merged(rows, ranks, len(ranks), both_ways=True)
    return _Kernel(bound, network_of_rows(*rows[:3]), ranks[merged_into])


def _own_chains(blocks: int, block: int, kernel: _Kernel) -> list[tuple[int, int, Chains | None]]:
    size = kernel.network.size
    own, spare = share(size - 1, blocks, block), nesting.SPARE_PER_VERTEX * size + nesting.SPARE
    ends = own.start + 1, own.stop + 1
    return [(*ends, chains_of(kernel.network, kernel.value, *ends, spare // blocks))] if own else []


def _build(
    block: int, kernel: _Kernel, parts: list[tuple[int, int, Chains | None]]
) -> list[tuple[Cactus, np.ndarray]]:
    if block:
        return []
    tree = nesting.Nesting(kernel.network, kernel.value)
    for start, stop, chains in reversed(parts):
        if chains is None:
            tree.find_and_enter(start, stop)
        else:
            tree.enter(chains)
    cactus, nodes = tree.finish()
    return [(cactus, nodes[kernel.merged_into])]


def _of_components(graph: Graph, level: Level, unit: Unit) -> MinimumCuts:
    own, count = number_components(level)
    nodes = graph.values(lift(own, level.steps).cache())
    chosen = graph.ctx.broadcast(balanced_components(_node_sizes(nodes, count)))
    best = with_smaller_side(graph, unit.weight(0), nodes.map(lambda own: chosen.value[own]))
    edges = graph.ctx.from_numpy(dict.fromkeys(("u", "v", "weight"), np.empty(0, np.int64)))
    cuts = 2 ** (count - 1) - 1
    return MinimumCuts(best.value, cuts, best.side, best.side_size, count, nodes, edges, None)


def _node_sizes(nodes: VertexValues, count: int) -> np.ndarray:
    def tally(own: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        distinct, places = relabel(own)
        return [(distinct, np.bincount(places))]

    def total(parts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        distinct, sizes = map(np.concatenate, zip(*parts, strict=True))
        return np.bincount(distinct, sizes, count).astype(np.int64)

    sizes: np.ndarray = nodes.shards.reduce(tally, add, finish=total, name="node sizes")
    return sizes


def _within(start: int, stop: int, nodes: np.ndarray) -> np.ndarray:
    return (nodes >= start) & (nodes < stop)
