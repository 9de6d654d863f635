"""The minimum cut at each moment of a window of time, by contraction and halving.

The edges that last throughout the window are a lower bound on the graph at each of its moments. So
what they connect as strongly as the greatest cut known for any moment can be contracted for all
moments at once. Little more is left than the ends of the edges that change. Half the window has
half as many of those, and so on, until a window has none and takes one ordinary minimum cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....framework import offsets_of, readonly
from ....tags import stored_as
from ...graph.relabel import relabel
from ..mincut.local import POOR_PASS, contract_by_flows, cut_below
from ..mincut.rows import Rows, find_contractions, merged

U, V, WEIGHT, START, STOP = range(5)
"""The columns of *spans*: weight on an edge, from one moment to before another."""
# Flows are tried while there are this many vertices for each span, so that halving cannot help.
_CROWD = 8


@stored_as("cut-window")
class Window(NamedTuple):
    """The lasting edges, the spans, and for each moment from 0 the best cut that is known."""

    rows: Rows
    spans: np.ndarray
    values: np.ndarray


def lower_to_degrees(degrees: np.ndarray, spans: np.ndarray, values: np.ndarray) -> None:
    """Lower the values to the least degree of their moments; ``degrees`` are without the spans."""
    from . import degree_kernels

    events = np.argsort(spans[:, START:].ravel(), kind="stable")
    degree_kernels.lower_to_degrees(np.tile(degrees, 2), readonly(spans), events, values)


def part_of(window: Window, start: int, stop: int) -> Window:
    """Some of a window's moments. The spans that cover them all join the rows."""
    rows, spans, values = window
    spans = spans[
        (spans[:, START] < stop) & (spans[:, STOP] > start) & (spans[:, U] != spans[:, V])
    ]
    spans[:, START:] -= start
    lasting = (spans[:, START] <= 0) & (spans[:, STOP] >= stop - start)
    if lasting.any():
        # Each end becomes a row of its own, with the label of the vertex that it belongs to.
        size, added = len(rows.offsets) - 1, spans[lasting]
        labels = np.concatenate([np.arange(size), added[:, U], added[:, V]], dtype=np.int32)
        weights = rows.weights if len(rows.weights) else np.ones(len(rows.slots), np.int64)
        longer = (
            offsets_of(np.concatenate([np.diff(rows.offsets), np.ones(2 * len(added), np.int64)])),
            np.concatenate([rows.slots, added[:, V], added[:, U]], dtype=np.int32),
            np.concatenate([weights, added[:, WEIGHT], added[:, WEIGHT]]),
        )
        offsets, slots, weights = map(readonly, longer)
        rows = merged(Rows(offsets, slots, weights, 0), labels, size, both_ways=True)
    return Window(rows, spans[~lasting], values[start:stop].copy())


def shrink(window: Window) -> tuple[Window, bool]:
    """Contract what no moment needs, and tell whether the values are final."""
    rows, spans, values = window
    by_flows = False
    while (size := len(rows.offsets) - 1) > 1:
        degrees = rows.degrees()
        lower_to_degrees(degrees, spans, values)
        bound = int(values.max())
        # Up to three vertices, every cut is a degree.
        if size <= 3 or bound == 0:
            break
        if not len(spans):
            np.minimum(values, cut_below(rows, bound)[0], out=values)
            break
        surplus = np.zeros(size, np.int64)
        np.add.at(surplus, spans[:, :WEIGHT], spans[:, [WEIGHT]])
        if by_flows:
            found = contract_by_flows(rows, bound, surplus)
        else:
            found = find_contractions(rows, size, size, bound, degrees=degrees + surplus)
        np.minimum(values, found.bound, out=values)
        distinct, labels = relabel(found.roots)
        poor = size - len(distinct) < POOR_PASS * size
        if poor and (by_flows or size < _CROWD * len(spans)):
            return Window(rows, spans, values), False
        rows, by_flows = merged(rows, labels, len(distinct), both_ways=True), poor
        spans[:, :WEIGHT] = labels[spans[:, :WEIGHT]]
        spans = spans[spans[:, U] != spans[:, V]]
    return Window(rows, spans, values), True


def settle(window: Window) -> np.ndarray:
    """The minimum cut at each moment."""
    window, final = shrink(window)
    if final:
        return window.values
    middle, stop = len(window.values) // 2, len(window.values)
    return np.concatenate(
        [settle(part_of(window, *ends)) for ends in ((0, middle), (middle, stop))]
    )
