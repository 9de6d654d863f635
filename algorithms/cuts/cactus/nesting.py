"""From chains to the cactus.

Take each cut by its side without vertex 0. Those that cross no other are nested, and form a tree.
Those that cross are the runs of consecutive children under a *ring*, a node that stands for a
cycle of the cactus. Entered from the highest vertex down, each chain only puts new nodes on top:
a layer that is a cut itself forms a *pair* with the layers within, and pairs join into rings.
"""

from __future__ import annotations

import numpy as np

from ....framework import offsets_of, readonly
from ...flows.network import Network, network_of_rows
from ...graph.relabel import relabel, run_starts
from ..mincut.rows import Rows, merged
from .cactus import Cactus
from .chains import Chains, chains_of

SPARE_PER_VERTEX, SPARE = 4, 1 << 15
"""The room for chains, beyond one entry per vertex."""


class Nesting:
    """The tree of the cuts that have been entered so far."""

    def __init__(self, network: Network, value: int) -> None:
        self._network, self._value, self._count = network, value, 0
        size = network.size
        self._lowest = np.arange(size, dtype=np.int32)
        self._top, self._node_of = np.full((2, size), -1, np.int32)
        self._parent, self._inner, self._outer = np.full((3, 2 * size), -1, np.int32)

    def enter(self, chains: Chains) -> None:
        """Add chains. Those of all higher vertices must have been entered."""
        from .nesting_kernels import enter_chains

        tree = self._lowest, self._top, self._node_of, self._parent, self._inner, self._outer
        vertices, breaks = map(readonly, chains)
        self._count = enter_chains(vertices, breaks, self._count, *tree)

    def find_and_enter(self, start: int, stop: int) -> None:
        """The same for vertices whose chains were too long to list, as on a cycle."""
        network = self._network
        rows = Rows(network.offsets, network.heads, network.capacity, 0)
        self._halve(rows, np.arange(network.size, dtype=np.int32), start, stop)

    def _halve(self, rows: Rows, vertices: np.ndarray, start: int, stop: int) -> None:
        """Contracting the cuts that are known shortens the chains, and loses no new node."""
        roots = self._lowest[vertices]
        while (roots != (above := self._lowest[roots])).any():
            self._lowest[vertices] = roots = above
        vertices, labels = relabel(np.where(vertices < start, 0, roots))
        rows = merged(rows, labels, len(vertices), both_ways=True)
        spare = SPARE_PER_VERTEX * len(vertices) + SPARE
        chains = chains_of(network_of_rows(*rows[:3]), self._value, 1, 1 + stop - start, spare)
        if chains is not None:
            return self.enter(chains._replace(vertices=vertices[chains.vertices]))
        self._halve(rows, vertices, (start + stop) // 2, stop)
        self._halve(rows, vertices, start, (start + stop) // 2)

    def finish(self) -> tuple[Cactus, np.ndarray]:
        """The cactus, and the node of each vertex."""
        root = self._count
        parent, node_of = (
            np.where(nodes < 0, root, nodes) for nodes in (self._parent[: root + 1], self._node_of)
        )
        seat, absorbed = self._join_rings(parent, node_of)
        kept, numbers = ~absorbed, np.cumsum(~absorbed, dtype=np.int32) - 1
        parent, node_of, seat = numbers[parent[kept]], numbers[node_of], seat[kept]
        is_ring = self._inner[: root + 1][kept] >= 0

        # A cycle passes through its ring's parent, unless that is a ring too and has no node.
        shared = is_ring & ~is_ring[parent]
        start, stop = _lay_out(parent, seat, (~shared).astype(np.int64))
        children = np.arange(len(parent) - 1)
        riders = children[is_ring[parent[children]]]
        riders = riders[np.lexsort((seat[riders], parent[riders]))]
        firsts = np.flatnonzero(run_starts(parent[riders]))
        rings, plain = parent[riders[firsts]], children[~is_ring[children]]
        hanging = plain[~is_ring[parent[plain]]]
        cactus = Cactus(
            int(stop[-1]),
            np.column_stack([start[plain], stop[plain]]),
            np.column_stack([start[parent[hanging]], start[hanging]]),
            np.append(firsts, len(riders)),
            np.column_stack([start[riders], stop[riders]]),
            start[np.where(shared[rings], parent[rings], rings)],
        )
        return cactus, start[node_of]

    def _join_rings(self, parent: np.ndarray, node_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from .nesting_kernels import join_rings

        count = len(parent)
        seats, absorbed = np.zeros((3, count), np.int32), np.zeros(count, np.bool_)
        start, stop = _lay_out(parent, seats[0], np.bincount(node_of, minlength=count))
        order, place = np.argsort(start[node_of], kind="stable"), start[node_of]
        offsets, heads, _, capacity = self._network
        layout, pairs = (order, place, start, stop), (self._inner, self._outer)
        join_rings(offsets, heads, capacity, self._value, *layout, *pairs, parent, seats, absorbed)
        return seats[0], absorbed


def _lay_out(
    parent: np.ndarray, seat: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A range for each node: first its ``own`` places, then its children's by ``seat``."""
    from .nesting_kernels import add_downwards, add_upwards

    sizes, start = own.copy(), np.zeros(len(parent), np.int64)
    add_upwards(parent, sizes)
    children = np.lexsort((seat[:-1], parent[:-1]))
    before = offsets_of(sizes[children])[:-1]
    before -= np.maximum.accumulate(np.where(run_starts(parent[children]), before, 0))
    start[children] = own[parent[children]] + before
    add_downwards(parent, start)
    return start, start + sizes
