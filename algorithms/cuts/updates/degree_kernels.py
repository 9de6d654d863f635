"""The least degree while edges come and go."""

import numpy as np

from ....framework.jit import kernel


@kernel
def lower_to_degrees(
    tree: np.ndarray, spans: np.ndarray, events: np.ndarray, values: np.ndarray
) -> None:
    """Lower each moment's value to its least degree.

    The second half of ``tree`` has the degrees without the spans; it becomes a tournament of them.
    Event ``2 * s`` is the start of span ``s`` and the next its stop. They are in order of time.
    """
    size = len(tree) // 2
    for node in range(size - 1, 0, -1):
        tree[node] = min(tree[2 * node], tree[2 * node + 1])
    done = 0
    for moment in range(len(values)):
        while done < len(events) and spans[events[done] >> 1, 3 + (events[done] & 1)] <= moment:
            span, sign = events[done] >> 1, 1 - 2 * (events[done] & 1)
            for end in range(2):
                node = size + spans[span, end]
                tree[node] += sign * spans[span, 2]
                while node > 1:
                    node >>= 1
                    tree[node] = min(tree[2 * node], tree[2 * node + 1])
            done += 1
        values[moment] = min(values[moment], tree[1])
