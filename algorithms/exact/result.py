"""What every exact solver is given, and what it returns."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

from ...framework import PlanariaError
from ..graph.remainder import LOCAL_EDGES, check_local_edges
from ..search.driver import check_limits


@dataclass(frozen=True)
class Optimum:
    """The answer of an exact solver. It has been checked against the input.

    Attributes:
        value: That of the solution.
        bound: No solution has a better value.
        optimal: Whether the bound has met the value.
        solution: `VertexValues`; for a hitting set, a DIA of its ids.
        replicated_edges: What the distributed reductions left for every rank to hold.
        kernel_vertices: What all reductions left for the search.
        nodes: How many nodes the search expanded.
        rounds: Given as ``round_limit``, this repeats a search that the clock has stopped.
        note: Why no amount of time would give a proof, if that is so.
    """

    value: Any
    bound: Any
    optimal: bool
    solution: Any
    replicated_edges: int
    kernel_vertices: int
    nodes: int
    rounds: int
    note: str | None = None


@dataclass(frozen=True)
class Limits:
    """The options of every solver. The time counts from when they are made."""

    time_limit: float | None = None
    round_limit: int | None = None
    budget: int | None = None
    checkpoint_every: int | None = None
    local_edges: int = LOCAL_EDGES
    _began: float = field(default_factory=time.monotonic, init=False)

    def __post_init__(self) -> None:
        check_limits(self.time_limit, self.round_limit, self.budget)
        check_local_edges(self.local_edges)

    def for_search(self) -> dict[str, Any]:
        """The arguments of a `branch_and_bound` that begins now."""
        spent = time.monotonic() - self._began
        return {
            "time_limit": None if self.time_limit is None else max(0, self.time_limit - spent),
            "round_limit": self.round_limit,
            "budget": self.budget,
            "checkpoint_every": self.checkpoint_every,
        }


def require(holds: bool, problem: str, fault: str) -> None:
    """Refuse to return an answer that has failed its check against the input."""
    if not holds:
        raise PlanariaError(f"The {problem} that was found {fault}. This is a bug in Planaria.")
