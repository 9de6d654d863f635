"""Cuts: by annealing, by trying all, and from what is known of single edges."""

import math

import numpy as np

from ....framework.jit import kernel, trailing_zeros, wide
from ..rows_kernels import chances

_STAGES = 40


@kernel
def _flip(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    side: np.ndarray,
    v: int,
) -> None:
    side[v], gains[v] = not side[v], -gains[v]
    for entry in range(offsets[v], offsets[v + 1]):
        u = np.uint64(targets[entry])
        gains[u] += 2 * weights[entry] * (1 - 2 * (side[u] != side[v]))


@kernel
def anneal(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    seed: int,
    effort: int,
    hottest: float,
    gains: np.ndarray,
    side: np.ndarray,
) -> None:
    """Flip vertices while it cools. ``gains`` says what each flip would add to the cut."""
    work = step = 0
    for stage in range(_STAGES):
        warmth = hottest * max(1 - stage / (_STAGES - 3), 1e-9)
        if stage == _STAGES - 1:
            work = min(work, effort - 1)  # however short the time was, it ends cold
        while work * _STAGES < effort * (stage + 1):
            for v in range(len(side)):
                if gains[v] > -10 * warmth:
                    step, work = step + 1, work + 12
                    # A flip that changes nothing is taken half the time, or a path would march.
                    luck = chances(seed, step)[0] * 2.0**-32
                    if gains[v] > 0 or luck * (1 + math.exp(-gains[v] / warmth)) < 1:
                        _flip(offsets, targets, weights, gains, side, v)
                        work += 10 + 2 * (offsets[v + 1] - offsets[v])
            work += 2 * len(side)


@kernel
def try_all(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    firsts: np.ndarray,
    gains: np.ndarray,
    side: np.ndarray,
) -> None:
    """The best cut of each run of vertices, by a Gray code. All start on one side."""
    for run in range(len(firsts) - 1):
        first, size = firsts[run], firsts[run + 1] - firsts[run]
        cut = most = best = 0
        for step in range(1, 1 << size - 1):
            v = first + trailing_zeros(np.uint64(step))
            cut += gains[v]
            _flip(offsets, targets, weights, gains, side, v)
            if cut > most:
                most, best = cut, step ^ step >> 1
        for index in range(size):
            side[first + index] = best >> index & 1


@kernel
def _find(root: np.ndarray, side: np.ndarray, v: int) -> tuple[int, bool]:
    """The root of a vertex's tree, and whether they are on different sides."""
    across = False
    while root[v] != v:
        side[v] ^= side[root[v]]
        root[v] = root[root[v]]
        across, v = across != side[v], root[v]
    return v, across


@kernel
def join_sides(ends: np.ndarray, cut: np.ndarray, root: np.ndarray, side: np.ndarray) -> None:
    """Obey each edge's flag in turn, unless the edges before it have decided already.

    Vertices with the same ``root`` are tied to each other. It starts as the identity.
    """
    for edge in range(len(cut)):
        a, a_across = _find(root, side, wide(ends[edge, 0]))
        b, b_across = _find(root, side, wide(ends[edge, 1]))
        if a != b:
            root[max(a, b)], side[max(a, b)] = min(a, b), cut[edge] != (a_across != b_across)
    for v in range(len(root)):
        side[v] ^= side[root[v]]
        root[v] = root[root[v]]
