"""Connected components by local union-find and distributed contraction.

Each block first reduces its edges to stars, one per local component. A round then lets every
vertex take the name of the vertex with the least priority among all the stars that it lies in, and
merges the vertices that took the same name. With random priorities a round leaves at most three
quarters of the vertices that still have an edge, in expectation, whatever the graph's diameter.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from operator import add, itemgetter

import numpy as np

from ...framework import Context, Shards
from ..graph import Adjacency, Graph, Rounds, VertexValues, lookup, scatter
from ..graph.relabel import readonly, relabel, runs_of, translate
from ..graph.streams import edges_at_once, in_chunks, select
from ..graph.tiles import Arcs
from .giants import Giant, join_giants, split_off_giant
from .priorities import Priorities

# When the stars of all blocks hold at most this many vertices, every rank gets their components.
LOCAL_LIMIT = 1 << 18
# Beyond this many vertices, the first round saves more by `giants` than its exchanges cost.
GIANT_VERTICES = 1 << 16

# Vertex numbers, ascending, and for each the position of its star's centre among them.
_Stars = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Components:
    """The result of `connected_components` and `strong_components`.

    Attributes:
        labels: For each vertex, the smallest id in its component.
        numbers: The same as a vertex number.
        sizes: The size of each component at its smallest vertex, and 0 at the other vertices.
        count: The number of components. An isolated vertex is one.
        largest: The number of vertices in the largest component; 0 for an empty graph.
    """

    labels: VertexValues
    numbers: VertexValues
    sizes: VertexValues
    count: int
    largest: int


def connected_components(graph: Graph, *, checkpoint_every: int | None = None) -> Components:
    """The connected components, with edges taken both ways. It takes O(log n) rounds.

    Args:
        graph: For a directed graph these are the weakly connected components.
        checkpoint_every: Checkpoint the graph once, and the state after every so many rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     found = connected_components(Graph(ctx.distribute([(5, 3), (9, 8), (5, 4)])))
    ...     found.count, found.largest, found.labels.to_dict()
    (2, 3, {3: 3, 4: 3, 5: 3, 8: 8, 9: 8})
    """
    graph.build().ctx.revision("components", 1)
    rounds = Rounds(graph.ctx, "components", checkpoint_every, graph)
    numbers = graph.values((_of_tiles if graph.tiled else _of_adjacency)(graph, rounds))
    return components_of(graph, numbers)


def components_of(graph: Graph, numbers: VertexValues) -> Components:
    """The result, from the smallest number in each vertex's component."""
    sizes = graph.count_labels(numbers)
    return Components(numbers.as_ids(), numbers, sizes, (sizes > 0).sum(), sizes.max() or 0)


def _of_adjacency(graph: Graph, rounds: Rounds) -> Shards:
    if graph.vertex_count > GIANT_VERTICES:
        graph.ctx.revision("components-by-giants", 2)
        giants = graph.adjacency.map(_find_giant, name="union-find").cache()
        if giants.reduce(lambda giant: giant is not None, min, name="check giants"):
            return _of_giants(graph, giants, rounds)
    # The first round uses the routes that the adjacency already has, and numbers as priorities.
    centres = graph.adjacency.map(_slot_centres, name="union-find").cache()
    names = graph.collect(graph.adjacency.map(_numbers_at, centres), np.minimum)
    stars = graph.fetch(names).map(_contract, centres, name="contract").cache()
    del centres
    rounds.end(names, stars)
    return _solve(names.shards, stars, graph.bounds, rounds)


def _of_giants(graph: Graph, giants: Shards, rounds: Rounds) -> Shards:
    """The first round if one star has most of each block's edges: its members cost a bit each."""
    inbox = giants.exchange(itemgetter(0), name="send members")
    joined = graph.adjacency.map(join_giants, inbox, name="join giants").cache()
    names = joined.map(itemgetter(0))
    ends = lookup(names, graph.bounds, giants.map(itemgetter(1)))
    stars = ends.map(_stars_with_links, joined, name="contract").cache()
    rounds.end(names, stars)
    return _solve(names, stars, graph.bounds, rounds)


def _find_giant(adjacency: Adjacency) -> Giant | None:
    return split_off_giant(adjacency, _slot_centres(adjacency))


def _stars_with_links(ends: np.ndarray, joined: tuple[np.ndarray, np.ndarray]) -> _Stars:
    tails, heads = np.concatenate((ends.reshape(2, -1), joined[1]), axis=1)
    return _stars(tails[tails != heads], heads[tails != heads])


def _of_tiles(graph: Graph, rounds: Rounds) -> Shards:
    """In each pass, a block makes stars of as many edges between components as it has room for."""
    room = graph.vertex_count
    if graph.ctx.memory is not None:
        room = max(edges_at_once(graph.ctx), graph.vertex_count // graph.ctx.blocks // 4)
    labels, whole = graph.numbers().shards, False
    while not whole:
        found = graph.tiles.arcs(labels).map(partial(_some_stars, room), name="union-find").cache()
        whole = found.reduce(itemgetter(1), min, name="check for more")
        stars = found.map(itemgetter(0))
        # A first round with numbers as priorities often leaves too little for another.
        least = scatter(stars.map(_centre_numbers), graph.bounds, np.minimum, graph.vertex_count)
        renamed = least.map(np.minimum, graph.numbers().shards, name="rename").cache()
        labels = _solve(*_renamed(renamed, labels, stars, graph.bounds), graph.bounds, rounds)
        rounds.end(labels)
    return labels


def _some_stars(room: int, stream: Iterable[Arcs]) -> tuple[_Stars, bool]:
    """The stars of the first arcs whose ends differ, and whether those are all."""
    stars = _stars(np.empty(0, np.int32), np.empty(0, np.int32))
    apart = (select(arcs[3:], arcs.at_tails != arcs.at_heads) for arcs in stream)
    for tails, heads in in_chunks(apart, max(room // 2, 1)):
        if len(stars[0]) > room:
            return stars, False
        numbers, centres = stars
        stars = _stars(np.concatenate((numbers, tails)), np.concatenate((numbers[centres], heads)))
    return stars, True


def largest_component(graph: Graph) -> Graph:
    """The subgraph of the component with the most vertices; among equals, with the smallest id."""
    found = connected_components(graph)
    first = graph.numbers().where(found.sizes == found.largest, graph.vertex_count).min()
    return graph if found.count <= 1 else graph.subgraph(found.numbers == first)


def component_labels(ctx: Context, edges: Shards, bounds: np.ndarray) -> Shards:
    """For the vertices numbered ``bounds[b]`` to ``bounds[b + 1] - 1``, in block ``b``, the
    smallest number in their component.

    ``edges`` holds a pair of arrays ``(tails, heads)`` in each block. Any edge may be anywhere.
    """
    stars = edges.map(lambda ends: _stars(*ends), name="union-find").cache()
    return _solve(_numbers(ctx, bounds), stars, bounds, Rounds(ctx, "components", None))


def _numbers(ctx: Context, bounds: np.ndarray) -> Shards:
    return ctx.shards(int).map(lambda block: np.arange(bounds[block], bounds[block + 1]))


def _solve(names: Shards, stars: Shards, bounds: np.ndarray, rounds: Rounds) -> Shards:
    """Each vertex's smallest fellow, given its name so far and the stars that link the names."""
    ctx, count, first_round = names.ctx, int(bounds[-1]), rounds.done
    numbers = _numbers(ctx, bounds)
    limit = min(LOCAL_LIMIT, (ctx.working_memory or 1 << 62) // 64)
    while stars.reduce(lambda part: len(part[0]), add, name="count stars") > limit:
        priorities = Priorities(count, rounds.done)
        offers = stars.map(partial(_best_of_stars, priorities), name="choose names")
        best = scatter(offers, bounds, np.minimum, priorities.none)
        renamed = best.map(priorities.name_or, numbers, name="rename").cache()
        names, stars = _renamed(renamed, names, stars, bounds)
        rounds.end(names, stars)

    rest = stars.summarize(lambda part: part, _merge_stars, name="merge stars")
    labels = names.map(_centre_of, rest, name="label").cache()
    if rounds.done == first_round:
        return labels
    # Random priorities leave any member as a component's name.
    members = labels.map(lambda label, number: (label, number), numbers)
    return lookup(scatter(members, bounds, np.minimum, count), bounds, labels).cache()


def _renamed(
    renamed: Shards, names: Shards, stars: Shards, bounds: np.ndarray
) -> tuple[Shards, Shards]:
    """The names and the stars, after each vertex has been replaced by its entry in ``renamed``."""
    ends = lookup(renamed, bounds, stars.map(lambda part: part[0]))
    stars = ends.map(_contract, stars.map(lambda part: part[1]), name="contract").cache()
    return lookup(renamed, bounds, names).cache(), stars


def _centre_numbers(stars: _Stars) -> tuple[np.ndarray, np.ndarray]:
    return stars[0], _pick(*stars)


def _slot_centres(adjacency: Adjacency) -> np.ndarray:
    from .components_kernels import join_rows

    centres = np.arange(len(adjacency.numbers), dtype=np.int32)
    if len(adjacency.slots):
        own, rows = adjacency.own.start, np.arange(adjacency.size, dtype=np.int32)
        flooded = np.zeros(len(centres), bool)
        flooded[own + adjacency.degrees().argmax()] = True
        offsets, slots = readonly(adjacency.offsets), readonly(adjacency.slots)
        join_rows(offsets, slots, own, rows, flooded, centres)
    return centres


def _numbers_at(adjacency: Adjacency, slots: np.ndarray) -> np.ndarray:
    if adjacency.slots_are_numbers:
        return slots.astype(adjacency.numbers.dtype, copy=False)
    return _pick(adjacency.numbers, slots)


def _pick(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    # NumPy would first widen the places to 64 bits.
    from .components_kernels import pick

    picked = np.empty(len(places), values.dtype)
    pick(readonly(values), readonly(places), picked)
    return picked


def _stars(tails: np.ndarray, heads: np.ndarray) -> _Stars:
    """The components of some edges, each centred on its smallest vertex."""
    from .components_kernels import join_pairs

    dtype = np.int32 if tails.dtype == heads.dtype == np.int32 else np.int64
    numbers, ends = relabel(np.concatenate((tails, heads), dtype=dtype))
    centres = np.arange(len(numbers), dtype=np.int32)
    join_pairs(ends[: len(tails)], ends[len(tails) :], centres)
    return numbers, centres


def _contract(names: np.ndarray, centres: np.ndarray) -> _Stars:
    """The stars that are left when their vertices take new names."""
    centre_names = _pick(names, centres)
    apart = np.flatnonzero(names != centre_names)
    return _stars(names[apart], centre_names[apart])


def _best_of_stars(priorities: Priorities, stars: _Stars) -> tuple[np.ndarray, np.ndarray]:
    numbers, centres = stars
    best = np.full(len(numbers), priorities.none)
    np.minimum.at(best, centres, priorities.of(numbers))
    return numbers, best[centres]


def _merge_stars(left: _Stars, right: _Stars) -> _Stars:
    centres = [numbers[positions] for numbers, positions in (left, right)]
    return _stars(np.concatenate((left[0], right[0])), np.concatenate(centres))


def _centre_of(names: np.ndarray, stars: _Stars) -> np.ndarray:
    numbers, centres = stars
    runs, lengths = runs_of(names)
    places = translate(numbers, runs)
    found = np.flatnonzero(places >= 0)
    runs[found] = numbers[centres[places[found]]]
    return runs.repeat(lengths)
