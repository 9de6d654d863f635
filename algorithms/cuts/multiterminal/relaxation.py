"""A lower bound from the linear relaxation of Calinescu, Karloff and Rabani.

There a vertex has *shares* of the labels, and an edge costs half its weight for each share by which
its ends differ. The dual sends a flow for each label, within half the weights. A vertex's *price*
for a label is what the label costs at the terminals, plus the flow that leaves the vertex. Any
flows give a bound, the sum of the least prices. So they are improved in floating point, by a
first-order method, and then priced in integers: rounding cannot make the bound wrong.
"""

from __future__ import annotations

import numpy as np

from .instance import Instance

Start = tuple[np.ndarray, np.ndarray]


class Relaxation:
    """``bound`` is that of the best flows so far, and ``value`` that of the ``shares``."""

    def __init__(self, instance: Instance, start: Start | None = None) -> None:
        tails, heads, weights = instance.edges()
        labels, size = instance.terminals, instance.size - instance.terminals
        inner, outer = tails >= labels, (tails < labels) & (heads >= labels)
        self._constant = int(weights[heads < labels].sum())
        self._bits = min(30, 61 - int(weights.sum()).bit_length())
        self._ends, self._weights = np.column_stack([tails, heads])[inner] - labels, weights[inner]
        self.pulls = np.zeros((size, labels), np.int64)
        self.pulls[heads[outer] - labels, tails[outer]] = weights[outer]
        self._costs = self.pulls.sum(axis=1, keepdims=True) - self.pulls
        self.free_weight = instance.rows.degrees()[labels:] - self.pulls.sum(axis=1)
        if start is None:
            start = np.full((size, labels), 1 / labels), np.zeros((len(self._ends), labels))
        self.shares, self.flows = map(np.array, start)
        self.value, self._least = np.inf, -(1 << 63)
        self._price()

    @property
    def bound(self) -> int:
        return self._constant - (-self._least >> self._bits)

    @property
    def gap(self) -> float:
        """How much more the bound can gain at most."""
        return self.value - self._constant - self._least / 2**self._bits

    def advance(self, count: int) -> None:
        from .relaxation_kernels import iterate

        steps = 1 / np.maximum(self.free_weight, 1)
        problem = self._ends, self._weights.astype(float), self._costs.astype(float), steps
        scratch = np.empty((2, *self.shares.shape))
        self.value = self._constant + iterate(*problem, count, self.shares, self.flows, *scratch)
        self._price()

    def allowed(self, best: int) -> np.ndarray:
        """For each free vertex, the labels that it can have in a cut below ``best``."""
        room = ((best - 1 - self._constant) << self._bits) - self._least
        return self._prices - self._prices.min(axis=1, keepdims=True) <= room

    def _price(self) -> None:
        from .relaxation_kernels import price_exactly

        prices = self._costs << self._bits
        price_exactly(self._ends, self._weights << self._bits - 1, self.flows, prices)
        if (least := int(prices.min(axis=1).sum())) > self._least:
            self._least, self._prices = least, prices
