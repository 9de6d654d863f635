"""The loop of a depth-first search that can stop after any node, and solves components apart.

Compiled code cannot suspend a recursion, so the untried branches are *frames* on a stack. A
component that splits off gets a search of its own on top of that stack, one *level* up.
"""

from typing import Any

import numpy as np

from ...framework.jit import kernel, wide
from .depth_first import COST, INFINITE, LENGTH, NODES, WORK

KIND_BITS = 2
KIND = (1 << KIND_BITS) - 1
TAKE = 0
"""A move is an item above the bits of its kind. This kind puts the item in the solution."""
SOLVED, SPLIT = -1, -2
_FLOOR, _MARK, _BEST = range(3)


def depth_first(apply: Any, undo: Any, visit: Any, extract: Any) -> Any:
    """The search for a problem with these kernels. ``g`` ends with the counters and the trail.

    - ``apply(g, move)`` makes a move and adds it to the trail, and ``undo(g)`` takes the last back.
    - ``visit(g, best, may_split)`` reduces the instance, and gives a bound and two moves to branch
      on. For the first it gives `SOLVED` if nothing is left. Or it hides all but one component by
      further moves, and gives `SPLIT` and the trail's length before those.
    - ``extract(g, length, flags)`` sets the flags of what the moves from ``length`` on have taken.
    """

    @kernel
    def rewind(g: Any, length: int) -> None:
        while g[-2][LENGTH] > length:
            undo(g)

    @kernel
    def search(
        g: Any,
        frames: np.ndarray,
        levels: np.ndarray,
        solutions: np.ndarray,
        moves: np.ndarray,
        bound: int,
        best: int,
        budget: int,
        patience: int,
    ) -> tuple[int, int]:
        """Gives the best cost and the number of frames that are left."""
        counters = g[-2]
        level = top = depth = wide(0)
        rewind(g, top)
        for index in range(len(moves)):
            apply(g, wide(moves[index]))
        levels[0, _FLOOR], levels[0, _MARK], levels[0, _BEST] = 0, 0, best
        outer_bound, outer_depth, deadline, may_split = bound, depth, budget, True
        while True:
            counters[NODES] += 1
            least, first, second = visit(
                g, levels[level, _BEST], may_split and level + 1 < len(levels)
            )
            bound, may_split = max(bound, least), True
            if first == SPLIT:
                if level == 0:
                    outer_bound, outer_depth, deadline = bound, depth, counters[WORK] + patience
                level += 1
                levels[level, _FLOOR], levels[level, _MARK] = top, second
                levels[level, _BEST], bound = INFINITE, -INFINITE
                continue
            if first == SOLVED:
                if counters[COST] < levels[level, _BEST]:
                    levels[level, _BEST] = counters[COST]
                    for item in range(solutions.shape[1]):
                        solutions[level, item] = False
                    extract(g, levels[level, _MARK], solutions[level])
            elif bound < levels[level, _BEST]:
                for move in (second, first):
                    frames[top, 0], frames[top, 1] = counters[LENGTH], move
                    frames[top, 2], frames[top, 3] = bound, depth + 1
                    top += 1

            while top > levels[level, _FLOOR] and frames[top - 1, 2] >= levels[level, _BEST]:
                top -= 1
            if level and top == levels[level, _FLOOR]:
                # The component is solved. Take its solution, and look at the node again.
                rewind(g, levels[level, _MARK])
                for item in range(solutions.shape[1]):
                    if solutions[level, item]:
                        apply(g, item << KIND_BITS | TAKE)
                level -= 1
                bound, depth = (-INFINITE if level else outer_bound), outer_depth
            elif level and counters[WORK] > deadline:
                # Only the lowest level can be handed on, so branch there instead.
                rewind(g, levels[1, _MARK])
                level, top, may_split = wide(0), levels[1, _FLOOR], False
                bound, depth = outer_bound, outer_depth
            elif level == 0 and (top == 0 or counters[WORK] >= budget):
                return levels[0, _BEST], top
            else:
                top -= 1
                rewind(g, frames[top, 0])
                apply(g, frames[top, 1])
                bound, depth = frames[top, 2], frames[top, 3]

    return search
