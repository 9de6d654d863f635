"""One block's share of a round: search, report, and deal out what is left.

Each is a pure function of the block's subproblems, the best values and the budget. That is all
that recovery needs, so nothing here may look at a clock or at another block.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...framework import Broadcast
from ...tags import stored_as
from .problem import SearchProblem, Solution, Subproblem, Unsearched, checked

_TURNS = 4
"""A block's budget is cut into at most this many turns, however many trees want one."""

Tree = tuple[int, int]
"""A part, and one of its trees."""


@stored_as("search-report")
class Report(NamedTuple):
    """What some consecutive blocks have to tell of a round."""

    solutions: dict[int, Solution]
    """By part."""
    bounds: dict[Tree, float]
    """The most hopeful of each tree's open subproblems."""
    depths: list[dict[int, int]]
    """For each block, how many subproblems it has at each depth."""
    work: list[int]
    nodes: int
    unsearched: tuple[tuple[float, int], ...] = ()


Outcome = tuple[int, list[Subproblem], Report]
"""A block's number, its open subproblems and its report."""


def sign_of(problem: SearchProblem) -> int:
    """The factor that makes smaller values the better ones."""
    return -1 if problem.maximize else 1


def start(shared: Broadcast[SearchProblem], block: int) -> Outcome:
    problem = shared.value
    roots = [checked(item, "roots") for item in (problem.roots() if block == 0 else ())]
    items = roots + [checked(item, "guess") for item in problem.guess(block)]
    for item in items:
        if not 0 <= item.part < problem.parts:
            raise ValueError(f"there is no part {item.part}: the problem has parts={problem.parts}")
    solutions = [item for item in items if isinstance(item, Solution)]
    left = [item for item in items if isinstance(item, Subproblem)]
    unsearched = tuple((item.bound, item.part) for item in items if isinstance(item, Unsearched))
    told = _outcome(block, left, solutions, sign_of(problem), 0, 0)[2]
    return block, left, told._replace(unsearched=unsearched)


def search(
    shared: Broadcast[SearchProblem],
    best: dict[int, float],
    budget: int,
    round_number: int,
    inbox: dict[int, list[Subproblem]],
    block: int,
) -> Outcome:
    problem = shared.value
    sign, best = sign_of(problem), dict(best)
    stacks: dict[Tree, list[Subproblem]] = {}
    arrived = itertools.chain.from_iterable(inbox.values())
    for item in sorted(arrived, key=lambda item: (item.depth, -sign * item.bound)):
        stacks.setdefault((item.part, item.tree), []).append(item)

    # The first turn moves on from round to round, so that no tree starves.
    waiting = deque(sorted(stacks))
    waiting.rotate(-round_number * (_TURNS + 1))
    turn = -(-budget // max(1, min(len(waiting), _TURNS)))
    solutions, work, nodes = [], 0, 0
    while waiting and work < budget:
        part, _ = tree = waiting.popleft()
        allowed = min(turn, budget - work)
        done = problem.search(stacks[tree], best[part], allowed)
        work, nodes = work + int(done.work), nodes + int(done.nodes)
        if done.solution is not None and sign * done.solution.value < sign * best[part]:
            best[part] = done.solution.value
            solutions.append(done.solution._replace(part=part))
        stacks[tree] = [item for item in done.open if sign * item.bound < sign * best[part]]
        if stacks[tree] and done.work >= allowed:
            waiting.append(tree)
    left = [item for stack in stacks.values() for item in stack]
    return _outcome(block, left, solutions, sign, work, nodes)


def _outcome(
    block: int, left: list[Subproblem], solutions: list[Solution], sign: int, work: int, nodes: int
) -> Outcome:
    bounds = _least(sign, (((item.part, item.tree), item.bound) for item in left))
    depths = dict(Counter(item.depth for item in left))
    return block, left, Report(_best(sign, solutions), bounds, [depths], [work], nodes)


def _least(sign: int, bounds: Iterable[tuple[Tree, float]]) -> dict[Tree, float]:
    least: dict[Tree, float] = {}
    for tree, bound in bounds:
        if tree not in least or sign * bound < sign * least[tree]:
            least[tree] = bound
    return least


def _best(sign: int, solutions: Iterable[Solution]) -> dict[int, Solution]:
    """The best of each part; in a tie, the first."""
    best: dict[int, Solution] = {}
    for solution in solutions:
        known = best[solution.part].value if solution.part in best else sign * math.inf
        if sign * solution.value < sign * known:
            best[solution.part] = solution
    return best


def report(outcome: Outcome) -> Report:
    return outcome[2]


def join(sign: int, left: Report, right: Report) -> Report:
    return Report(
        _best(sign, [*left.solutions.values(), *right.solutions.values()]),
        _least(sign, [*left.bounds.items(), *right.bounds.items()]),
        left.depths + right.depths,
        left.work + right.work,
        left.nodes + right.nodes,
        left.unsearched + right.unsearched,
    )


def seating(counts: list[dict[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The depths that occur, and where each block sends its first subproblem of each.

    All subproblems are dealt round robin in the order of their depth. Equal slices would give
    the shallow ones, which hold most of the work, to one block.
    """
    depths = sorted(set().union(*counts))
    table = np.array([[block.get(depth, 0) for block in counts] for depth in depths], np.int64)
    before = np.cumsum(table).reshape(table.shape) - table
    return np.array(depths), np.ascontiguousarray(before.T % len(counts), np.int32)


def deal(
    sign: int, best: dict[int, float], depths: np.ndarray, seats: np.ndarray, outcome: Outcome
) -> dict[int, Any]:
    block, left, _ = outcome
    seat = dict(zip(depths.tolist(), seats[block].tolist(), strict=True))
    hands: dict[int, list[Subproblem]] = {}
    for item in left:
        if item.part in best and sign * item.bound < sign * best[item.part]:
            hands.setdefault(seat[item.depth] % len(seats), []).append(item)
            seat[item.depth] += 1
    return hands
