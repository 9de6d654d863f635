"""What a problem tells `branch_and_bound` about itself."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...tags import stored_as


@stored_as("search-subproblem")
class Subproblem(NamedTuple):
    """An open node of a search tree.

    Attributes:
        bound: No solution below this node has a better value.
        state: Anything that can be pickled. Its arrays are read-only when it comes back.
        part: Which of the problem's independent parts it belongs to.
        tree: Which of that part's trees. Each tree alone must cover all solutions of the part.
        depth: Deep nodes are searched first, and shallow ones are spread over the blocks.

    The children that ``expand`` gives get the last three from their parent.
    """

    bound: float
    state: Any
    part: int = 0
    tree: int = 0
    depth: int = 0


@stored_as("search-solution")
class Solution(NamedTuple):
    """A feasible solution of one part: its ``value``, and any ``state`` that can be pickled."""

    value: float
    state: Any
    part: int = 0


class Unsearched(NamedTuple):
    """Says that a part's trees leave solutions out, and that none of those beats ``bound``.

    The search of such a part can end without a proof.
    """

    bound: float
    part: int = 0


class Searched(NamedTuple):
    """What a call of ``SearchProblem.search`` has done.

    Attributes:
        solution: The best that it found, if any.
        open: All subproblems that are left, those that it did not touch included.
        work: What it spent, in the units of the budget.
        nodes: How many nodes it expanded.
    """

    solution: Solution | None
    open: Sequence[Subproblem]
    work: int
    nodes: int


class SearchProblem:
    """A problem for `branch_and_bound`. A subclass has `roots`, and `expand` or `search`.

    Every rank holds a copy. Its methods must be deterministic, and must not change it.

    Attributes:
        maximize: Whether greater values are better.
        budget: The most work that a block does in one round. Aim at a twentieth of a second:
            the clock is read, and better solutions are shared, only between rounds.
        parts: The number of independent parts. Their values add up.
        constant: Is added to that sum.
    """

    maximize: bool = False
    budget: int = 4096
    parts: int = 1
    constant: float = 0

    def roots(self) -> Iterable[Subproblem | Solution | Unsearched]:
        """The first subproblem of each part, and any solutions that are known already."""
        raise NotImplementedError(f"{type(self).__name__} needs a method roots()")

    def guess(self, seed: int) -> Iterable[Solution]:
        """Solutions from a heuristic. Each block calls this once, with its number as the seed."""
        return ()

    def expand(self, state: Any, best: float) -> Iterable[Subproblem | Solution]:
        """The children of a node, the most promising first, and the solutions found in it.

        ``best`` is the value to beat in the node's part; it is infinite until one is known.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method expand() or search()")

    def work(self, state: Any) -> int:
        """What expanding a node costs, in the units of `budget`."""
        return 1

    def search(self, stack: list[Subproblem], best: float, budget: int) -> Searched:
        """Search depth-first from the end of ``stack`` until the budget is spent.

        The subproblems are of one part and tree. Override this to search in compiled code; it
        must get somewhere however small the budget is.
        """
        sign = -1 if self.maximize else 1
        found, work, nodes = None, 0, 0
        while stack and work < budget:
            bound, state, part, tree, depth = stack.pop()
            if sign * bound >= sign * best:
                continue
            work, nodes = work + max(1, self.work(state)), nodes + 1
            children = []
            for item in self.expand(state, best):
                if not isinstance(checked(item, "expand"), Solution):
                    tighter = item[0] if sign * item[0] > sign * bound else bound
                    children.append(Subproblem(tighter, item[1], part, tree, depth + 1))
                elif sign * item[0] < sign * best:
                    best, found = item[0], Solution(item[0], item[1], part)
            stack += reversed(children)
        return Searched(found, stack, work, nodes)

    def finish(self, states: list[Any]) -> Any:
        """The result's ``solution``, from the state of each part's best solution."""
        return states[0] if self.parts == 1 else states


def checked(item: Any, method: str) -> Any:
    """What one of a problem's methods gave, unless it would mislead the search."""
    kinds = (Subproblem, Solution, Unsearched) if method == "roots" else (Subproblem, Solution)
    if not isinstance(item, kinds):
        raise TypeError(
            f"{method}() must give Subproblem(bound, state) or Solution(value, state), "
            f"not {type(item).__name__}"
        )
    if item[0] != item[0]:
        raise ValueError(f"{method}() gave a {type(item).__name__} whose {item._fields[0]} is NaN")
    return item
