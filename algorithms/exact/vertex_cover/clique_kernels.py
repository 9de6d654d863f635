"""The neighbourhoods in which a sparse graph's cliques are looked for."""

import numpy as np

from ....framework.jit import kernel


@kernel
def next_neighbourhood(
    offsets: np.ndarray,
    targets: np.ndarray,
    first: int,
    stop: int,
    step: int,
    beat: int,
    budget: int,
    table: np.ndarray,
    matrix: np.ndarray,
) -> tuple[int, int]:
    """The first vertex of a range whose row may hold a clique of more than ``beat``, and the work.

    Rows hold only the earlier neighbours. The vertex's is left in ``matrix``, as one bit for each
    pair that is *not* adjacent. If none is found, minus one less the next to try is given.
    ``table`` has zeros in its first row, before and after.
    """
    place, colour, barred = table[0], table[1], table[2]
    work, v = 0, first
    while v < stop and work < budget:
        begin, size = offsets[v], offsets[v + 1] - offsets[v]
        words, colours = (size + 63) >> 6, 0
        work += 5
        if size > beat:
            for a in range(size):
                place[targets[begin + a]], barred[a] = a + 1, -1
                for w in range(words):
                    matrix[a * words + w] = ~np.uint64(0)
            for a in range(size):
                u = targets[begin + a]
                matrix[a * words + (a >> 6)] ^= np.uint64(1) << np.uint64(a & 63)
                for entry in range(offsets[u], offsets[u + 1]):
                    b = place[targets[entry]] - 1
                    if b >= 0:
                        matrix[a * words + (b >> 6)] ^= np.uint64(1) << np.uint64(b & 63)
                        matrix[b * words + (a >> 6)] ^= np.uint64(1) << np.uint64(a & 63)
                        barred[colour[b]] = a
                colour[a] = 0
                while barred[colour[a]] == a:
                    colour[a] += 1
                colours = max(colours, colour[a] + 1)
                work += 30 + 3 * (offsets[u + 1] - offsets[u])
            for a in range(size):
                place[targets[begin + a]] = 0
            if colours > beat:
                return v, work
        v += step
    return -1 - v, work
