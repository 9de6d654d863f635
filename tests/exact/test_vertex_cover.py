"""Independent sets, vertex covers and cliques against exhaustive search."""

import networkx as nx
import numpy as np
import pytest
from exact.oracles import (
    check_search,
    graphs,
    independence,
    is_independent,
    random_edges,
    rows_of,
    side_by_side,
    solved,
)

from planaria import InputError, PlanariaError
from planaria.algorithms import maximum_clique, maximum_independent_set, minimum_vertex_cover
from planaria.algorithms.exact import depth_first, remainder
from planaria.algorithms.exact.vertex_cover import parts, reduction

RULES = ["PENDANT", "FOLD", "UNCONFINED", "TWIN", "FUNNEL", "DESK", "CROWN", "ALL_RULES"]


def part_of(size, edges):
    rows = rows_of(size, edges)
    return parts.IndependentSet(rows, parts.cover_by_cliques(rows))


def largest_set(rows):
    """Flags of a largest set, from NetworkX."""
    graph = nx.empty_graph(rows.size)
    graph.add_edges_from(zip(rows.tails().tolist(), rows.targets.tolist(), strict=True))
    return np.isin(np.arange(rows.size), nx.max_weight_clique(nx.complement(graph), None)[0])


@pytest.mark.parametrize("rule", RULES)
def test_each_reduction_alone_keeps_the_optimum(rule, times):
    shrunk = 0
    for size, edges in graphs(300 * times, (1, 15), (2.5, 4) if rule == "DESK" else (1.5, 5)):
        kernel = reduction.reduce(rows_of(size, edges), getattr(reduction, rule))
        inner = largest_set(kernel.rows)
        chosen = kernel.lift(inner)
        assert is_independent(edges, chosen)
        assert chosen.sum() == inner.sum() + kernel.gain == independence(size, edges)
        assert not kernel.halved or 2 * inner.sum() <= kernel.rows.size
        shrunk += kernel.rows.size < size
    assert shrunk >= 5


@pytest.mark.parametrize(
    "rule", [None, "REDUCE", "COMPONENTS", "MIRRORS", "PROPAGATE", "BRANCH_AND_REDUCE"]
)
def test_each_rule_of_the_search_alone(rule, times):
    for size, edges in graphs(40 * times, (1, 30), (2, 9)):
        part = part_of(size, edges)
        part.searches = [(getattr(parts, rule) if rule else 0, size % 2)]

        def cost(chosen, edges=edges):
            return -chosen.sum() if is_independent(edges, chosen) else None

        check_search(part, -independence(size, edges), cost)


@pytest.mark.parametrize("patience", [0, 3000, depth_first.PATIENCE])
def test_components_over_several_words_with_any_patience(patience, monkeypatch, times):
    monkeypatch.setattr(depth_first, "PATIENCE", patience)
    for seed in range(3 * times):
        pieces = [*graphs(4, (17, 26), (5, 7), seed)]
        size, edges = side_by_side(pieces)
        shuffled = np.random.default_rng(seed).permutation(size)[edges]
        part = part_of(size, shuffled)
        optimum = sum(independence(*piece) for piece in pieces)
        check_search(part, -optimum, lambda chosen: -chosen.sum())


@pytest.mark.parametrize(("blocks", "budget"), [(1, 1), (3, 1), (16, None)])
def test_the_whole_without_a_first_solution(blocks, budget, no_local_search):
    pieces = [*graphs(6, (10, 25), (5, 8), blocks), *graphs(1, (40, 41), (9, 10), blocks)]
    size, edges = side_by_side(pieces)
    found = solved(maximum_independent_set, size, edges, blocks=blocks, budget=budget)
    assert found["nodes"] and found["optimal"] and is_independent(edges, found["solution"])
    assert found["value"] == found["solution"].sum() == sum(independence(*g) for g in pieces)


def test_distributed_rounds_keep_the_optimum_and_loops_join_the_cover():
    pieces = [*graphs(200, (1, 14), (1, 5))]
    size, edges = side_by_side(pieces)
    edges = np.vstack([edges, edges[:9, ::-1], [[size, size], [size, size + 1]]])
    found = solved(minimum_vertex_cover, size + 2, edges, ranks=2, local_edges=0)
    assert found["value"] == size + 1 - sum(independence(*piece) for piece in pieces)
    assert found["solution"][edges].any(axis=1).all() and found["solution"][size]
    assert 0 < found["replicated_edges"] < len(edges) / 2


def test_value_and_bound_enclose_the_optimum_in_every_round():
    edges = random_edges(np.random.default_rng(1), 55, 9)
    optimum = 55 - independence(55, edges)
    found = [solved(minimum_vertex_cover, 55, edges, round_limit=n, budget=1) for n in (0, 2, 4)]
    assert not found[0]["optimal"]
    assert all(each["bound"] <= optimum <= each["value"] for each in found)


@pytest.mark.parametrize(
    ("size", "degree", "local_edges"),
    [(0, 0, 9), (5, 0, 9), (45, 30, 10**5), (120, 25, 10**5), (400, 90, 10**5), (150, 20, 0)],
)
def test_cliques_of_dense_and_sparse_graphs(size, degree, local_edges):
    edges = random_edges(np.random.default_rng(size), size, degree)
    graph = nx.empty_graph(size)
    graph.add_edges_from(edges.tolist())
    budget = 1 if size == 120 else None
    found = solved(maximum_clique, size, edges, local_edges=local_edges, budget=budget)
    assert found["value"] == max(map(len, nx.find_cliques(graph)), default=0) == found["bound"]
    clique = graph.subgraph(np.flatnonzero(found["solution"]))
    assert (len(clique), nx.complement(clique).size()) == (found["value"], 0)


def test_a_clique_outside_the_innermost_core_is_found():
    complete = np.argwhere(np.triu(np.ones((6, 6)), 1))
    bipartite = np.argwhere(np.ones((20, 20))) + [0, 20]  # noqa: RUF005
    size, edges = side_by_side([(40, bipartite), (6, complete)])
    assert solved(maximum_clique, size, edges, local_edges=0)["value"] == 6


def test_a_part_that_is_too_large_gets_a_heuristic_answer_and_says_so(monkeypatch):
    monkeypatch.setattr(parts.IndependentSet, "largest", 40)
    pieces = [(size, random_edges(np.random.default_rng(0), size, 9)) for size in (50, 36)]
    found = solved(maximum_independent_set, *side_by_side(pieces))
    assert found["value"] == sum(independence(*piece) for piece in pieces) < found["bound"]
    assert not found["optimal"] and "exact search takes 40" in found["note"]


def test_a_remainder_that_is_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(remainder, "MOST_EDGES", 20)
    edges = np.array(nx.petersen_graph().edges)
    with pytest.raises(InputError, match="20 vertices and 30 edges"):
        solved(minimum_vertex_cover, *side_by_side([(10, edges)] * 2))


def test_a_wrong_answer_is_not_returned(monkeypatch):
    monkeypatch.setattr(reduction.Kernel, "lift", lambda self, chosen: np.ones(2, bool))
    with pytest.raises(PlanariaError, match="has an edge"):
        solved(minimum_vertex_cover, 2, np.array([[0, 1]]))
