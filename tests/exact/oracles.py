"""Brute force, small random instances, and a search of one part without any first solution."""

import functools
import math

import numpy as np

from planaria.algorithms import Graph, Subproblem
from planaria.algorithms.exact.rows import Rows
from support import run


def random_edges(rng, size, degree):
    pairs = np.argwhere(np.triu(np.ones((size, size)), 1))
    return pairs[rng.random(len(pairs)) < degree / max(size - 1, 1)]


def graphs(count, sizes, degrees, seed=0):
    """Random graphs, some with twins and cliques, which the rules look for."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        size = int(rng.integers(*sizes))
        matrix = np.zeros((size, size), bool)
        matrix[tuple(random_edges(rng, size, rng.uniform(*degrees)).T)] = True
        matrix |= matrix.T
        for _ in range(rng.integers(3) * (size > 1)):
            u, v = rng.choice(size, 2, replace=False)
            matrix[u], matrix[:, u] = matrix[v], matrix[v]
            matrix[u, v] = matrix[v, u] = rng.random() < 0.5
        yield size, np.argwhere(np.triu(matrix, 1))


def side_by_side(instances):
    """Several graphs as the components of one."""
    firsts = np.cumsum([0] + [size for size, _ in instances])
    edges = [edges + first for (_, edges), first in zip(instances, firsts, strict=False)]
    return int(firsts[-1]), np.concatenate(edges)


def rows_of(size, edges):
    return Rows.from_arcs(size, edges.ravel(), edges[:, ::-1].ravel())


def graph_of(ctx, size, edges, weights=None):
    columns = {"tail": edges[:, 0], "head": edges[:, 1]}
    columns |= {} if weights is None else {"weight": weights}
    return Graph(ctx.from_numpy(columns), range(size), directed=False)


def solved(solver, size, edges, weights=None, ranks=1, blocks=3, kills=(), **limits):
    """The result of a solver, as a dict with the solution as an array."""

    def job(ctx):
        found = solver(graph_of(ctx, size, edges, weights), **limits)
        return {**vars(found), "solution": found.solution.to_numpy()}

    return run(job, ranks, kills, blocks=blocks).value


@functools.cache
def subsets(size):
    return (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(bool)


def independence(size, edges):
    """By the textbook's recursion, which is quick enough for 50 vertices."""
    around = [0] * size
    for u, v in edges.tolist():
        around[u], around[v] = around[u] | 1 << v, around[v] | 1 << u

    @functools.cache
    def largest(left):
        if not left:
            return 0
        # A largest set holds a vertex or one of its neighbours.
        vertices = [v for v in range(size) if left >> v & 1]
        v = min(vertices, key=lambda v: (around[v] & left).bit_count())
        options = (u for u in vertices if u == v or around[v] >> u & 1)
        return 1 + max(largest(left & ~around[u] & ~(1 << u)) for u in options)

    return largest((1 << size) - 1)


def is_independent(edges, chosen):
    return not (chosen[edges[:, 0]] & chosen[edges[:, 1]]).any()


def fewest_hitting(size, sets):
    choices = np.arange(1 << size)
    for members in sets:
        choices = choices[choices & sum(1 << int(element) for element in members) != 0]
    return int(np.bitwise_count(choices).min())


def cut_weight(edges, weights, side):
    return (side[..., edges[:, 0]] != side[..., edges[:, 1]]) @ weights


def heaviest_cut(size, edges, weights):
    return cut_weight(edges, weights, subsets(size)[: 1 << max(size - 1, 0)]).max()


def edits(size, edges, cluster):
    wanted = np.zeros((size, size), bool)
    wanted[edges[:, 0], edges[:, 1]] = True
    together = cluster[..., :, None] == cluster[..., None, :]
    return np.triu(together != (wanted | wanted.T), 1).sum(axis=(-2, -1))


@functools.cache
def partitions(size):
    found = [()]
    for _ in range(size):
        found = [(*p, label) for p in found for label in range(max(p, default=-1) + 2)]
    return np.array(found, np.int8)


def fewest_edits(size, edges):
    return int(edits(size, edges, partitions(size)).min())


def exhaust(part, best=math.inf, budget=1):
    """The best solution below ``best``. At budget 1 every node is written out and read again."""
    stack, found = [Subproblem(-(1 << 30), None)], None
    while stack:
        done = part.search(stack, best, budget)
        stack = list(done.open)
        if done.solution is not None:
            assert done.solution.value < best
            found, best = done.solution, done.solution.value
    return found


def check_search(part, optimum, cost_of):
    """From nothing, and from just above the optimum, where a wrong pruning loses the answer."""
    assert part.bound() <= optimum
    for best, budget in ((math.inf, 1), (optimum + 1, 1), (optimum + 1, 1 << 30)):
        found = exhaust(part, best, budget)
        assert found.value == cost_of(found.state) == optimum
    assert exhaust(part, optimum, 1 << 30) is None
