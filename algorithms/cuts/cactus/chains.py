"""Each minimum cut belongs to the lowest vertex on the side without vertex 0.

The cuts of one vertex form a *chain*, which one flow finds. The flows are independent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....tags import stored_as
from ...flows.network import Network, Workspace

SAME_LAYER, NEW_LAYER, NEW_CHAIN = range(3)


@stored_as("cactus-chains")
class Chains(NamedTuple):
    """The layers of some chains end to end, and how each entry relates to the one before."""

    vertices: np.ndarray
    breaks: np.ndarray


def chains_of(network: Network, value: int, start: int, stop: int, spare: int) -> Chains | None:
    """Those of the vertices from ``start`` to before ``stop``, in a graph of this minimum cut.

    Gives ``None`` if they have more entries than the graph has vertices, and ``spare`` more.
    """
    from .chain_kernels import list_chains

    room = network.size + spare
    vertices, breaks = np.empty(room, np.int32), np.empty(room, np.int8)
    work, notes = Workspace.of(network), np.zeros((4, network.size), np.int64)
    size = list_chains(*network, *work, start, stop, value, notes, vertices, breaks)
    return None if size < 0 else Chains(vertices[:size].copy(), breaks[:size].copy())
