"""Weights as whole numbers of a small unit.

The contraction tests compare sums that different blocks form in different orders, and CAPFOREST
subtracts large sums from one another. Both are safe with integers only.
"""

from __future__ import annotations

import math
import operator
from functools import partial
from typing import NamedTuple

import numpy as np

from ....framework import InputError
from ....tags import stored_as
from ...graph import Adjacency, Graph, VertexValues
from .rows import row_sums

# All entries together weigh less than 2 ** TOTAL_BITS units, so that doubling a sum is safe.
TOTAL_BITS = 61
PRECISION_BITS = 32


@stored_as("mincut-weights")
class Weights(NamedTuple):
    """What is known of a simple graph's weights. ``total`` counts each edge at both ends."""

    whole: bool
    least: float
    least_degree: float
    total: float
    entries: int

    @property
    def exact(self) -> bool:
        return self.whole and self.total < 2**TOTAL_BITS


class Scale(NamedTuple):
    """Weights are cut off at ``cap`` and rounded up to units of ``2 ** exponent``."""

    cap: float
    exponent: int

    def units(self, weights: np.ndarray) -> np.ndarray:
        scaled = np.ceil(np.ldexp(np.minimum(weights, self.cap), -self.exponent))
        return np.maximum(scaled, weights > 0).astype(np.int64)


def survey_weights(graph: Graph) -> Weights:
    """Look at all weights, and refuse those for which contraction is unsound."""
    weights: Weights = graph.adjacency.reduce(_survey, _combine, name="check weights")
    if not (weights.least >= 0 and math.isfinite(weights.total)):
        found = f"an edge weighs {weights.least:g}" if weights.least < 0 else "their sum is not"
        raise InputError(
            f"A minimum cut needs weights that are finite and not negative, but {found}. "
            "Correct the weights, or ignore them with --unweighted (weighted=False)."
        )
    return weights


def scale_for(weights: Weights, known_cut: float) -> Scale:
    """The finest scale that fits. An edge heavier than a known cut is in no minimum cut."""
    if known_cut == 0:
        return Scale(1.0, 0)
    cap = 2 * known_cut
    _, bits = math.frexp(min(weights.total, weights.entries * cap))
    return Scale(cap, bits - TOTAL_BITS)


def finer_scale(weights: Weights, scale: Scale, value: float) -> Scale | None:
    """A scale to try again with, if the unit was coarse for a cut as small as ``value``."""
    if value == 0 or math.frexp(value)[1] - 1 - scale.exponent >= PRECISION_BITS:
        return None
    finer = scale_for(weights, value)
    return finer if finer.exponent < scale.exponent else None


def cut_weight(graph: Graph, side: VertexValues, whole: bool) -> float:
    """Add up the graph's own weights on the edges that leave ``side``."""
    part = partial(_leaving, whole)
    total: float = graph.adjacency.reduce(part, operator.add, graph.fetch(side), name="cut weight")
    return total


def _survey(adjacency: Adjacency) -> Weights:
    assert adjacency.weights is not None
    weights = adjacency.weights.astype(np.float64, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        degrees = row_sums(adjacency.offsets, weights)
        return Weights(
            whole=bool((weights == np.floor(weights)).all()),
            least=float(weights.min(initial=np.inf)),
            least_degree=float(degrees.min(initial=np.inf)),
            total=float(degrees.sum()),
            entries=len(weights),
        )


def _combine(a: Weights, b: Weights) -> Weights:
    return Weights(
        a.whole and b.whole,
        min(a.least, b.least),
        min(a.least_degree, b.least_degree),
        a.total + b.total,
        a.entries + b.entries,
    )


def _leaving(whole: bool, adjacency: Adjacency, inside: np.ndarray) -> float:
    assert adjacency.weights is not None
    leaves = np.repeat(inside[adjacency.own], adjacency.degrees()) & ~inside[adjacency.slots]
    weights = adjacency.weights[leaves].tolist()
    return sum(map(int, weights)) if whole else math.fsum(weights)
