"""The heaviest cut of a graph with weights of any sign."""

from __future__ import annotations

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from ....framework import InputError
from ...graph import Adjacency, Graph, VertexValues
from ..portfolio import solve_parts
from ..remainder import OPEN, Replica, shrink
from ..result import Limits, Optimum, require
from ..rows import Rows
from .parts import MaxCut
from .reduction import Kernel, cut_tiny_blocks, reduce

_DIGITS = 12
"""All weights together are less than ten to this power of the unit in which they are counted."""


def maximum_cut(graph: Graph, **limits: Any) -> Optimum:
    """The two sides with the most weight between them. The ``solution`` is true on one.

    Directions and loops are ignored, and the weights of parallel edges add up. They may be
    negative. Without weights, the edges between two vertices count as one. The options are those
    of `minimum_vertex_cover`.

    >>> from planaria.algorithms import Graph
    >>> maximum_cut(Graph(ctx.distribute([(1, 2, 3), (2, 3, 4), (3, 1, 5), (3, 4, -1)]))).value
    9
    """
    chosen = Limits(**limits)
    graph = graph.simple().build()
    digits, whole, exact = _unit(graph)
    peeled = 0

    def peel(state: VertexValues) -> VertexValues:
        nonlocal peeled
        peeled += 1
        leaves = graph.map_neighbours(_is_leaf, graph.map_neighbours(_open_degrees, state))
        return state.where(~leaves, np.int32(peeled)).cache()

    state = shrink(graph, graph.full(np.int32(OPEN)), peel, chosen)
    leaves = graph.adjacency.reduce(partial(_leaf_gain, digits), operator.add, graph.fetch(state))
    replica = Replica(graph, state == OPEN, _kernel, partial(_units, digits))
    kernel, divisor, tiny, side = replica.value
    gain = kernel.gain + int(kernel.block(0, tiny).weights[kernel.block(0, tiny).cut(side)].sum())
    parts = [
        MaxCut(kernel.block(index, index + 1)) for index in range(tiny, len(kernel.firsts) - 1)
    ]
    result, note = solve_parts(graph.ctx, parts, chosen, gain + leaves // 2 // divisor, True)
    rest = leaves // 2 % divisor
    sides = replica.spread(kernel.lift(np.concatenate([side, *result.solution])), graph.full(False))
    for number in range(peeled, 0, -1):
        sides = graph.map_neighbours(partial(_put_back, number), state * 2 + sides)

    parts_of = graph.adjacency.map(partial(_weigh_cut, digits), graph.fetch(sides)).gather()
    units, bound = sum(part[0] for part in parts_of) // 2, result.bound * divisor + rest
    # A vertex that is put back may do better than its rule promises, unless the cut is the best.
    require(result.value * divisor + rest <= units <= bound, "cut", "has another weight")
    totals = [part[1] for part in parts_of]
    value = sum(map(int, totals)) // 2 if whole else math.fsum(totals) / 2
    # Sums of floats are never exact, but integers that were rounded leave a real doubt.
    optimal = units == bound and (exact or not whole)
    if not exact:
        rounding = f"The weights were rounded to multiples of {10.0**-digits:g} for the search."
        note = f"{note} {rounding}" if note else rounding
    if optimal:
        limit = value
    else:
        limit = (bound + (0 if exact else graph.edge_count)) * 10**-digits if digits else bound
    counts = replica.edges, sum(part.vertices for part in parts), result.nodes, result.rounds
    return Optimum(value, limit, optimal, sides, *counts, note)


def _unit(graph: Graph) -> tuple[int, bool, bool]:
    """The decimals to keep, whether the weights are integers, and whether nothing is lost."""
    if not graph.weighted:
        return 0, True, True
    total = graph.adjacency.reduce(_magnitude, operator.add, name="check weights")
    if not math.isfinite(total):
        raise InputError(
            "A maximum cut needs weights that are finite, and whose sum is. Correct the weights, "
            "or ignore them with --unweighted (weighted=False)."
        )
    most = min(_DIGITS - math.ceil(math.log10(total)), 300) if total else 0
    fewest = graph.adjacency.reduce(partial(_decimals, most), max, name="check weights")
    whole = graph.adjacency.reduce(lambda own: own.weights.dtype.kind != "f", min)
    return min(fewest, most), whole, fewest <= most


def _magnitude(adjacency: Adjacency) -> float:
    with np.errstate(over="ignore"):
        return float(abs(np.asarray(adjacency.weights, np.float64)).sum())


def _decimals(most: int, adjacency: Adjacency) -> int:
    """The fewest decimals that hold the weights, or more than ``most``."""
    weights = np.asarray(adjacency.weights)
    if weights.dtype.kind != "f":
        return 0 if most >= 0 or (weights % 10**-most).any() else most
    weights = weights.astype(np.float64)
    for digits in range(min(max(0, most - _DIGITS), most), most + 1):
        scaled = weights * 10.0**digits
        if (abs(scaled - np.rint(scaled)) <= 1e-15 * abs(scaled)).all():
            return digits
    return most + 1


def _units(digits: int, adjacency: Adjacency, entries: Any = slice(None)) -> np.ndarray:
    if adjacency.weights is None:
        return np.ones(len(adjacency.slots[entries]), np.int64)
    return np.rint(adjacency.weights[entries].astype(np.float64) * 10.0**digits).astype(np.int64)


def _kernel(rows: Rows, weights: np.ndarray) -> tuple[Kernel, int, int, np.ndarray]:
    """Dividing the weights by their common factor lets the bounds round further."""
    divisor = max(int(np.gcd.reduce(weights)), 1)
    kernel = reduce(rows, weights // divisor)
    return kernel, divisor, *cut_tiny_blocks(kernel)


# The distributed rounds peel off trees. A vertex's state is the round in which it went.


def _open_degrees(adjacency: Adjacency, state: np.ndarray) -> np.ndarray:
    """Counted up to 2; a vertex that has gone gets -1."""
    degrees = np.bincount(adjacency.rows()[(state == OPEN)[adjacency.slots]], None, adjacency.size)
    return np.where(state[adjacency.own] == OPEN, np.minimum(degrees, 2), -1).astype(np.int8)


def _is_leaf(adjacency: Adjacency, degrees: np.ndarray) -> np.ndarray:
    """Of a lone edge only the later end goes, so that the other can hold it."""
    rows, own = adjacency.rows(), degrees[adjacency.own]
    leaf = (own == 0) | (own == 1)
    leaf[rows[(degrees[adjacency.slots] == 1) & (adjacency.slots > rows + adjacency.own.start)]] = 0
    return np.asarray(leaf)


def _leaf_gain(digits: int, adjacency: Adjacency, state: np.ndarray) -> int:
    """Twice the positive weight that has been peeled off. All of it can be cut."""
    gone = state != OPEN
    entries = np.repeat(gone[adjacency.own], adjacency.degrees()) | gone[adjacency.slots]
    return int(np.maximum(_units(digits, adjacency, entries), 0).sum())


def _put_back(number: int, adjacency: Adjacency, both: np.ndarray) -> np.ndarray:
    """Place the leaves of one round. ``both`` is twice the state, plus the side."""
    state, side, rows = both >> 1, (both & 1).astype(bool), adjacency.rows()
    holds = (state == OPEN) | (state > number)
    entries = np.flatnonzero((state[adjacency.own] == number)[rows] & holds[adjacency.slots])
    across = True if adjacency.weights is None else adjacency.weights[entries] > 0
    placed = side[adjacency.own].copy()
    placed[rows[entries]] = side[adjacency.slots[entries]] != across
    return placed


def _weigh_cut(digits: int, adjacency: Adjacency, side: np.ndarray) -> tuple[int, Any]:
    """Twice the cut at a block's vertices: in units, and by the graph's own weights."""
    entries = np.repeat(side[adjacency.own], adjacency.degrees()) != side[adjacency.slots]
    units = int(_units(digits, adjacency, entries).sum())
    if adjacency.weights is None:
        return units, units
    weights = adjacency.weights[entries]
    if weights.dtype.kind == "f":
        return units, math.fsum(weights)
    weights = weights.astype(np.int64)
    return units, (int((weights >> 32).sum()) << 32) + int((weights & 0xFFFFFFFF).sum())
