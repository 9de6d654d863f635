"""Weights as integers, so that sums are exact and ties stay ties.

Decimal fractions are taken as they were written: 0.1 + 0.2 equals 0.3. What has too many digits
for that is rounded up to a binary unit.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...framework import InputError, warn_of_guess
from ...tags import stored_as
from ..graph import Adjacency, Graph
from ..graph.weights import require_weights

TOTAL_BITS = 60
"""All edges together weigh less than 2 to this many units, so that a few such sums can be added."""
_MOST_DECIMALS = 18
# A weight counts as a decimal if it has at most 13 digits, and misses them by no more than a few
# roundings, as when parallel edges were added.
_DIGITS_BELOW, _SLACK = 2.0**46, 2.0**-50
_COARSE_BITS = 16


@stored_as("weight-survey")
class Survey(NamedTuple):
    """The decimal places that some weights need (``inf``: too many), and their magnitudes."""

    decimals: float
    total: float
    largest: float
    least_positive: float

    @classmethod
    def of(cls, weights: np.ndarray) -> Survey:
        sizes = np.abs(weights, dtype=np.float64)
        with np.errstate(over="ignore"):
            total = float(sizes.sum())
        return cls(
            0 if weights.dtype.kind != "f" else _split_decimals(weights)[0],
            total,
            float(sizes.max(initial=0)),
            float(sizes.min(initial=math.inf, where=sizes > 0)),
        )

    def join(self, other: Survey) -> Survey:
        return Survey(
            max(self.decimals, other.decimals),
            self.total + other.total,
            max(self.largest, other.largest),
            min(self.least_positive, other.least_positive),
        )


@stored_as("weight-unit")
class Unit(NamedTuple):
    """``10 ** -decimals``, or ``2 ** exponent`` if that is given and weights are rounded."""

    decimals: int = 0
    exponent: int | None = None

    @classmethod
    def fitting(cls, decimals: float, span: float) -> Unit:
        """The unit for weights of so many decimals, none of whose sums exceeds ``span``."""
        if not math.isfinite(span):
            raise InputError("The weights add up to more than a float can hold. Scale them down.")
        if decimals <= _MOST_DECIMALS and span * 10.0**decimals < 2**TOTAL_BITS:
            return cls(int(decimals))
        return cls(0, math.frexp(span)[1] - TOTAL_BITS)

    def units(self, weights: np.ndarray | None) -> np.ndarray:
        """The weights as ``int64``; an empty array if there are none."""
        if weights is None:
            return np.empty(0, np.int64)
        if self.exponent is not None:
            scaled = np.ceil(np.ldexp(weights.astype(np.float64, copy=False), -self.exponent))
            return np.where(weights > 0, np.maximum(scaled, 1), scaled).astype(np.int64)
        if self.decimals and weights.dtype.kind == "f":
            _, digits, places = _split_decimals(weights)
            return digits * 10 ** (self.decimals - places)
        return weights.astype(np.int64, copy=False) * 10**self.decimals

    def weight(self, units: Any) -> Any:
        """The reverse, for a Python integer or an array. Whole weights give integers."""
        if self.exponent is None:
            return units / 10**self.decimals if self.decimals else units
        if isinstance(units, int):
            return math.ldexp(units, self.exponent)
        return np.ldexp(units.astype(np.float64), self.exponent)


def survey(graph: Graph) -> Survey:
    """Of each edge once. Those of a graph without weights weigh 1."""
    if not graph.weighted:
        return Survey(0, graph.edge_count, 1, 1)
    found: Survey = graph.adjacency.reduce(_survey_block, Survey.join, name="survey weights")
    return found if graph.directed else found._replace(total=found.total / 2)


def capacity_unit(graph: Graph, algorithm: str, more: np.ndarray | None = None) -> Unit:
    """Check a graph's weights, and choose the unit for them and ``more``. Warns if it is coarse."""
    require_weights(graph, algorithm)
    found = survey(graph) if more is None else survey(graph).join(Survey.of(more))
    unit = Unit.fitting(found.decimals, found.total)
    warn_if_coarse(graph, algorithm, unit, found)
    return unit


def warn_if_coarse(graph: Graph, algorithm: str, unit: Unit, found: Survey) -> None:
    """Tell if rounding changes whole weights, or the leading digits of small ones."""
    if unit.exponent is None:
        return
    if found.decimals == 0 or math.frexp(found.least_positive)[1] <= unit.exponent + _COARSE_BITS:
        warn_of_guess(
            graph.ctx,
            f"they range from {found.least_positive:.3g} to {found.largest:.3g}, so {algorithm} "
            f"rounds each up to a multiple of {unit.weight(1):.3g}. "
            "If the largest stand for infinity, lower them.",
            "The weights",
        )


def exact_sum(units: np.ndarray) -> int:
    """The sum of ``int64`` values, which may not fit in one."""
    return (int((units >> 32).sum()) << 32) + int((units & 0xFFFFFFFF).sum())


def _survey_block(adjacency: Adjacency) -> Survey:
    assert adjacency.weights is not None
    return Survey.of(adjacency.weights)


def _split_decimals(weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The most places that a weight needs; each one's digits, and how many follow the point."""
    weights = weights.astype(np.float64, copy=False)
    digits, places = np.rint(weights), np.zeros(len(weights), np.int64)
    left, decimals = np.flatnonzero(digits != weights), 0
    while len(left):
        decimals += 1
        scaled = weights[left] * 10.0**decimals
        if decimals > _MOST_DECIMALS or not abs(scaled).max() < _DIGITS_BELOW:
            return math.inf, places, places
        digits[left], places[left] = (rounded := np.rint(scaled)), decimals
        left = left[abs(scaled - rounded) > _SLACK * abs(scaled)]
    with np.errstate(invalid="ignore"):
        return decimals, digits.astype(np.int64), places
