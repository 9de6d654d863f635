"""The steps of `relaxation`. Arrays have a row per free vertex or edge, a column per label."""

import numpy as np

from ....framework.jit import kernel


@kernel
def iterate(
    ends: np.ndarray,
    weights: np.ndarray,
    costs: np.ndarray,
    steps: np.ndarray,
    count: int,
    shares: np.ndarray,
    flows: np.ndarray,
    ahead: np.ndarray,
    prices: np.ndarray,
) -> float:
    """Chambolle and Pock's primal-dual steps. Gives the relaxed cut that the shares then have."""
    size, labels = shares.shape
    for vertex in range(size):
        for label in range(labels):
            ahead[vertex, label], prices[vertex, label] = (
                shares[vertex, label],
                costs[vertex, label],
            )
    for _ in range(count):
        for edge in range(len(ends)):
            u, v, half = np.uint32(ends[edge, 0]), np.uint32(ends[edge, 1]), weights[edge] / 2
            for label in range(labels):
                flow = flows[edge, label] + (ahead[u, label] - ahead[v, label])
                flows[edge, label] = flow = min(1.0, max(-1.0, flow))
                prices[u, label] += half * flow
                prices[v, label] -= half * flow
        for vertex in range(size):
            total = 0.0
            for label in range(labels):
                ahead[vertex, label] = shares[vertex, label] - steps[vertex] * prices[vertex, label]
                total += ahead[vertex, label]
            # Michelot's projection on the simplex: the level rises until no label drops out.
            before, kept, level = labels + 1, labels, (total - 1) / labels
            while 0 < kept < before:
                before, kept, total = kept, 0, 0.0
                for label in range(labels):
                    if ahead[vertex, label] > level:
                        kept, total = kept + 1, total + ahead[vertex, label]
                level = (total - 1) / kept if kept else level
            for label in range(labels):
                share = max(ahead[vertex, label] - level, 0.0)
                ahead[vertex, label], shares[vertex, label] = (
                    2 * share - shares[vertex, label],
                    share,
                )
                prices[vertex, label] = costs[vertex, label]
    value = 0.0
    for label in range(labels):
        for vertex in range(size):
            value += costs[vertex, label] * shares[vertex, label]
        for edge in range(len(ends)):
            gap = shares[ends[edge, 0], label] - shares[ends[edge, 1], label]
            value += weights[edge] / 2 * abs(gap)
    return value


@kernel
def price_exactly(
    ends: np.ndarray, halves: np.ndarray, flows: np.ndarray, prices: np.ndarray
) -> None:
    """Add the flows, rounded to integers within the edges' ``halves``, to the prices."""
    for edge in range(len(ends)):
        for label in range(prices.shape[1]):
            flow = max(
                -halves[edge], min(halves[edge], np.int64(flows[edge, label] * halves[edge]))
            )
            prices[ends[edge, 0], label] += flow
            prices[ends[edge, 1], label] -= flow
