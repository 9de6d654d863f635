"""The public face of the minimum cut."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ....framework import InputError
from ...connectivity.components import largest_component
from ...density.cores import k_core
from ...graph import Graph, VertexValues
from ...graph.remainder import LOCAL_EDGES, check_local_edges
from ...graph.rounds import Rounds
from .level import Level
from .search import Search
from .weights import cut_weight, finer_scale, scale_for, survey_weights


@dataclass(frozen=True)
class MinimumCut:
    """A cut: its weight, and ``side``, which is true on the ``side_size`` vertices of one side.

    That is the smaller side; of two equal ones, that with the smallest id. ``value`` is an ``int``
    if all weights are whole numbers.
    """

    value: float
    side: VertexValues
    side_size: int


def minimum_cut(
    graph: Graph,
    *,
    heuristic: bool = False,
    core: int | None = None,
    weighted: bool = True,
    seed: int = 0,
    local_edges: int = LOCAL_EDGES,
    checkpoint_every: int | None = None,
) -> MinimumCut:
    """Split the vertices in two, so that the edges between the sides weigh as little as can be.

    The graph is taken as ``graph.simple()``: without loops, and with the weights of parallel and
    opposite edges added. Without weights, or if not ``weighted``, each pair of neighbours counts 1.
    A disconnected graph gives 0. Fewer than two vertices, or weights that are negative or not
    finite, raise ``InputError``.

    Whole weights give the exact minimum. Fractional ones are compared in fixed point, in units of
    about ``2 ** -32`` of the cut or finer; ``value`` is summed from the weights as given.

    ``heuristic`` contracts clusters without proof, as VieCut does: the result is a real cut, but
    may not be the least. ``core=k`` cuts the largest component of the k-core, and ``side`` then
    covers only its vertices. ``seed`` steers the clustering. One rank finishes once at most
    ``local_edges`` edges are left, or if the rounds stall. ``checkpoint_every`` counts rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     edges = [(1, 2, 3), (2, 3, 3), (3, 1, 3), (3, 4, 2), (4, 5, 9)]
    ...     cut = minimum_cut(Graph(ctx.distribute(edges)))
    ...     cut.value, cut.side.ids_where().to_numpy("id").tolist()
    (2, [4, 5])
    """
    graph = graph_to_cut(graph, core, weighted, seed, local_edges, checkpoint_every)
    rounds = Rounds(graph.ctx, "contractions", checkpoint_every, graph)
    search = partial(_search, heuristic, local_edges, seed, rounds)
    weights = survey_weights(graph) if graph.weighted else None
    if weights is None or weights.exact:
        return with_smaller_side(graph, *search(Level(graph)))
    scale = scale_for(weights, weights.least_degree)
    while True:
        _, side = search(Level(graph, scale))
        value = cut_weight(graph, side, weights.whole)
        if (finer := finer_scale(weights, scale, value)) is None:
            return with_smaller_side(graph, value, side)
        scale = finer


def graph_to_cut(
    graph: Graph,
    core: int | None,
    weighted: bool,
    seed: int,
    local_edges: int,
    checkpoint_every: int | None,
) -> Graph:
    """Check the options of `minimum_cut`, and give the simple graph that they describe."""
    check_local_edges(local_edges)
    if seed < 0:
        raise InputError(f"The seed is {seed}; it must be 0 or more.")
    graph = (graph if weighted else graph.unweighted()).simple().build()
    graph.ctx.revision("minimum-cut", 1)
    if core is not None:
        graph = k_core(graph, core, local_edges=local_edges, checkpoint_every=checkpoint_every)
        if graph.vertex_count == 0 and core > 0:
            raise InputError(
                f"The {core}-core is empty, so there is nothing to cut. "
                "Choose a core no higher than the degeneracy, which `planaria cores` gives."
            )
        graph = largest_component(graph).simple()
    if graph.vertex_count < 2:
        what = "the graph" if core is None else "the largest component"
        raise InputError(f"A cut needs two vertices, but {what} has {graph.vertex_count}.")
    return graph


def _search(
    heuristic: bool, local_edges: int, seed: int, rounds: Rounds, level: Level
) -> tuple[int, VertexValues]:
    search = Search(local_edges, seed, rounds)
    if heuristic:
        search.heuristic(level)
    else:
        search.exact(level)
    return search.bound, level.graph.values(search.side().cache()) > 0


def with_smaller_side(graph: Graph, value: float, side: VertexValues) -> MinimumCut:
    size, count = int(side.sum()), graph.vertex_count
    if 2 * size > count or (2 * size == count and not (side & (graph.numbers() == 0)).any()):
        return MinimumCut(value, ~side, count - size)
    return MinimumCut(value, side, size)
