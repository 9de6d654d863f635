"""What O'Reach (Hanauer, Schulz and Trummer, SEA 2021) knows of each strong component."""

from typing import NamedTuple

import numpy as np

from ....tags import stored_as

# The columns of `Facts.table`. Four orders follow, each with three columns; the odd ones are those
# of the reversed graph.
WEAK, FORWARD_LEVEL, BACKWARD_LEVEL, SUPPORTS, ORDERS = range(5)
POSITION, RANGE_END, FARTHEST = range(3)
ORDER_COUNT, SUPPORT_COUNT, COLUMNS = 4, 16, 16


@stored_as("reachability-facts")
class Facts(NamedTuple):
    """The acyclic graph of the strong components, which are *nodes* in topological order.

    Attributes:
        nodes: The node of each vertex.
        offsets, ends: The successors of each node as rows, and in a second layer its predecessors.
        table: 64 bytes for each node. `SUPPORTS` has a low bit for each support that reaches the
            node, and a high bit for each that it reaches. An order has the node's position, the end
            of the range of positions that its search gave out, and the farthest that it reaches.
    """

    nodes: np.ndarray
    offsets: np.ndarray
    ends: np.ndarray
    table: np.ndarray
