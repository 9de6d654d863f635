"""Dinitz's maximum flow with a search from both ends (Weyand, 2023, chapter 3).

A flow costs what its searches see, whatever the size of the graph: labels are stamps that are never
cleared, and only the arcs that were used are reset. Each search also links every vertex to the
arcs by which it was reached, and the blocking flow walks those links back from where the two
searches meet. So it never scans a hub's row again, and it can stop in the middle of a layer.

``network`` is the tuple of a `Network` and ``work`` that of a `Workspace`. Both ends may be sets.
"""

from typing import Any

import numpy as np

from ...framework.jit import inline, kernel, wide
from ..graph.row_kernels import row_entries
from .network import CLOCK, COUNT, FIRST, SINKS, SOURCES, STACK, STEPS, TERMINAL, USED, VOLUME

# The columns of a link. The last is borrowed for the list of arcs that carry flow.
_ARC, _FROM, _NEXT, _USED = range(4)


@kernel
def add_terminal(network: Any, work: Any, side: int, vertex: int) -> None:
    """Make a vertex one of the `SOURCES` or `SINKS`."""
    offsets, (_, label, lists, _, counters) = network[0], work
    label[vertex] = (1 - 2 * side) * TERMINAL
    lists[side, counters[COUNT + side]] = vertex
    counters[COUNT + side] += 1
    counters[VOLUME + side] += offsets[vertex + 1] - offsets[vertex]


@kernel
def drop_terminals(work: Any, side: int) -> None:
    _, label, lists, _, counters = work
    for at in range(counters[COUNT + side]):
        label[lists[side, at]] = 0
    counters[COUNT + side] = counters[VOLUME + side] = 0


@kernel
def clear_flow(network: Any, work: Any) -> None:
    twins, (flow, _, _, links, counters) = network[2], work
    if counters[USED] > len(links):
        for arc in range(len(flow)):
            flow[arc] = 0
    else:
        for at in range(counters[USED]):
            flow[links[at, _USED]] = flow[twins[links[at, _USED]]] = 0
    counters[USED] = 0


@kernel
def push(network: Any, work: Any, arc: int, amount: int) -> None:
    """Add to the flow on an arc."""
    twins, (flow, _, _, links, counters) = network[2], work
    if flow[arc] == 0:
        if counters[USED] < len(links):
            links[counters[USED], _USED] = arc
        counters[USED] += 1
    flow[arc] += amount
    flow[twins[arc]] = -flow[arc]


@inline
def _capacities(network: Any, side: int) -> np.ndarray:
    """Those of the arcs for a search from the sources, and of their twins from the sinks."""
    return network[3][side * (len(network[3]) - len(network[1])) :]


@kernel
def _route(network: Any, work: Any, side: int, start: int) -> int:
    """Drop links until the first ones lead from ``start`` to a terminal. Gives their least room."""
    flow, label, lists, links, _ = work
    capacity, sign = _capacities(network, side), 1 - 2 * side
    vertex, depth = start, 0
    while sign * label[vertex] != TERMINAL:
        link = lists[FIRST, vertex]
        if link < 0:
            if depth == 0:
                return 0
            depth -= 1
            vertex = lists[STACK, depth]
            link = lists[FIRST, vertex]
        elif capacity[links[link, _ARC]] > sign * flow[links[link, _ARC]]:
            lists[STACK, depth] = vertex
            depth += 1
            vertex = links[link, _FROM]
            continue
        lists[FIRST, vertex] = links[link, _NEXT]
    room = TERMINAL
    for at in range(depth):
        arc = links[lists[FIRST, lists[STACK, at]], _ARC]
        room = min(room, capacity[arc] - sign * flow[arc])
    return room


@kernel
def _send(network: Any, work: Any, side: int, vertex: int, amount: int) -> None:
    """Send flow along the path that `_route` has found."""
    _, label, lists, links, _ = work
    sign = 1 - 2 * side
    while sign * label[vertex] != TERMINAL:
        link = lists[FIRST, vertex]
        push(network, work, wide(links[link, _ARC]), sign * amount)
        vertex = links[link, _FROM]


@kernel
def _cross(network: Any, work: Any, side: int, tail: int, arc: int, most: int) -> tuple[int, bool]:
    """Send all that fits over an arc between the searches. Tells too if its tail is cut off."""
    capacity, sign, head = _capacities(network, side), 1 - 2 * side, wide(network[1][arc])
    sent = 0
    while True:
        amount = min(most - sent, capacity[arc] - sign * work[0][arc])
        if amount > 0:
            amount = min(amount, _route(network, work, 1 - side, head))
        if amount == 0:
            return sent, False
        amount = min(amount, _route(network, work, side, tail))
        if amount == 0:
            return sent, True
        _send(network, work, side, tail, amount)
        _send(network, work, 1 - side, head, amount)
        push(network, work, arc, sign * amount)
        sent += amount


@kernel
def augment(network: Any, work: Any, limit: int) -> int:
    """Send as much more as fits from the sources to the sinks, up to ``limit``; give the amount."""
    offsets, heads, _, _ = network
    flow, label, lists, links, counters = work
    total = 0
    while total < limit:
        # A label is seen in this phase if it is further from 0 than ``old``; its sign is the side.
        old, before, linked, side = counters[CLOCK], total, 0, wide(SOURCES)
        near = 0, counters[COUNT + SOURCES], counters[VOLUME + SOURCES]
        far = 0, counters[COUNT + SINKS], counters[VOLUME + SINKS]
        while total == before:
            if near[2] > far[2]:
                near, far, side = far, near, 1 - side
            start, stop, volume = near
            if start == stop:
                return total
            counters[CLOCK] += 1
            layer, sign, capacity = counters[CLOCK], 1 - 2 * side, _capacities(network, side)
            end, volume = stop, 0
            for at in range(start, stop):
                vertex = wide(lists[side, at])
                degree = offsets[vertex + 1] - offsets[vertex]
                # Seeing whether the vertex is cut off takes a step per layer, which may be less.
                if (
                    total > before
                    and degree > layer - old
                    and not _route(network, work, side, vertex)
                ):
                    continue
                counters[STEPS] += degree
                for arc in row_entries(offsets, vertex):
                    head = np.uint32(heads[arc])
                    mark = sign * label[head]
                    if (mark > old and mark != layer) or (total > before and mark >= -old):
                        continue
                    if capacity[arc] <= sign * flow[arc]:
                        continue
                    if mark < -old:
                        most = limit - total
                        sent, cut_off = _cross(network, work, side, vertex, wide(arc), most)
                        total += sent
                        if total == limit:
                            return total
                        if cut_off:
                            break
                        continue
                    if mark != layer:
                        label[head], lists[FIRST, head], lists[side, end] = sign * layer, -1, head
                        end += 1
                        volume += offsets[head + 1] - offsets[head]
                    links[linked, _ARC], links[linked, _FROM] = arc, vertex
                    links[linked, _NEXT], lists[FIRST, head] = lists[FIRST, head], linked
                    linked += 1
            near = stop, end, volume
    return total


@kernel
def reach(network: Any, work: Any, side: int) -> int:
    """After a maximum flow, list that end's smallest side in ``lists[side]``; give its size."""
    offsets, heads, _, _ = network
    flow, label, lists, _, counters = work
    counters[CLOCK] += 1
    stamp, sign, capacity = counters[CLOCK], 1 - 2 * side, _capacities(network, side)
    done, end = 0, counters[COUNT + side]
    while done < end:
        vertex = lists[side, done]
        done += 1
        counters[STEPS] += offsets[vertex + 1] - offsets[vertex]
        for arc in row_entries(offsets, vertex):
            head = np.uint32(heads[arc])
            if capacity[arc] > sign * flow[arc] and sign * label[head] < stamp:
                label[head], lists[side, end] = sign * stamp, head
                end += 1
    return end


@kernel
def flow_between_sets(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    sources: np.ndarray,
    sinks: np.ndarray,
    side: int,
) -> tuple[int, int]:
    """A maximum flow afresh: its value, and the size of the `reach` of one side."""
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    clear_flow(network, work)
    for end in range(2):
        drop_terminals(work, end)
    for end in range(2):
        for vertex in sinks if end else sources:
            add_terminal(network, work, end, wide(vertex))
    return augment(network, work, wide(TERMINAL)), reach(network, work, side)


@kernel
def flows_between_pairs(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    pairs: np.ndarray,
    values: np.ndarray,
) -> None:
    """The value of the maximum flow for each row ``(source, sink)``."""
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    for at in range(len(pairs)):
        for side in range(2):
            add_terminal(network, work, side, wide(pairs[at, side]))
        # Most flows fill all arcs of their lesser end, and can stop the moment that they do.
        lesser = wide(counters[VOLUME + SINKS] < counters[VOLUME + SOURCES])
        room, limit = _capacities(network, lesser), 0
        for arc in row_entries(offsets, pairs[at, lesser]):
            limit += room[arc]
        values[at] = augment(network, work, limit)
        clear_flow(network, work)
        for side in range(2):
            drop_terminals(work, side)
