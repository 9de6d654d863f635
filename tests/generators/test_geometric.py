"""GIRGs and hyperbolic graphs against their all-pairs definitions."""

import numpy as np
import pytest
from scipy import stats

from planaria.algorithms.generators import girg, hrg
from planaria.algorithms.generators.geometric import cells as layouts
from planaria.algorithms.generators.geometric.plan import make_plan
from planaria.algorithms.generators.geometric.sampler import edges_of_tiles
from planaria.framework import Broadcast, concat
from support import run


@pytest.fixture(params=[4096, 16], ids=["one tile", "many tiles"])
def tiles(request, monkeypatch):
    monkeypatch.setattr(layouts, "TILE_VERTICES", request.param)


def table(dia):
    batches = [batch for block in dia.shards().gather() for batch in block]
    return concat(batches).to_dict() if batches else {"tail": [], "head": []}


def generated(generator, *args, **options):
    """The graph, its adjacency matrix above the diagonal, and its points."""
    made = []

    def job(ctx):
        graph = generator(ctx, *args, **options)
        made.extend([graph, table(graph.edges()), table(graph.points())])

    run(job, ranks=1, blocks=3)
    graph, edges, points = made
    assert points["id"].tolist() == list(range(graph.vertex_count))
    return graph, adjacency(graph.vertex_count, edges["tail"], edges["head"]), points


def adjacency(n, tails, heads):
    matrix = np.zeros((n, n), bool)
    matrix[tails, heads] = True
    joined = matrix[np.triu_indices(n, 1)]
    assert joined.sum() == len(tails), "a loop, a repeat, or a tail above its head"
    return joined


def gaps(points):
    """Every pair's distance on the torus, or its angle in turns."""
    u, v = np.triu_indices(len(points["id"]), 1)
    axes = [values for name, values in points.items() if name.startswith("x")]
    straight = np.array([abs(x[u] - x[v]) for x in axes or [points["angle"] / (2 * np.pi)]])
    return np.minimum(straight, 1 - straight).max(axis=0)


def girg_chances(points, temperature):
    weight = points["weight"]
    u, v = np.triu_indices(len(weight), 1)
    q = weight[u] * weight[v] / weight.sum() / gaps(points) ** (len(points) - 2)
    return q >= 1 if temperature == 0 else np.minimum(q, 1) ** (1 / temperature)


def hrg_chances(points, radius, temperature):
    r, angle = points["radius"].astype(np.longdouble), points["angle"].astype(np.longdouble)
    u, v = np.triu_indices(len(r), 1)
    cosh, sinh, x, y = np.cosh(r), np.sinh(r), np.cos(angle), np.sin(angle)
    product = cosh[u] * cosh[v] - sinh[u] * sinh[v] * (x[u] * x[v] + y[u] * y[v])
    distance = np.arccosh(np.maximum(product, 1).astype(float))
    if temperature == 0:
        return distance < radius
    return stats.logistic.sf(distance, radius, 2 * temperature)


SHAPES = [(2, 0.4, 2.5), (3, 1, 2.5), (40, 15, 3), (700, 0.5, 20), (700, 150, 2.01), (1200, 8, 2.5)]


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 5])
def test_threshold_girg_is_the_definition(tiles, dimension):
    for seed, (n, degree, exponent) in enumerate([*SHAPES, (60, 58.9, 2.5)]):
        _, joined, points = generated(
            girg, n, degree, dimension=dimension, exponent=exponent, seed=seed
        )
        assert np.array_equal(joined, girg_chances(points, 0)), (n, degree, exponent)


def test_threshold_hrg_is_the_definition(tiles):
    for seed, (n, degree, exponent) in enumerate([*SHAPES, (500, 250, 2.5), (900, 12, 5)]):
        graph, joined, points = generated(hrg, n, degree, exponent=exponent, seed=seed)
        assert np.array_equal(joined, hrg_chances(points, graph.radius, 0)), (n, degree, exponent)


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_neighbourhoods_in_a_large_girg_are_the_definition(dimension):
    """Here the tiles have their real size, and no block holds them all."""
    n = 60_000

    def job(ctx):
        graph = girg(ctx, n, 4, dimension=dimension, seed=dimension)
        edges, points = table(graph.edges()), table(graph.points())
        weight = points["weight"]
        position = np.array([points[f"x{axis}"] for axis in range(dimension)])
        for u in [*range(60), *np.argsort(weight)[-20:]]:
            straight = abs(position - position[:, u, None])
            gap = np.minimum(straight, 1 - straight).max(axis=0)
            near = np.flatnonzero(gap**dimension <= weight * weight[u] / weight.sum())
            listed = [u, *edges["head"][edges["tail"] == u], *edges["tail"][edges["head"] == u]]
            assert sorted(listed) == near.tolist()

    run(job, ranks=1, blocks=5)


def fit_of(times_joined, rounds, chances, classes):
    """The p-value of the counts, over the classes of pairs that have a fair variance."""
    excess = np.bincount(classes, times_joined - rounds * chances)
    variance = np.bincount(classes, rounds * chances * (1 - chances))
    judged = variance > 8
    assert judged.sum() >= 10
    return stats.chi2.sf((excess[judged] ** 2 / variance[judged]).sum(), judged.sum())


@pytest.mark.long
@pytest.mark.parametrize(
    ("dimension", "temperature"),
    [(1, 0.05), (1, 0.5), (2, 0.5), (2, 0.95), (3, 0.3), (5, 0.7), (None, 0.1), (None, 0.8)],
)
def test_edge_frequencies_follow_the_probabilities(tiles, dimension, temperature):
    """Keep the points, and draw the edges between them many times."""
    n, rounds = 500, 150
    if dimension is None:
        graph, _, points = generated(hrg, n, 8, temperature=temperature, seed=1)
        chances, wrong = (hrg_chances(points, graph.radius, temperature * k) for k in (1, 1.15))
    else:
        graph, _, points = generated(
            girg, n, 8, dimension=dimension, temperature=temperature, seed=1
        )
        chances, wrong = (girg_chances(points, temperature * k) for k in (1, 1.15))
    model, layout = graph._model, graph._layout.value
    plan = Broadcast(make_plan(model, layout)).value
    times_joined = np.zeros(len(chances))
    for key in np.random.default_rng(2).integers(1 << 64, size=rounds, dtype=np.uint64):
        redrawn = layout._replace(edge_key=key)
        edges = concat(list(edges_of_tiles(model, redrawn, plan, range(layout.tiles), 1 << 13)))
        times_joined += adjacency(n, edges["tail"], edges["head"])

    assert (times_joined[chances == 1] == rounds).all()
    assert times_joined[chances < 1e-12].sum() == 0
    pair_by_pair = np.arange(len(chances))
    # Pooled by distance and chance, the many unlikely pairs of the coarse levels count too.
    octaves = -np.log2([gaps(points), np.maximum(chances, 1e-15)])
    pooled = 64 * octaves[0].astype(int) + octaves[1].astype(int)
    assert fit_of(times_joined, rounds, chances, pair_by_pair) > 1e-4
    assert fit_of(times_joined, rounds, chances, pooled) > 1e-4
    assert fit_of(times_joined, rounds, wrong, pooled) < 1e-4, "the test has no power"


@pytest.mark.long
@pytest.mark.parametrize("seed", range(150))
def test_random_parameters_against_the_definition(seed, monkeypatch):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(layouts, "TILE_VERTICES", random.choice([1, 30, 4096]))
    n = int(2 ** random.uniform(1, 10.5))
    degree = (n - 1) * 2 ** -random.uniform(1.3, 13)
    temperature = random.choice([0, 0, 1e-9, random.random(), random.random(), 0.999999])
    options = {"exponent": 2 + 10 ** random.uniform(-4, 1.25), "temperature": temperature}
    if dimension := random.integers(-2, 6).clip(0):
        _, joined, points = generated(girg, n, degree, dimension=dimension, seed=seed, **options)
        chances = girg_chances(points, temperature)
    else:
        graph, joined, points = generated(hrg, n, degree, seed=seed, **options)
        chances = hrg_chances(points, graph.radius, temperature)
    assert joined[chances == 1].all()
    assert not joined[chances < 1e-15].any()
    assert abs(joined.sum() - chances.sum()) < 5 * np.sqrt(np.sum(chances * (1 - chances))) + 2
    wanted = n * degree / 2
    assert abs(joined.sum() - wanted) < 5 * np.sqrt(wanted) + 0.01 * wanted + 2


def test_points_have_the_stated_distributions():
    def job(ctx):
        points = table(girg(ctx, 30_000, 5, dimension=2, exponent=2.7, seed=3).points())
        weight = points["weight"] / points["weight"].min()
        assert stats.kstest(weight, stats.pareto(1.7).cdf).pvalue > 1e-3
        variables = [points["id"], weight, points["x0"], points["x1"]]
        octiles = [stats.rankdata(values, "ordinal") * 8 // 30_001 for values in variables]
        joint = np.bincount(np.ravel_multi_index(octiles, (8,) * 4), minlength=8**4)
        assert stats.chisquare(joint).pvalue > 1e-3, "id, weight and position are independent"
        assert stats.kstest(points["x1"], "uniform").pvalue > 1e-3

        graph = hrg(ctx, 30_000, 5, exponent=2.2, seed=3)
        points = table(graph.points())
        share_within = (np.cosh(0.6 * points["radius"]) - 1) / (np.cosh(0.6 * graph.radius) - 1)
        assert stats.kstest(share_within, "uniform").pvalue > 1e-3
        assert stats.kstest(points["angle"] / (2 * np.pi), "uniform").pvalue > 1e-3

    run(job, ranks=1)


@pytest.mark.parametrize("temperature", [0, 0.05, 0.5, 0.9])
@pytest.mark.parametrize(
    ("generator", "options"),
    [
        (girg, {}),
        (girg, {"dimension": 3, "exponent": 2.1}),
        (hrg, {}),
        (hrg, {"exponent": 2.1}),
    ],
)
def test_average_degree_at_100_000_vertices(generator, options, temperature):
    def job(ctx):
        graph = generator(ctx, 100_000, 10, temperature=temperature, seed=4, **options)
        return graph.edges().size()

    assert 2 * run(job, ranks=1, blocks=2).value / 100_000 == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("temperature", [0, 0.6])
@pytest.mark.parametrize("generator", [girg, hrg])
def test_average_degree_of_small_graphs(generator, temperature):
    def job(ctx):
        graphs = (generator(ctx, 100, 16, temperature=temperature, seed=s) for s in range(40))
        return np.mean([graph.edges().size() for graph in graphs])

    assert 2 * run(job, ranks=1, blocks=1).value / 100 == pytest.approx(16, rel=0.02)
