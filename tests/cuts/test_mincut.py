import random

import networkx as nx
import pytest
from cuts.oracles import (
    chained,
    check_side,
    cut_summary,
    least_cut,
    load,
    random_graph,
    shuffled,
    weighted,
)

from planaria.algorithms import minimum_cut
from planaria.algorithms.cuts.mincut import passes
from planaria.framework import InputError
from support import run


def cut_of(graph, blocks=3, **options):
    def job(ctx):
        return cut_summary(minimum_cut(load(ctx, graph), **options))

    return run(job, ranks=1, blocks=blocks).value


def check_exact(graph, expected=None, **options):
    found = cut_of(graph, **options)
    check_side(graph, *found)
    assert found[0] == pytest.approx(
        least_cut(graph) if expected is None else expected, rel=1e-9, abs=0
    )
    return found[0]


@pytest.fixture
def finished_locally(monkeypatch):
    """The number of edges of each graph that one rank was given."""
    sizes, cut_below = [], passes.cut_below

    def recording(rows, bound):
        sizes.append(len(rows.slots) // 2)
        return cut_below(rows, bound)

    monkeypatch.setattr(passes, "cut_below", recording)
    return sizes


def random_case(seed):
    rng = random.Random(seed)
    draw = rng.choice([None, None, lambda: rng.randint(0, 9), lambda: rng.uniform(0.1, 2)])
    return weighted(random_graph(seed), draw) if draw else random_graph(seed)


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 500), marks=pytest.mark.long)])
def test_distributed_rounds_agree_with_stoer_wagner(seeds):
    below_least_degree = 0
    for seed in seeds:
        graph = random_case(seed)
        value = check_exact(graph, blocks=1 + seed % 5, local_edges=0, seed=seed)
        below_least_degree += 0 < value < 0.99 * min(d for _, d in graph.degree(weight="weight"))
    assert below_least_degree > len(seeds) / 4


def test_local_finish_agrees_with_stoer_wagner():
    for seed in range(100, 160):
        check_exact(random_case(seed), blocks=1)


def test_heuristic_gives_a_real_cut():
    for seed in range(18):
        graph = random_case(seed)
        found = cut_of(graph, heuristic=True, local_edges=0)
        check_side(graph, *found)
        assert (found[0] == 0) == (least_cut(graph) == 0)


@pytest.mark.parametrize("heuristic", [False, True])
def test_planted_cut_is_found_without_gathering_the_graph(heuristic, finished_locally):
    parts = [nx.gnp_random_graph(60, 0.5, seed) for seed in range(8)]
    graph = shuffled(chained(parts, 7, random.Random(1)))
    check_exact(graph, nx.edge_connectivity(graph), blocks=8, heuristic=heuristic, local_edges=500)
    assert max(finished_locally, default=0) <= 500


def test_a_vertex_between_two_cliques_follows_only_one():
    graph = nx.barbell_graph(6, 1)
    for u, v, data in graph.edges(data=True):
        data["weight"] = 2 if 6 in (u, v) else 1
    assert check_exact(graph, local_edges=0) == 2


@pytest.mark.parametrize(
    ("graph", "value"),
    [(nx.path_graph(4000), 1), (nx.cycle_graph(4000), 2), (nx.grid_2d_graph(60, 60), 2)],
    ids=["path", "cycle", "grid"],
)
def test_long_thin_graphs_take_few_rounds_and_stay_distributed(graph, value, finished_locally):
    graph = shuffled(graph)
    done = run(
        lambda ctx: cut_summary(minimum_cut(load(ctx, graph), local_edges=200)), ranks=1, blocks=6
    )
    check_side(graph, *done.value)
    assert done.value[0] == value
    assert done.report["exchanges"] < 400
    assert max(finished_locally, default=0) <= 200


@pytest.mark.long
@pytest.mark.parametrize("links", [3, 40])
@pytest.mark.parametrize(
    "part",
    [
        nx.grid_2d_graph(24, 24, periodic=True),
        nx.hypercube_graph(7),
        nx.circulant_graph(400, [1, 9]),
    ],
    ids=["torus", "hypercube", "ring"],
)
def test_regular_graphs_on_which_capforest_stalls(part, links):
    graph = shuffled(chained([part, part], links, random.Random(links)))
    check_exact(graph, min(links, *(degree for _, degree in part.degree)))


@pytest.mark.parametrize(
    ("inner", "bridges"),
    [(1.5, (2e-30, 1e-30)), (1e300, (0.5, 0.25)), (2**58, (2**40 + 1, 2**40)), (0.1, (1e-9, 0.0))],
)
def test_weights_of_very_different_sizes(inner, bridges):
    graph = weighted(nx.disjoint_union_all([nx.complete_graph(5)] * 3), lambda: inner)
    graph.add_weighted_edges_from([(4, 5, bridges[0]), (9, 10, bridges[1])])
    assert cut_of(graph, local_edges=0) == (bridges[1], 5, [10, 11, 12, 13, 14])


def test_weights_can_be_ignored_and_whole_ones_give_an_int():
    graph = weighted(nx.MultiGraph([(1, 2), (2, 1), (2, 3), (3, 1)]), lambda: 4.0)
    assert repr(cut_of(graph)[0]) == "8"
    assert cut_of(graph, weighted=False)[0] == 2


def test_isolated_vertices_names_and_ties():
    lonely = nx.complete_graph(4)
    lonely.add_node(9)
    assert cut_of(lonely) == (0, 1, [9])
    assert cut_of(nx.empty_graph(2)) == (0, 1, [0])
    assert cut_of(nx.relabel_nodes(nx.barbell_graph(3, 0), "uvwxyz".__getitem__)) == (
        (1, 3, ["u", "v", "w"])
    )


def test_core_cuts_the_largest_component_of_the_core():
    graph = chained([nx.complete_graph(6), nx.complete_graph(7)], 0, None)
    graph.add_edges_from([(0, 6), (1, 7), (0, 20), (20, 30)])
    graph.update(nx.complete_graph(range(30, 36)))
    assert cut_of(graph, core=4, local_edges=0) == (2, 6, [0, 1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.empty_graph(0), {}, "needs two vertices, but the graph has 0"),
        (nx.Graph([(1, 1)]), {}, "needs two vertices, but the graph has 1"),
        (nx.path_graph(5), {"core": 2}, "2-core is empty"),
        (weighted(nx.path_graph(3), lambda: -2), {}, "weighs -2.*--unweighted"),
        (weighted(nx.path_graph(3), lambda: float("inf")), {}, "finite"),
        (nx.path_graph(3), {"checkpoint_every": 0}, "checkpoint_every"),
        (nx.path_graph(3), {"local_edges": -1}, "local_edges"),
    ],
)
def test_refusals_name_the_cause(graph, options, message):
    with pytest.raises(InputError, match=message):
        cut_of(graph, **options)
