"""A released name that nothing here uses any more."""

import numpy as np

from ....framework import readonly
from ...flows.network import Network, Workspace
from .flow_kernels import grow_sinks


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
    """`grow_sinks` without a surplus, as ``(bound, merged, side_size)``."""
    arcs = offsets, targets, twins.astype(np.int32), residual
    network, size = Network(*map(readonly, arcs)), len(order)
    roots, work = np.arange(size, dtype=np.int32), Workspace.of(network)
    limits = np.zeros(size, np.int64), bound, budget, np.zeros(size, np.int32)
    bound, side_size = grow_sinks(*network, *work, order.copy(), *limits, roots, side)
    return bound, int(np.count_nonzero(roots == order[0])), side_size
