"""Contraction by short augmenting paths, for graphs on which CAPFOREST finds next to nothing."""

import numpy as np

from ....framework.jit import kernel


@kernel
def grow_sink(
    offsets: np.ndarray,
    targets: np.ndarray,
    twins: np.ndarray,
    residual: np.ndarray,
    order: np.ndarray,
    bound: int,
    budget: int,
    side: np.ndarray,
) -> tuple[int, int, int]:
    """Merge the vertices of ``order`` into its first, one by one, for about ``budget`` steps.

    Each must first send ``bound`` units to those before it. If fewer arrive, the vertices that it
    still reaches are a better cut. Earlier flows stay: they are circulations once their ends are
    merged, and undoing them gives short paths where fresh ones would go round the whole graph.

    Returns ``(bound, merged, side_size)``. No cut below the bound splits ``order[:merged]``; if
    the bound fell, ``side[:side_size]`` is the reason.
    """
    size = len(order)
    in_sink = np.zeros(size, np.bool_)
    seen_in = np.zeros(size, np.int64)
    came_by = np.empty(size, np.int64)
    queue = np.empty(size, np.int32)
    in_sink[order[0]] = True
    search = side_size = 0
    for merged in range(1, size):
        source, sent = order[merged], 0
        while sent < bound:
            if budget < 0:
                return bound, merged, side_size
            search += 1
            queue[0], seen_in[source] = source, search
            done, reached, end = 0, 1, -1
            while done < reached and end < 0:
                vertex = queue[done]
                done += 1
                for entry in range(offsets[vertex], offsets[vertex + 1]):
                    budget -= 1
                    other = targets[entry]
                    if residual[entry] > 0 and seen_in[other] != search:
                        seen_in[other], came_by[other] = search, entry
                        if in_sink[other]:
                            end = other
                            break
                        queue[reached] = other
                        reached += 1
            if end < 0:
                bound, side_size = sent, reached
                for at in range(reached):
                    side[at] = queue[at]
                break
            amount, step = bound - sent, end
            while step != source:
                amount = min(amount, residual[came_by[step]])
                step = targets[twins[came_by[step]]]
            step = end
            while step != source:
                residual[came_by[step]] -= amount
                residual[twins[came_by[step]]] += amount
                step = targets[twins[came_by[step]]]
            sent += amount
        in_sink[source] = True
    return bound, size, side_size
