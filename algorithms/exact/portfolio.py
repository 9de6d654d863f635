"""A kernel's parts as one search problem: exact trees, with local searches beside them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...framework import Context
from ..search import (
    Searched,
    SearchProblem,
    SearchResult,
    Solution,
    Subproblem,
    Unsearched,
    branch_and_bound,
)
from .result import Limits

BUDGET = 1 << 25
"""Work is counted in steps of about a nanosecond."""
_WALK = -1
"""The tree of the local searches. Beside an exact search it never ends."""
_FIRST_EFFORT = 1000
_BRIEF_EFFORT = 30
"""These two are for each entry of a part."""
_LONGEST_GUESS = 1 << 29


class Step(NamedTuple):
    """A single child is the same node, with more known of it."""

    bound: int
    children: list[Any]
    solution: Solution | None
    work: int


class Part:
    """An independent piece of a kernel. Its costs are integers, and less is better.

    Attributes:
        vertices: How many it has.
        entries: Its size, to which the effort of a local search is fitted.
        largest: The most vertices that the exact search takes.
        trees: How many different searches it offers.
        bundle: Whether it is made of small components, on which a long local search is wasted.
    """

    vertices: int
    entries: int
    largest: int
    trees = 1
    bundle = False

    @property
    def too_large(self) -> bool:
        return self.vertices > self.largest

    def bound(self) -> int:
        """No solution costs less. This must be quick for a part of any size."""
        raise NotImplementedError

    def guess(self, seed: int, effort: int) -> tuple[int, Any]:
        """The cost of a good solution, and that solution."""
        raise NotImplementedError

    def search(self, stack: list[Subproblem], best: float, budget: int) -> Searched:
        """As `SearchProblem.search`. The state of a root is ``None``."""
        found, work, nodes = None, 0, 0
        while stack and work < budget:
            bound, state, part, tree, depth = stack.pop()
            if bound >= best:
                continue
            step = self.step(state, best)
            work, nodes = work + step.work, nodes + (len(step.children) != 1)
            if step.solution is not None and step.solution.value < best:
                found, best = step.solution, step.solution.value
            depth += len(step.children) > 1
            for child in reversed(step.children):
                stack.append(Subproblem(max(bound, step.bound), child, part, tree, depth))
        return Searched(found, stack, work, nodes)

    def step(self, state: Any, best: float) -> Step:
        """For a search whose nodes are costly: work on one for a short while."""
        raise NotImplementedError


class Portfolio(SearchProblem):
    """To the driver a value is ``constant`` plus the costs, or less them if it is maximized."""

    budget = BUDGET

    def __init__(self, parts: Sequence[Part], blocks: int, maximize: bool) -> None:
        self._parts, self._blocks, self._sign = parts, blocks, -1 if maximize else 1
        self.parts, self.maximize = len(parts), maximize
        self._tries = max(1, blocks // max(1, len(parts)))

    def roots(self) -> Iterator[Subproblem | Unsearched]:
        for number, part in enumerate(self._parts):
            bound = self._sign * part.bound()
            if part.too_large:
                yield Unsearched(bound, number)
            else:
                yield from (Subproblem(bound, None, number, tree) for tree in range(part.trees))
            for walker in range(0 if part.bundle else 1 if part.too_large else self._tries):
                yield Subproblem(bound, (walker, 1, 0), number, _WALK, -1)

    def guess(self, seed: int) -> Iterator[Solution]:
        for number, part in enumerate(self._parts):
            # Counted from the last block, since the first has the roots to make.
            turn = (-1 - seed - number * self._tries) % self._blocks
            brief = part.too_large or part.bundle
            if turn < (1 if brief else self._tries):
                effort = _BRIEF_EFFORT * part.entries if brief else _effort(part, 0)
                cost, solution = part.guess(seed, effort)
                yield Solution(self._sign * cost, solution, number)

    def search(self, stack: list[Subproblem], best: float, budget: int) -> Searched:
        part, sign = self._parts[stack[0].part], self._sign
        if part.too_large:
            found, left, work, nodes = _walk_far(part, stack[0])
        elif stack[0].tree == _WALK:
            found, left, work, nodes = _walk(part, stack, budget)
        else:
            found, left, work, nodes = part.search(self._signed(stack), sign * best, budget)
            left = self._signed(left)
        return Searched(found and found._replace(value=sign * found.value), left, work, nodes)

    def _signed(self, items: Sequence[Subproblem]) -> list[Subproblem]:
        return [Subproblem(self._sign * item[0], *item[1:]) for item in items]

    def finish(self, states: list[Any]) -> list[Any]:
        return states


def _effort(part: Part, attempt: int) -> int:
    return min(_FIRST_EFFORT * part.entries << min(attempt, 30), 2 * BUDGET)


def _walk(part: Part, walkers: list[Subproblem], budget: int) -> Searched:
    """A walker saves up for ever longer local searches, from an ever smaller share of the work."""
    found, left, work = None, [], 0
    for item in walkers:
        walker, attempt, savings = item.state
        savings += budget // (len(walkers) * attempt)
        if savings >= (effort := _effort(part, attempt)):
            cost, solution = part.guess(attempt << 24 | walker, effort)
            if found is None or cost < found.value:
                found = Solution(cost, solution)
            attempt, savings, work = attempt + 1, 0, work + effort
        left.append(item._replace(state=(walker, attempt, savings)))
    return Searched(found, left, work, 0)


def _walk_far(part: Part, walker: Subproblem) -> Searched:
    """For a part that is too large to search: twice the effort in each round, up to a limit.

    So the clock can stop it with an answer, and without a time limit it ends by itself.
    """
    attempt = walker.state[1]
    effort = _BRIEF_EFFORT * part.entries << attempt
    last = effort >= min(10 * _FIRST_EFFORT * part.entries, _LONGEST_GUESS)
    left = [] if last else [walker._replace(state=(0, attempt + 1, 0))]
    return Searched(Solution(*part.guess(attempt << 24, effort)), left, effort, 0)


def solve_parts(
    ctx: Context, parts: Sequence[Part], limits: Limits, constant: int, maximize: bool = False
) -> tuple[SearchResult, str | None]:
    """The result, with one solution for each part, and a note if a part was too large to prove."""
    problem = Portfolio(parts, ctx.blocks, maximize)
    problem.constant = constant
    result = branch_and_bound(ctx, problem, **limits.for_search())
    large = [part for part in parts if part.too_large]
    if result.optimal or not large:
        return result, None
    return result, (
        f"The kernel has a part of {max(part.vertices for part in large):,} vertices, and the "
        f"exact search takes {large[0].largest:,}. That part has the answer of a local search."
    )
