"""Cluster editing on a matrix of gains: what a pair saves by being in one cluster.

An edge gains 1, any other pair -1, and a forbidden pair minus infinity. Merging two vertices adds
their rows, so the infinity takes care of itself. The diagonal is 0.
"""

import numpy as np

from ....framework.jit import kernel
from ..rows_kernels import chances
from .parts import HEAVY_EDGE, HEAVY_NON_EDGE, TWINS

_VIOLATED = 0.02


@kernel
def _merge(gains: np.ndarray, leader: np.ndarray, u: int, v: int) -> float:
    gained = gains[u, v]
    for w in range(len(gains)):
        gains[u, w] = gains[w, u] = gains[u, w] + gains[v, w]
        gains[v, w] = gains[w, v] = -np.inf
        if leader[w] == v:
            leader[w] = u
    gains[u, u] = gains[v, v] = 0
    return gained


@kernel
def _are_twins(gains: np.ndarray, u: int, v: int) -> bool:
    """Whether their rows are proportional, so that the same cluster is best for both."""
    scale_u = scale_v = 0.0
    for w in range(len(gains)):
        a, b = gains[u, w], gains[v, w]
        if w == u or w == v or (a == b and (a == 0 or a == -np.inf)):  # noqa: SIM109
            continue
        if not 0 < a * b < np.inf or a * scale_v != b * scale_u:
            return False
        scale_u, scale_v = abs(a), abs(b)
    return True


@kernel
def simplify(
    gains: np.ndarray, joined: np.ndarray, rules: int, leader: np.ndarray, sums: np.ndarray
) -> float:
    """Merge the ``joined`` pairs, and apply the rules one pair at a time. Gives what that gained.

    Each vertex's ``leader`` starts as itself, and ends as the row that stands for it.
    """
    size, gained, changed = len(gains), 0.0, True
    for pair in range(len(joined)):
        u, v = leader[joined[pair, 0]], leader[joined[pair, 1]]
        if u != v:
            gained += _merge(gains, leader, min(u, v), max(u, v))
    positive, absolute = sums[0], sums[1]
    while changed:
        changed = False
        for u in range(size):
            positive[u] = absolute[u] = 0
            for w in range(size):
                positive[u] += max(gains[u, w], 0.0)
                absolute[u] += abs(gains[u, w])
        # A merge spoils the sums of its two rows. It can only lower the others, which is safe.
        for u in range(size):
            for v in range(u + 1, size):
                gain = gains[u, v]
                if gain <= 0:
                    if rules & HEAVY_NON_EDGE and -gain >= min(positive[u], positive[v]):
                        gains[u, v] = gains[v, u] = -np.inf
                        absolute[u] = absolute[v] = np.inf
                    continue
                heavy = 2 * gain >= min(absolute[u], absolute[v])
                heavy |= 3 * gain >= positive[u] + positive[v]
                if (rules & HEAVY_EDGE and heavy) or (rules & TWINS and _are_twins(gains, u, v)):
                    gained += _merge(gains, leader, u, v)
                    for w in range(size):
                        absolute[w] = np.inf
                    positive[u], changed = np.inf, True
    return gained


@kernel
def find_stars(
    variable: np.ndarray,
    x: np.ndarray,
    seed: int,
    tries: int,
    table: np.ndarray,
    worth: np.ndarray,
    starts: np.ndarray,
    variables: np.ndarray,
    signs: np.ndarray,
    limits: np.ndarray,
) -> tuple[int, int]:
    """Write rows for stars that ``x`` violates, and give their number and the work.

    However many leaves share the centre's cluster, their pairs fall short of them by at most one.
    ``variable`` has each pair's place in ``x``, or -1 if it is forbidden.
    """
    near, leaves, seen = table[0], table[1], table[2]
    size, rows, end, work = len(variable), 0, 0, 0
    for turn in range(size):
        centre, count, distinct = (turn + seed * 7919) % size, 0, 0
        for v in range(size):
            if variable[centre, v] >= 0 and x[variable[centre, v]] > _VIOLATED:
                near[count] = v
                count += 1
        offset = chances(seed, turn)[0]
        for attempt in range(min(tries, count)):
            for index in range(count):
                worth[index] = x[variable[centre, near[index]]]
            pick, total, taken, key = (offset + attempt) % count, 0.0, 0, 0
            luck = chances(seed + 1, turn * size + attempt)[0]
            while pick >= 0:
                leaf = leaves[taken] = near[pick]
                total, taken, key = total + worth[pick], taken + 1, key + chances(seed, leaf)[1]
                worth[pick], pick, most = -1.0, -1, 0.01
                # Ties are common, and a different start of the scan gives a different star.
                for step in range(luck % count, luck % count + count):
                    index = step - count if step >= count else step
                    if worth[index] > 0:
                        pair = variable[leaf, near[index]]
                        worth[index] -= x[pair] if pair >= 0 else 0.0
                        if worth[index] > most:
                            pick, most = index, worth[index]
                work += 2 * count
            new = total > 1 + _VIOLATED
            for index in range(distinct):
                new &= seen[index] != key
            if not new or rows == len(limits) or end + taken * (taken + 1) // 2 > len(variables):
                continue
            seen[distinct], distinct = key, distinct + 1
            for index in range(taken):
                for earlier in range(index + 1):
                    pair = variable[leaves[index], centre if earlier == index else leaves[earlier]]
                    if pair >= 0:
                        variables[end], signs[end] = pair, 1 if earlier == index else -1
                        end += 1
            limits[rows], starts[rows + 1] = 1, end
            rows += 1
    return rows, work + size * size


@kernel
def round_point(variable: np.ndarray, x: np.ndarray, cluster: np.ndarray) -> None:
    """Each vertex without a cluster founds one, with those that ``x`` puts mostly beside it."""
    for u in range(len(cluster)):
        if cluster[u] < 0:
            cluster[u] = u
            for v in range(u + 1, len(cluster)):
                if cluster[v] < 0 and variable[u, v] >= 0 and x[variable[u, v]] > 0.5:
                    cluster[v] = u
