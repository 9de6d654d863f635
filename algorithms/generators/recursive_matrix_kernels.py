"""The inner loop of R-MAT."""

import numpy as np

from ...framework.jit import kernel


@kernel
def follow_paths(
    nodes: np.ndarray,
    root: int,
    depth: int,
    cells: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Find the row and column of the ``cells``, numbered within the class at ``root``."""
    at = np.empty(256, np.uint64)
    rest = np.empty(256, np.int64)
    path = np.empty(256, np.uint64)
    for start in range(0, len(cells), 256):
        count = min(256, len(cells) - start)
        for k in range(count):
            at[k], rest[k], path[k] = root, cells[start + k], 0
        # Each step waits for the last, so advance many paths side by side.
        for _ in range(depth):
            for k in range(count):
                node, cell = at[k], rest[k]
                quadrant = np.uint64(
                    (cell >= nodes[node, 1]) + (cell >= nodes[node, 2]) + (cell >= nodes[node, 3])
                )
                rest[k] = cell - nodes[node, quadrant]
                at[k] = nodes[node, quadrant + np.uint64(4)]
                # The row's bits collect in the upper half, the column's in the lower.
                bits = (quadrant | quadrant << np.uint64(31)) & np.uint64(0x1_0000_0001)
                path[k] = path[k] << np.uint64(1) | bits
        for k in range(count):
            rows[start + k] = path[k] >> np.uint64(32)
            columns[start + k] = path[k] & np.uint64(0xFFFF_FFFF)
