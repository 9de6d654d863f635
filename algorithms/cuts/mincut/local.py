"""The exact finish on one rank: Nagamochi, Ono and Ibaraki's algorithm with a bounded queue."""

from __future__ import annotations

import numpy as np

from ...flows.network import Workspace, network_of_rows
from ...graph.relabel import relabel
from .rows import Findings, Rows, adjacency_order, find_contractions, merged

# On tori, hypercubes and the like a pass merges only a few vertices. Below this share, augmenting
# paths get a turn, of so many steps per entry.
POOR_PASS = 1 / 16
FLOW_STEPS = 200


def cut_below(rows: Rows, bound: int) -> tuple[int, np.ndarray | None]:
    """Return a whole graph's minimum cut and one side, or ``(bound, None)`` if none is below it."""
    size = len(rows.offsets) - 1
    merged_into = np.arange(size, dtype=np.int32)
    side = None
    poor_pass = False
    while size > 1:
        degrees = rows.degrees()
        if degrees.min() < bound:
            bound, side = int(degrees.min()), merged_into == degrees.argmin()
        if bound == 0:
            break
        if poor_pass:
            roots, bound, members = contract_by_flows(rows, bound, np.zeros(size, np.int64))
        else:
            roots, bound, members = find_contractions(rows, size, size, bound)
        if len(members):
            side = np.isin(merged_into, members, kind="table")
        distinct, labels = relabel(roots)
        poor_pass = not poor_pass and size - len(distinct) < POOR_PASS * size
        size, merged_into = len(distinct), labels[merged_into]
        rows = merged(rows, labels, size, both_ways=True)
    return bound, side


def contract_by_flows(rows: Rows, bound: int, surplus: np.ndarray) -> Findings:
    """Like ``find_contractions`` with degrees that are overstated by ``surplus``, but by flows."""
    from .flow_kernels import grow_sinks

    network, order = network_of_rows(*rows[:3]), adjacency_order(rows)
    order = order[rows.degrees()[order] >= bound]
    roots, side = np.arange(network.size, dtype=np.int32), np.empty(network.size, np.int32)
    scratch = np.zeros(network.size, np.int32)
    budget, work = FLOW_STEPS * len(rows.slots), Workspace.of(network)
    bound, size = grow_sinks(*network, *work, order, surplus, bound, budget, scratch, roots, side)
    return Findings(roots, bound, side[:size])
