"""G(n, m) and R-MAT: exact counts, no repeats, and the distribution of drawing edge by edge."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from planaria.algorithms.generators import gnm, rmat
from planaria.algorithms.generators.random_kernels import permute
from support import run


def on_one_rank(job):
    return run(job, ranks=1, blocks=2).value


def edges_of(graph):
    blocks = graph.edges().shards().gather()
    parts = [np.column_stack([b["tail"], b["head"]]) for block in blocks for b in block]
    return np.concatenate([np.empty((0, 2), np.int64), *parts])


@pytest.mark.parametrize("size", [1, 2, 3, 17, 1000, 70_001])
def test_permutation_is_a_bijection_with_an_inverse(size):
    values = np.arange(size)
    permute(values, size, np.uint64(size), False)
    assert np.array_equal(np.sort(values), np.arange(size))
    permute(values, size, np.uint64(size), True)
    assert np.array_equal(values, np.arange(size))


@pytest.mark.parametrize("generator", [gnm, rmat])
def test_all_pairs_give_the_complete_graph(generator):
    def job(ctx):
        for n in [0, 1, 2, 3, 4, 5, 8, 9, 31, 100]:
            edges = edges_of(generator(ctx, n, max(n - 1, 0), seed=n))
            assert sorted(map(tuple, edges.tolist())) == list(itertools.combinations(range(n), 2))

    on_one_rank(job)


@pytest.mark.parametrize("generator", [gnm, rmat])
@pytest.mark.parametrize(
    ("n", "m"), [(10, 0), (1000, 400_000), (65_537, 600_000), (2**32 - 5, 50_000), (2**32, 50_000)]
)
def test_exactly_so_many_different_edges(generator, n, m):
    def job(ctx):
        edges = edges_of(generator(ctx, n, edges=m, seed=1))
        tails, heads = edges.T
        assert len(edges) == m
        assert ((tails >= 0) & (tails < heads) & (heads < n)).all()
        assert np.diff(np.sort(tails << 32 | heads)).all()
        assert m == 0 or heads.max() > 0.99 * n

    on_one_rank(job)


def cell_chances(n, probabilities):
    matrix = np.ones((1, 1))
    while len(matrix) < n:
        matrix = np.kron(matrix, np.reshape(probabilities, (2, 2)))
    chances = {(u, v): matrix[u, v] + matrix[v, u] for u, v in itertools.combinations(range(n), 2)}
    return {pair: chance / sum(chances.values()) for pair, chance in chances.items()}


@pytest.mark.parametrize("probabilities", [None, (0.4, 0.3, 0.1, 0.2)], ids=["gnm", "rmat"])
def test_whole_graphs_are_as_likely_as_when_drawing_until_enough_differ(probabilities):
    n, m, rounds = 5, 3, 1000
    chances = cell_chances(n, probabilities or [0.25] * 4)
    expected = Counter()
    for order in itertools.permutations(chances, m):
        drawn = np.array([chances[pair] for pair in order])
        expected[frozenset(order)] += rounds * np.prod(drawn / (1 - np.cumsum(drawn) + drawn))

    def job(ctx):
        options = {"probabilities": probabilities, "shuffle": False} if probabilities else {}
        generator = rmat if probabilities else gnm
        graphs = (generator(ctx, n, edges=m, seed=seed, **options) for seed in range(rounds))
        return Counter(frozenset(map(tuple, edges_of(graph).tolist())) for graph in graphs)

    seen = run(job, ranks=1, blocks=1).value
    assert stats.chisquare([seen[g] for g in expected], list(expected.values())).pvalue > 1e-3


def test_rmat_degrees_match_plain_drawing_with_duplicates_dropped():
    n, m, depth = 3000, 100_000, 12
    quadrants = np.random.default_rng(1).choice(4, (4 * m, depth), p=[0.57, 0.19, 0.19, 0.05])
    ends = np.sort([bits @ (1 << np.arange(depth)) for bits in np.divmod(quadrants, 2)], axis=0)
    ends = ends[:, (ends[0] < ends[1]) & (ends[1] < n)]
    firsts = np.sort(np.unique(ends[0] * n + ends[1], return_index=True)[1])
    assert firsts[m] > 1.3 * m, "duplicates must matter here"
    plain = np.bincount(ends[:, firsts[:m]].ravel(), minlength=n)

    def job(ctx):
        graphs = (rmat(ctx, n, edges=m, shuffle=shuffle, seed=2) for shuffle in (False, True))
        return [np.bincount(edges_of(graph).ravel(), minlength=n).tolist() for graph in graphs]

    ours, shuffled = np.array(on_one_rank(job))
    both = ours + plain
    judged = both > 20
    assert stats.chi2.sf(((ours - plain)[judged] ** 2 / both[judged]).sum(), judged.sum()) > 1e-3
    assert sorted(shuffled) == sorted(ours)
    assert abs(stats.spearmanr(shuffled, ours).statistic) < 0.1


def test_gnm_has_the_degrees_and_triangles_of_a_uniform_graph():
    n, m = 1000, 50_000
    tails, heads = np.array(on_one_rank(lambda ctx: edges_of(gnm(ctx, n, edges=m)).tolist())).T
    matrix = np.zeros((n, n), np.float32)
    matrix[tails, heads] = matrix[heads, tails] = 1
    p = m / (n * (n - 1) / 2)
    assert matrix.sum(axis=0).var() == pytest.approx((n - 1) * p * (1 - p), rel=0.15)
    triangles = ((matrix @ matrix) * matrix).sum() / 6
    assert triangles == pytest.approx(n * (n - 1) * (n - 2) / 6 * p**3, rel=0.01)
