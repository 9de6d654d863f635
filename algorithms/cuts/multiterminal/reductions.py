"""Contractions that keep some optimal cut (Noe, 2021, chapter 8). Each rule gives pairs to merge.

The thesis's triangle rule is left out, because it can lose the optimum with three terminals.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ....framework import offsets_of
from ...flows.network import SINKS, SOURCES, Forest, Network, Workspace, cut_between
from ...graph.relabel import relabel
from ..mincut.rows import Rows
from .instance import Instance

Pairs = tuple[np.ndarray, np.ndarray]
# The rules get another turn while they merge this share of the vertices.
_WORTHWHILE = 1 / 64
_TWIN_NEIGHBOURS, _PROBES = 6, 5


def reduce(instance: Instance, rules: Sequence[Callable[[Instance], Pairs]] = ()) -> Instance:
    """Apply the rule of leaders, isolating cuts and further ``rules``, for as long as that pays."""
    while instance.size > instance.terminals:
        size = instance.size
        for rule in (_leaders, _isolating_sides, _leaders, *rules):
            if instance.size > instance.terminals:
                instance = instance.contracted(*rule(instance))
        if size - instance.size <= _WORTHWHILE * size:
            break
    return instance


def leaders(rows: Rows, terminal: np.ndarray, terminals: int) -> Pairs:
    """Slots that may follow others; ``terminal`` tells whose each slot is, or -1."""
    from .move_kernels import find_leaders

    found = np.empty(len(rows.offsets) - 1, np.int32)
    find_leaders(*rows, terminal.astype(np.int32), np.zeros(terminals, np.int64), found)
    return rows.own + np.flatnonzero(found >= 0), found[found >= 0]


def _leaders(instance: Instance) -> Pairs:
    numbers = np.arange(instance.size)
    terminal = np.where(numbers < instance.terminals, numbers, -1)
    return leaders(instance.rows, terminal, instance.terminals)


def isolating_cuts(
    network: Network, terminals: int, sources: Iterable[int]
) -> list[tuple[int, int, np.ndarray]]:
    """Each source, its minimum cut from all other terminals, and its largest side of such a cut."""
    work, found, everyone = Workspace.of(network), [], np.arange(terminals)
    for source in sources:
        value, far = cut_between(
            network, work, np.array([source]), everyone[everyone != source], SINKS
        )
        found.append((source, value, np.delete(np.arange(network.size, dtype=np.int32), far)))
    return found


def share_out(size: int, cuts: list[tuple[int, int, np.ndarray]]) -> Pairs:
    """Merge each side into its terminal. A side less the others is minimal too."""
    owner = np.arange(size)
    for source, _, side in cuts:
        owner[side] = source
    moved = np.flatnonzero(owner != np.arange(size))
    return moved, owner[moved]


def _isolating_sides(instance: Instance) -> Pairs:
    terminals = instance.terminals
    return share_out(instance.size, isolating_cuts(instance.network(), terminals, range(terminals)))


def behind_joints(instance: Instance) -> Pairs:
    """What hangs from a cut vertex, and has no terminal, goes with that vertex."""
    forest = Forest.of(instance.network())
    hanging, places = forest.hanging(), np.sort(forest.first[: instance.terminals])
    ranges = forest.first[hanging], forest.stop[hanging]
    empty = np.searchsorted(places, ranges[0]) == np.searchsorted(places, ranges[1])
    opened, closed = (np.bincount(end[empty], minlength=instance.size + 1) for end in ranges)
    covered = np.flatnonzero(np.cumsum(opened - closed)[forest.first])
    return covered, forest.parent[covered]


def twins(instance: Instance) -> Pairs:
    """Free vertices with the same few weighted neighbours, apart from each other."""
    offsets, heads, weights, _ = instance.rows
    degrees = np.diff(offsets)
    small = np.flatnonzero(
        (degrees <= _TWIN_NEIGHBOURS) & (np.arange(len(degrees)) >= instance.terminals)
    )
    rows = np.repeat(np.arange(len(small)), degrees[small])
    columns = np.arange(len(rows)) - offsets_of(degrees[small])[rows]
    entries = offsets[small][rows] + columns
    table = np.full((len(small), _TWIN_NEIGHBOURS), -1)
    table[rows, columns] = heads[entries].astype(np.int64) << 32 | relabel(weights[entries])[1]
    table.sort(axis=1)
    order = np.lexsort(table.T)
    alike = np.flatnonzero((table[order[1:]] == table[order[:-1]]).all(axis=1))

    adjacent = np.isin(heads[entries], small)
    ends = rows[adjacent], np.searchsorted(small, heads[entries[adjacent]])
    one, two = (
        np.sort(np.where(table[end] >> 32 == small[other, None], -1, table[end]), axis=1)
        for end, other in (ends, ends[::-1])
    )
    same = (one == two).all(axis=1)
    return small[np.append(order[alike], ends[0][same])], small[
        np.append(order[alike + 1], ends[1][same])
    ]


def around_probes(instance: Instance) -> Pairs:
    """The largest side of a minimum cut from all terminals, for some hubs and remote vertices."""
    network, terminals = instance.network(), np.arange(instance.terminals)
    work = Workspace.of(network)
    _, by_distance = cut_between(network, work, terminals, terminals[:0], SOURCES)
    free = by_distance[len(terminals) :]
    hubs = free[np.argsort(-instance.rows.degrees()[free], kind="stable")]
    owner = np.full(instance.size, -1)
    for probe in dict.fromkeys([*hubs[:_PROBES].tolist(), *free[-_PROBES:].tolist()]):
        _, far = cut_between(network, work, np.array([probe]), terminals, SINKS)
        side = np.delete(np.arange(instance.size), far)
        if len(side) > 1 and (owner[side] < 0).all():
            owner[side] = probe
    return np.flatnonzero(owner >= 0), owner[owner >= 0]
