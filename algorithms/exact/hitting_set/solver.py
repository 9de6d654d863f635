"""The smallest hitting set, on the bipartite graph of sets and elements."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....framework import DIA, Columns, InputError, Text, items, readonly
from ...graph import Adjacency, Graph, VertexValues
from ...graph.routing import scatter
from ..portfolio import solve_parts
from ..remainder import OPEN, Replica, block_rows, short_lists, shrink, slot_numbers
from ..result import Limits, Optimum, require
from ..rows import Rows
from .parts import HittingSet, Kernel, reduce

_TAKEN, _NEEDLESS = 1, 2
_SHORT = 3
"""The distributed rounds find the sets that hold one of up to so many elements."""


def minimum_hitting_set(sets: DIA, **limits: Any) -> Optimum:
    """The fewest elements that meet every set. The ``solution`` is a DIA of ``Columns(id)``.

    Each item of ``sets`` is a collection of integers or of strings. ``Columns(set, element)``
    with one row for each member, as from `read_sets`, are faster; ``set`` is an integer then. The
    options are those of `minimum_vertex_cover`.

    >>> found = minimum_hitting_set(ctx.distribute([{1, 2}, {2, 3}, {4, 5}, {5, 6}]))
    >>> found.value, found.optimal, found.solution.all_gather()
    (2, True, [(2,), (5,)])
    """
    chosen = Limits(**limits)
    blocks = sets.ctx.blocks
    members = sets.map_blocks(partial(_members, blocks), name="members").cache()
    highest_set, lowest, named = members.summarize(_extent, _widest, name="extent").value()
    if named and lowest is not None:
        raise InputError("The elements of the sets must be all integers or all strings.")
    below = min(lowest or 0, 0)
    if below - 1 - highest_set < -(2**63):
        raise InputError(f"The element {lowest} is too low; raise the ids, or give them as text.")
    edges = members.map_batches(partial(_incidence, named, below))
    graph = Graph(edges, directed=False).simple().build()
    count = graph.ids().map(partial(_is_set, below)).sum()
    found = _solve(graph, count, chosen)
    return replace(found, solution=found.solution.ids_where())


def minimum_dominating_set(graph: Graph, **limits: Any) -> Optimum:
    """The fewest vertices that all others are adjacent to. The ``solution`` is true at those.

    Directions, weights and loops are ignored. The options are those of `minimum_vertex_cover`.

    >>> from planaria.algorithms import Graph
    >>> star = Graph(ctx.distribute([("hub", "a"), ("hub", "b"), ("hub", "c")]))
    >>> minimum_dominating_set(star).solution.ids_where().all_gather()
    [('hub',)]
    """
    chosen = Limits(**limits)
    graph = graph.unweighted().simple().build()
    count = graph.vertex_count
    edges = graph.adjacency.map(partial(_neighbourhoods, count)).to_dia()
    found = _solve(Graph(edges, directed=False, cache=False).build(), count, chosen)
    taken = found.solution.ids_where().shards(partial(_marks, count))
    inside = graph.values(scatter(taken, graph.bounds, np.add, 0)).cache()
    near = inside + graph.sum_over_in_edges(inside)
    require((near > 0).all(), "dominating set", "misses a vertex")
    require(inside.sum() == found.value, "dominating set", "has another size than it should")
    return replace(found, solution=inside > 0)


def _solve(graph: Graph, sets: int, limits: Limits) -> Optimum:
    """The graph's first vertices are the sets."""
    state = shrink(graph, graph.full(np.int8(OPEN)), partial(_reduce_round, graph, sets), limits)
    is_set = graph.numbers() < sets
    open_sets = ((state == OPEN) & is_set).sum()
    replica = Replica(graph, state == OPEN, partial(_kernel, open_sets))
    kernel: Kernel = replica.value
    places, parts = [], []
    for nodes, rows, bundle in kernel.rows.parts():
        places.append(kernel.nodes[nodes])
        parts.append(HittingSet(rows, int(np.searchsorted(nodes, kernel.sets)), bundle=bundle))
    taken = (state == _TAKEN).sum() + int(kernel.taken.sum())
    result, note = solve_parts(graph.ctx, parts, limits, taken)
    flags = kernel.taken.copy()
    for nodes, solution in zip(places, result.solution, strict=True):
        flags[nodes] = solution
    chosen = replica.spread(flags, state == _TAKEN)

    hit = graph.map_neighbours(_has_chosen_neighbour, chosen)
    require((~is_set | (hit & ~chosen)).all(), "hitting set", "misses a set")
    require(chosen.sum() == result.value, "hitting set", "has another size than it should")
    counts = replica.edges, kernel.rows.size - kernel.sets, result.nodes, result.rounds
    return Optimum(result.value, result.bound, result.optimal, chosen, *counts, note)


def _kernel(sets: int, rows: Rows, _: np.ndarray) -> Kernel:
    return reduce(rows, sets)


def _has_chosen_neighbour(adjacency: Adjacency, chosen: np.ndarray) -> np.ndarray:
    return np.bincount(adjacency.rows()[chosen[adjacency.slots]], minlength=adjacency.size) > 0


def _reduce_round(graph: Graph, sets: int, state: VertexValues) -> VertexValues:
    """Take the element of a set of one. Drop supersets, and elements that a hub stands in for.

    Two sets are not neighbours, so an element passes the members of its smallest set on.
    """
    short = graph.map_neighbours(partial(short_lists, _SHORT), state)
    told = graph.map_neighbours(partial(_pass_on, sets), short)
    return graph.map_neighbours(partial(_decide, sets), told, short, state)


def _pass_on(sets: int, adjacency: Adjacency, short: np.ndarray) -> np.ndarray:
    from .list_kernels import pass_on

    told = np.empty((adjacency.size, _SHORT + 2), np.int32)
    rows, numbers = block_rows(adjacency), slot_numbers(adjacency)
    pass_on(*rows, numbers, readonly(short), adjacency.own.start, sets, told)
    return told


def _decide(
    sets: int, adjacency: Adjacency, told: np.ndarray, short: np.ndarray, state: np.ndarray
) -> np.ndarray:
    from .list_kernels import find_needless

    degrees, own, numbers = readonly(short[:, 0]), adjacency.own, slot_numbers(adjacency)
    needless = degrees == 0
    rows = block_rows(adjacency)
    find_needless(*rows, numbers, readonly(told), own.start, sets, degrees, needless)
    state = state.copy()
    state[needless], state[(numbers[own] >= sets) & (told[own, 1] == 1)] = _NEEDLESS, _TAKEN
    return state


def _neighbourhoods(count: int, adjacency: Adjacency) -> Columns:
    """Vertex ``v`` is the set ``v`` and the element ``count + v``."""
    own = np.arange(adjacency.first, adjacency.first + adjacency.size)
    sets = np.concatenate([own, np.repeat(own, adjacency.degrees())])
    return Columns(tail=sets, head=count + np.concatenate([own, adjacency.neighbours()]))


def _marks(count: int, _: int, batches: Iterable[Columns]) -> tuple[np.ndarray, np.ndarray]:
    numbers = np.concatenate([np.empty(0, np.int64), *(batch["id"] for batch in batches)]) - count
    return numbers, np.ones(len(numbers), np.int64)


def _members(blocks: int, block: int, batches: Iterable[Any]) -> Iterable[Columns]:
    """The sets of a block as ``Columns(set, element)``."""
    done = 0
    for batch in filter(len, batches):
        if isinstance(batch, Columns) and set(batch.names) == {"set", "element"}:
            yield _checked(batch["set"], batch["element"])
            continue
        listed = list(items(batch))
        for members in listed:
            if isinstance(members, str | bytes) or not isinstance(members, Iterable):
                raise InputError(f"A set must be a collection of elements, not {members!r}.")
        listed = [list(members) for members in listed]
        if not all(listed):
            raise InputError("One of the sets is empty, so nothing can hit it.")
        numbers = block + blocks * np.arange(done, done := done + len(listed))
        elements = [element for members in listed for element in members]
        texts = sum(isinstance(element, str) for element in elements)
        column = Text.from_strings(elements) if texts == len(elements) else np.array(elements)
        yield _checked(np.repeat(numbers, [len(members) for members in listed]), column)


def _checked(sets: Any, elements: Any) -> Columns:
    def whole(column: Any) -> bool:
        is_array = isinstance(column, np.ndarray) and column.ndim == 1
        return is_array and column.dtype.kind in "iu" and int(column.max()) < 2**63

    if not whole(sets) or sets.min() < 0:
        raise InputError("The column 'set' must hold integers of 0 or more.")
    if not isinstance(elements, Text) and not whole(elements):
        raise InputError("The elements of the sets must be all 64-bit integers or all strings.")
    return Columns(set=sets, element=elements)


_Extent = tuple[int, int | None, bool]
"""The highest set, the lowest element that is a number, and whether any is a string."""


def _extent(_: int, batches: Iterable[Columns]) -> _Extent:
    extent: _Extent = 0, None, False
    for batch in batches:
        named = isinstance(batch["element"], Text)
        lowest = None if named else int(batch["element"].min())
        extent = _widest(extent, (int(batch["set"].max()), lowest, named))
    return extent


def _widest(one: _Extent, other: _Extent) -> _Extent:
    lowest = min((low for low in (one[1], other[1]) if low is not None), default=None)
    return max(one[0], other[0]), lowest, operator.or_(one[2], other[2])


def _incidence(named: bool, below: int, members: Columns) -> Columns:
    """Sets get ids that come before those of all elements."""
    sets, elements = members["set"].astype(np.int64), members["element"]
    if not named:
        return Columns(tail=below - 1 - sets, head=elements.astype(np.int64))
    if _is_set(0, elements).any() or not np.diff(elements.offsets).all():
        raise InputError("The name of an element is empty, or begins with a null character.")
    # A null, and the number in hexadecimal letters.
    names = np.zeros((len(sets), 17), np.uint8)
    names[:, 1:] = ord("a") + (sets[:, None] >> np.arange(60, -1, -4) & 15)
    return Columns(tail=Text(names.ravel(), 17 * np.arange(len(sets) + 1)), head=elements)


def _is_set(below: int, ids: Any) -> np.ndarray:
    if isinstance(ids, Text):
        return np.append(ids.data, np.uint8(1))[ids.offsets[:-1]] == 0
    return np.asarray(ids < below)
