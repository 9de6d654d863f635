"""Branch and bound in rounds: all blocks search, agree on the best solutions, and share the rest.

The clock only decides after which round to stop. What a round does depends on counted work alone,
so a block that is computed again comes out the same.
"""

from __future__ import annotations

import math
import operator
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...framework import Context, InputError, Shards
from ..graph import Rounds
from . import blocks
from .problem import SearchProblem, Solution

_FIRST_BUDGET = 1 << 12
"""The first round gets the budget over this, so that the blocks fill and easy searches end soon."""
_SHORT_BUDGET = 16
"""While blocks run out of work, rounds shrink down to the budget over this."""


@dataclass(frozen=True)
class SearchResult:
    """The outcome of `branch_and_bound`.

    Attributes:
        value: That of the best solution; infinite if there is none.
        solution: What the problem's ``finish`` made of it; ``None`` if there is none.
        bound: No solution has a better value.
        optimal: Whether the search is complete, and the bound has met the value.
        nodes: How many nodes were expanded.
        rounds: Given as ``round_limit``, this repeats a search that the clock has stopped.
        work: The work that all blocks counted.
        balance: That work over what they could have done while the busiest of each round worked.
    """

    value: Any
    solution: Any
    bound: Any
    optimal: bool
    nodes: int
    rounds: int
    work: int
    balance: float


def branch_and_bound(
    ctx: Context,
    problem: SearchProblem,
    *,
    time_limit: float | None = None,
    round_limit: int | None = None,
    budget: int | None = None,
    checkpoint_every: int | None = None,
) -> SearchResult:
    """Find the best solution of a problem, and prove that it is the best.

    The result depends on the number of blocks and the budget, and not on ranks or failures.
    Every rank holds the problem; the open subproblems are spread over the blocks.

    Args:
        ctx: The job.
        problem: The same on every rank.
        time_limit: Seconds after which to stop with the best solution so far and a bound. If the
            job has a checkpoint folder, resuming it searches on for as long again.
        round_limit: Stop after so many rounds.
        budget: The most work of a block in one round, instead of the problem's own figure.
        checkpoint_every: Rounds between checkpoints.

    >>> from planaria.algorithms import SearchProblem, Solution, Subproblem, branch_and_bound
    >>> class FewestCoins(SearchProblem):
    ...     def roots(self):
    ...         yield Subproblem(0, ())
    ...
    ...     def expand(self, coins, best):
    ...         if sum(coins) == 14:
    ...             yield Solution(len(coins), coins)
    ...         for coin in (10, 7, 1):
    ...             if coin <= min((14 - sum(coins), *coins)):
    ...                 yield Subproblem(len(coins) + 1, (*coins, coin))
    >>> result = branch_and_bound(ctx, FewestCoins())
    >>> result.solution, result.optimal
    ((7, 7), True)
    """
    if not isinstance(problem, SearchProblem):
        raise TypeError(f"the problem must be a SearchProblem, not {type(problem).__name__}")
    most = problem.budget if budget is None else budget
    check_limits(time_limit, round_limit, most)
    clock, standing = _Clock(ctx, time_limit), _Standing(problem)
    rounds = Rounds(ctx, "search", checkpoint_every)
    sign, shared, numbers = standing.sign, ctx.broadcast(problem), ctx.shards(int)

    budget = max(1, most // _FIRST_BUDGET)
    outcomes = ctx.shards(partial(blocks.start, shared), name="roots").cache()
    while True:
        report = outcomes.reduce(blocks.report, partial(blocks.join, sign), name="search")
        standing.update(report)
        rounds.label = f"best {standing.value:,.10g}, bound {standing.bound:,.10g}, round"
        if not standing.trees or rounds.done == round_limit:
            break
        best = {part: standing.values[part] for part in standing.trees}
        deal = partial(blocks.deal, sign, best, *blocks.seating(report.depths))
        dealt = outcomes.exchange(deal, name="deal")
        if clock.stops(dealt):
            break
        if rounds.done:
            starved = sum(min(work, budget) for work in report.work) < 0.75 * budget * ctx.blocks
            budget = budget // 2 if starved and budget > most // _SHORT_BUDGET else 2 * budget
            budget = max(1, min(budget, most))
        rounds.end(dealt)
        search = partial(blocks.search, shared, best, budget, rounds.done)
        outcomes = dealt.map(search, numbers, name="search").cache()

    ctx.progress(rounds.label, rounds.done)
    solved = len(standing.solutions) == problem.parts
    states = [solution.state for _, solution in sorted(standing.solutions.items())]
    return SearchResult(
        value=standing.value,
        solution=problem.finish(states) if solved else None,
        bound=standing.bound,
        optimal=standing.bound == standing.value and not standing.trees,
        nodes=standing.nodes,
        rounds=rounds.done,
        work=standing.work,
        balance=standing.work / (ctx.blocks * standing.longest) if standing.longest else 1.0,
    )


def check_limits(time_limit: float | None, round_limit: int | None, budget: int | None) -> None:
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit is {time_limit}; give a number of seconds, 0 or more.")
    if round_limit is not None and (round_limit < 0 or round_limit % 1):
        raise InputError(f"round_limit is {round_limit}; give a number of rounds, 0 or more.")
    if budget is not None and not budget >= 1:
        raise InputError(f"the budget is {budget}; give an amount of work, 1 or more.")


class _Standing:
    """The best solution and the bound of each part, which all ranks know."""

    def __init__(self, problem: SearchProblem) -> None:
        self.sign, self._constant = blocks.sign_of(problem), problem.constant
        self._unsearched: dict[int, float] = {}
        self.solutions: dict[int, Solution] = {}
        self.values = [self.sign * math.inf] * problem.parts
        self.bounds = [-self.sign * math.inf] * problem.parts
        self.trees: dict[int, list[int]] = {part: [] for part in range(problem.parts)}
        """Of the parts that are still open."""
        self.nodes = self.work = self.longest = 0

    @property
    def value(self) -> float:
        return self._constant + sum(self.values)

    @property
    def bound(self) -> float:
        # One part without a solution leaves the whole without, whatever the others' bounds are.
        hopeless = self.sign * math.inf
        return hopeless if hopeless in self.bounds else self._constant + sum(self.bounds)

    def update(self, report: blocks.Report) -> None:
        sign, signed = self.sign, partial(operator.mul, self.sign)
        for part, solution in report.solutions.items():
            if sign * solution.value < sign * self.values[part]:
                self.solutions[part], self.values[part] = solution, solution.value
        for bound, part in sorted(report.unsearched, reverse=sign > 0):
            self._unsearched[part] = bound
        for part, tree in report.bounds:
            if tree not in self.trees[part]:
                self.trees[part].append(tree)
        for part, trees in list(self.trees.items()):
            # Each tree covers the whole part, so the strongest counts, and one that ends closes it.
            value = self.values[part]
            bounds = [report.bounds.get((part, tree), value) for tree in trees] or [value]
            strongest = max([self.bounds[part], *bounds], key=signed)
            if sign * strongest >= sign * value:
                del self.trees[part]
            self.bounds[part] = min(strongest, value, self._unsearched.get(part, value), key=signed)
        if sign * math.inf in self.bounds:
            self.trees.clear()
        self.nodes += report.nodes
        self.work += sum(report.work)
        self.longest += max(report.work)


class _Clock:
    """Tells all ranks alike when the time of this launch is up."""

    def __init__(self, ctx: Context, limit: float | None) -> None:
        self._ctx, self._last = ctx, time.monotonic()
        self._end = None if limit is None else self._last + limit
        self._round = 0.0

    def stops(self, frontier: Shards) -> bool:
        if self._end is None:
            return False
        # Do not begin a round that would end too late. One slow round, as when code is compiled,
        # says nothing of the next.
        now = time.monotonic()
        expected = min(now - self._last, 2 * self._round)
        self._round, self._last = now - self._last, now
        is_up = partial(_is_past, self._end - expected)
        if not self._ctx.once(is_up, name="clock"):
            return False
        # The checkpoint records the answer above but not the one below. A job that resumes from it
        # therefore asks its own clock, and goes on.
        frontier.checkpoint()
        return self._ctx.once(is_up, name="clock")


def _is_past(moment: float) -> bool:
    return time.monotonic() >= moment
