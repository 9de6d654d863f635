"""The shortest round trip through lines of 'x y': planaria run salesman.py TOWNS SECONDS"""

import math
import sys

import planaria
from planaria.algorithms import SearchProblem, Solution, Subproblem, branch_and_bound


class Salesman(SearchProblem):
    budget = 500

    def __init__(self, towns):
        self.ways = [[round(math.dist(a, b)) for b in towns] for a in towns]

    def roots(self):
        yield Subproblem(0, (0, (0,)))

    def expand(self, state, best):
        length, trip = state
        ways, left = self.ways[trip[-1]], [t for t in range(len(self.ways)) if t not in trip]
        if not left:
            yield Solution(length + ways[0], trip)
        # Each town that is left must be left again, for another one or for home.
        onward = sum(min(self.ways[a][b] for b in (0, *left) if b != a) for a in left)
        for town in sorted(left, key=ways.__getitem__):
            yield Subproblem(length + ways[town] + onward, (length + ways[town], (*trip, town)))


with planaria.Context() as ctx:
    towns = ctx.read_lines(sys.argv[1]).map(lambda line: [*map(float, line.split())]).all_gather()
    result = branch_and_bound(ctx, Salesman(towns), time_limit=float(sys.argv[2]))
    ctx.print(result.value, result.bound, result.optimal, result.solution, sep="\t")
