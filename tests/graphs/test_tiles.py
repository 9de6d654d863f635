import tracemalloc

import numpy as np
import pytest
from graphs.cases import Case, random_case, tile_everything
from graphs.everything import JOBS
from graphs.test_graph import canonical, contents, merged

from planaria import algorithms as alg
from planaria.algorithms import Graph
from planaria.algorithms.graph import build
from planaria.framework import Columns, InputError
from support import bits, run, sweep

SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 100))]
rng = np.random.default_rng(1)
# Vertex 0 is a hub, with loops and with many edges from vertex 1.
HUB = [(int(u), int(v), rng.random()) for u, v in rng.integers(30, size=(60, 2))]
HUB += [(u, 0, rng.random()) for u in [*range(30), *[0, 1] * 20]]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tiled_graph_and_those_derived_from_it_hold_the_right_edges(seed, monkeypatch):
    tile_everything(monkeypatch)
    monkeypatch.setattr(build, "WHOLE_BLOCK_RATIO", [1, 4][seed % 2])
    case = random_case(seed)
    ids, edges, directed = sorted(case.vertices), case.edges, case.directed

    def job(graph):
        assert graph.tiled
        assert contents(graph) == (ids, canonical(edges, directed))
        assert contents(graph.simple()) == (ids, merged(edges, False, sum, loops=False))
        assert contents(graph.distinct("max")) == (ids, merged(edges, directed, max))
        inside = [edge for edge in edges if edge[0] in ids[::2] and edge[1] in ids[::2]]
        part = graph.subgraph(graph.numbers() % 2 == 0)
        assert contents(part) == (ids[::2], canonical(inside, directed))

    case.run(job)


@pytest.mark.parametrize("seed", SEEDS)
def test_tiles_give_what_the_adjacency_gives(seed, monkeypatch):
    """The adjacency's answers are checked against NetworkX in other tests."""
    case = random_case(seed) if seed > 1 else Case([], HUB, bool(seed))

    def job(graph):
        values = graph.numbers() * 7 % 11
        results = [
            *(fn(w) for fn in (graph.in_degree, graph.out_degree) for w in (False, True)),
            graph.min_over_in_edges(values),
            graph.max_over_in_edges(values / 2),
            alg.pagerank(graph, iterations=2, weighted=True).scores,
            alg.connected_components(graph).numbers,
        ]
        return graph.tiled, alg.count_triangles(graph), [each.to_numpy() for each in results]

    tiled, triangles, expected = case.run(job)
    assert not tiled
    tile_everything(monkeypatch)
    monkeypatch.setattr(build, "WHOLE_BLOCK_RATIO", [1, 4][seed % 2])
    found = case.run(job, memory=1 << 16)
    assert found[:2] == (True, triangles)
    for left, right in zip(found[2], expected, strict=True):
        assert left.dtype == right.dtype
        np.testing.assert_allclose(left, right, rtol=1e-13)


def test_both_ends_of_merged_edges_get_the_same_float_and_bad_weights_are_named(monkeypatch):
    tile_everything(monkeypatch)
    edges = [(*rng.permutation([0, 99]).tolist(), rng.random() * 10.0**i) for i in [0, 9, -9] * 30]
    degrees = Case([], edges, True).run(lambda graph: graph.simple().in_degree(True).to_dict())
    assert degrees[0] == degrees[99] == pytest.approx(sum(edge[2] for edge in edges))
    with pytest.raises(InputError, match="from 'b' to 'c' weighs -1"):
        Case([], [("a", "b", 1), ("b", "c", -1)], True).run(lambda g: alg.shortest_paths(g, "a"))


@pytest.mark.parametrize("step", [47, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", ["pagerank", "components", "bfs", "triangles"])
def test_a_graph_with_a_hub_survives_kills(name, step, monkeypatch):
    monkeypatch.setattr(build, "HUB_EDGES", 10)

    def job(ctx):
        graph = Case([], HUB, True).load(ctx)
        assert len(graph.tiles.hubs)
        return JOBS[name](graph)

    assert bits(sweep(job, 2, step=step, blocks=4)) == bits(run(job, 1, blocks=4).value)


@pytest.mark.parametrize("directed", [True, False])
def test_the_edges_of_hubs_are_spread_over_all_blocks(directed):
    leaves = np.arange(2, 200_002)

    def job(ctx):
        edges = {"tail": np.tile(leaves, 2), "head": np.arange(2).repeat(len(leaves))}
        graph = Graph(ctx.from_numpy(edges), directed=directed)
        loads = graph.tiles.arcs().gather(lambda stream: sum(len(arcs.tails) for arcs in stream))
        sums = graph.sum_over_in_edges(graph.ids())
        assert (sums[0], sums[1], sums[9]) == (leaves.sum(), leaves.sum(), 0 if directed else 1)
        return max(loads) / np.mean(loads)

    assert run(job, 1, blocks=8).value < 1.3


def random_edges(block):
    random = np.random.default_rng(block)
    for _ in range(40):
        ends = random.integers(100_000, size=(2, 4000))
        yield Columns(tail=ends[0], head=ends[1] * (ends[1] % 8 > 0))


@pytest.mark.parametrize("name", ["pagerank", "components", "bfs", "triangles"])
@pytest.mark.long
def test_a_graph_of_ten_times_the_limit_is_never_in_memory(name, tmp_path):
    """1.28 million edges of 16 bytes, an eighth of which lead to one vertex."""
    limit = 2 << 20
    work = {
        "pagerank": lambda graph: alg.pagerank(graph, iterations=2).scores.top(1)[0][0],
        "components": lambda graph: alg.connected_components(graph).count,
        "bfs": lambda graph: (alg.bfs(graph, 1) < alg.UNREACHED).sum(),
        "triangles": alg.count_triangles,
    }[name]

    def job(ctx):
        return work(Graph(ctx.generate_blocks(random_edges)))

    expected = run(job, 1, blocks=8).value
    options = {"blocks": 8, "memory": limit, "spill_dir": tmp_path}
    run(
        lambda ctx: work(Graph(ctx.generate_blocks(lambda b: [next(random_edges(b))] * 5))),
        1,
        **options,
    )
    tracemalloc.start()
    try:
        assert run(job, 1, **options).value == expected
        assert tracemalloc.get_traced_memory()[1] < 4 * limit
    finally:
        tracemalloc.stop()
