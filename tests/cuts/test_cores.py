import networkx as nx
import pytest
from cuts.oracles import load, random_graph, shuffled, simple, weighted

from planaria.algorithms.density.cores import (
    LOCAL_EDGES,
    PATIENCE,
    _local_limit,
    core_numbers,
    k_core,
)
from planaria.framework import InputError
from support import run


def cores_of(graph, blocks=3, **options):
    return run(
        lambda ctx: core_numbers(load(ctx, graph), **options).to_dict(), ranks=1, blocks=blocks
    )


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 200), marks=pytest.mark.long)])
def test_core_numbers_agree_with_networkx_wherever_the_rounds_end(seeds):
    for seed in seeds:
        graph = nx.disjoint_union(
            nx.MultiGraph(random_graph(seed)), nx.MultiGraph(nx.barabasi_albert_graph(40, 3, seed))
        )
        expected = nx.core_number(simple(graph))
        for share in (0, 0.3, 0.7, 1):
            local_edges = int(share * graph.number_of_edges())
            assert cores_of(graph, 2 + seed % 5, local_edges=local_edges).value == expected


@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(1), nx.Graph([(5, 5)])])
def test_graphs_without_edges(graph):
    assert cores_of(graph).value == dict.fromkeys(graph, 0)


@pytest.mark.parametrize("graph", [nx.path_graph(3000), nx.grid_2d_graph(70, 70)], ids=len)
def test_long_cascades_take_few_rounds(graph):
    graph = shuffled(graph)
    done = cores_of(graph, 6, local_edges=0)
    assert done.value == nx.core_number(graph)
    assert done.report["exchanges"] < 8 * PATIENCE


def test_a_remainder_beyond_memory_is_taken_only_as_a_last_resort():
    assert _local_limit(10, PATIENCE, None) == 10
    assert _local_limit(10, PATIENCE + 3, None) == 8 * LOCAL_EDGES
    assert _local_limit(10, 100, 32_000) == 1000
    assert _local_limit(10, 1000, 32_000) > 10**12


@pytest.mark.parametrize("k", [0, 1, 3, 4, 10**30])
def test_k_core_keeps_ids_and_weights(k):
    graph = shuffled(weighted(nx.gnm_random_graph(80, 220, 5), iter(range(220)).__next__))

    def job(ctx):
        core = k_core(load(ctx, graph), k, local_edges=0)
        return core.vertex_count, sorted(map(tuple, core.edges().all_gather()))

    expected = nx.k_core(graph, k)
    edges = sorted((min(u, v), max(u, v), w) for u, v, w in expected.edges(data="weight"))
    assert run(job, ranks=1, blocks=4).value == (len(expected), edges)


def test_negative_k_is_refused():
    with pytest.raises(InputError, match="k must be 0 or more"):
        run(lambda ctx: k_core(load(ctx, nx.path_graph(3)), -1), ranks=1)
