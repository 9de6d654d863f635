"""Checks on what users pass to the generators, and the keys derived from the seed."""

import math
from numbers import Integral, Real

import numpy as np

from ...framework import Context, InputError

# Beyond this, vertex pairs can no longer be numbered in 63 bits.
MAX_VERTICES = 1 << 32


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """Return ``value`` as an ``int``, or refuse it. Floats such as ``1e6`` pass."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        number = int(value)  # type: ignore[call-overload]
        if least <= number <= most:
            return int(number)
    raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")


def finite_number(name: str, value: object) -> float:
    """Return ``value`` as a ``float``, or refuse it."""
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def vertex_count(vertices: object) -> int:
    return whole_number("The number of vertices", vertices, 0, MAX_VERTICES)


def average_degree(vertices: int, degree: object) -> float:
    number = finite_number("The average degree", degree)
    most = max(vertices - 1, 0)
    if not 0 <= number <= most:
        raise InputError(
            f"The average degree of a graph with {vertices:,} vertices is from 0 to {most:,}, "
            f"not {number:g}."
        )
    return number


def pair_count(vertices: int) -> int:
    return vertices * (vertices - 1) // 2


def edge_count(vertices: int, degree: object, edges: object) -> int:
    """The number of edges, from whichever of ``degree`` and ``edges`` is given."""
    if (degree is None) == (edges is None):
        raise InputError("Give either the average degree or the number of edges.")
    if edges is not None:
        name = f"The number of edges between {vertices:,} vertices"
        return whole_number(name, edges, 0, pair_count(vertices))
    return min(round(vertices * average_degree(vertices, degree) / 2), pair_count(vertices))


class Randomness:
    """Everything random about one graph."""

    def __init__(self, ctx: Context, seed: int | None) -> None:
        if seed is not None:
            seed = whole_number("The seed", seed, 0, (1 << 64) - 1)
        entropy = np.random.SeedSequence(ctx.seed_for(seed))
        # Unlike Generator, RandomState promises the same draws in every version of NumPy.
        self.state = np.random.RandomState(np.random.PCG64(entropy))

    def key(self) -> np.uint64:
        """A fresh key for the counter-based draws of the kernels."""
        return np.uint64(self.state.randint(0, 1 << 64, dtype=np.uint64))
