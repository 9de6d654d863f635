"""What works on a graph of any size: the local search, and a greedy packing of stars."""

import math

import numpy as np

from ....framework.jit import kernel, wide
from ..rows_kernels import chances, entry_of

_STAGES = 32
_HOTTEST, _COOLING = 0.9, 0.93
_MOST_LEAVES = 8


@kernel
def move_vertices(
    offsets: np.ndarray,
    targets: np.ndarray,
    seed: int,
    effort: int,
    table: np.ndarray,
    cluster: np.ndarray,
) -> None:
    """Anneal from single vertices: each in turn moves to a neighbour's cluster or a new one.

    The last stage takes no step back, and always runs. ``table`` starts as zeros.
    """
    members, links, spare = table[0], table[1], table[2]
    size, spares, work, step = len(cluster), 0, 0, 0
    for v in range(size):
        cluster[v], members[v] = v, 1
    for stage in range(_STAGES):
        warmth = _HOTTEST * _COOLING**stage if stage < _STAGES - 2 else 0.01
        if stage == _STAGES - 1:
            work = min(work, effort - 1)
        while work * _STAGES < effort * (stage + 1):
            for v in range(size):
                home = cluster[v]
                members[home] -= 1
                if members[home] == 0:
                    spare[spares] = home
                    spares += 1
                for entry in range(offsets[v], offsets[v + 1]):
                    links[np.uint64(cluster[np.uint64(targets[entry])])] += 1
                # The best gain after Gumbel noise is a draw from the heat bath.
                home, most = -1, -np.inf
                for entry in range(offsets[v] - 1, offsets[v + 1]):
                    c = cluster[targets[entry]] if entry >= offsets[v] else -1
                    if c >= 0 and links[c] == 0:
                        continue
                    gain = 2.0 * links[c] - members[c] if c >= 0 else 0.0
                    if gain + 8 * warmth > most:
                        step += 1
                        luck = (chances(seed, step)[0] + 0.5) * 2.0**-32
                        gain -= warmth * math.log(-math.log(luck))
                        work += 15
                        if gain > most:
                            home, most = c, gain
                    if c >= 0:
                        links[c] = 0
                if home < 0:
                    spares -= 1
                    home = spare[spares]
                cluster[v] = home
                members[home] += 1
                work += 15 + 4 * (offsets[v + 1] - offsets[v])


@kernel
def pack_stars(
    offsets: np.ndarray,
    targets: np.ndarray,
    used: np.ndarray,
    table: np.ndarray,
    leaves: np.ndarray,
    edits: np.ndarray,
) -> None:
    """Add to each vertex the edits that stars around it need. No two stars share a pair.

    ``table`` has a flag for each hash of a pair that is no edge. A collision only loses a leaf.
    """
    for v in range(len(edits)):
        for begin in range(offsets[v], offsets[v + 1]):
            count = 0
            for entry in range(begin, begin if used[begin] else min(begin + 64, offsets[v + 1])):
                u = wide(targets[entry])
                fits = not used[entry] and count < _MOST_LEAVES
                for index in range(count):
                    leaf = wide(targets[leaves[index]])
                    fits = fits and entry_of(offsets, targets, leaf, u) < 0
                    fits = fits and not table[chances(leaf, u)[0] * len(table) >> 32]
                if fits:
                    leaves[count] = entry
                    count += 1
            for index in range(count if count > 1 else 0):
                u = wide(targets[leaves[index]])
                used[leaves[index]] = used[entry_of(offsets, targets, u, v)] = True
                edits[v] += index > 0
                for earlier in range(index):
                    table[chances(wide(targets[leaves[earlier]]), u)[0] * len(table) >> 32] = True
