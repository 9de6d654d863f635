"""The most valuable load, from lines of 'weight value': planaria run knapsack.py ITEMS CAPACITY"""

import math
import sys

import planaria
from planaria.algorithms import SearchProblem, Solution, Subproblem, branch_and_bound


class Knapsack(SearchProblem):
    maximize = True

    def __init__(self, items, capacity):
        self.items = sorted(items, key=lambda item: item[0] / item[1])
        self.capacity = capacity

    def roots(self):
        yield Subproblem(math.inf, (0, self.capacity, 0, ()))

    def expand(self, state, best):
        first, room, value, load = state
        yield Solution(value, load)
        for index, (weight, worth) in enumerate(self.items[first:], first):
            if weight <= room:
                # No later item is worth more for its weight, so at best the room fills like this.
                child = index + 1, room - weight, value + worth, (*load, (weight, worth))
                yield Subproblem(value + room * worth // weight, child)


with planaria.Context() as ctx:
    items = ctx.read_lines(sys.argv[1]).map(lambda line: tuple(map(int, line.split()))).all_gather()
    result = branch_and_bound(ctx, Knapsack(items, int(sys.argv[2])))
    ctx.print(result.value, *result.solution, sep="\t")
