import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from graphs.cases import Case, random_case, shuffled

from planaria import algorithms as alg
from planaria.algorithms.connectivity import components, giants
from planaria.algorithms.counting import rows
from planaria.algorithms.graph import build
from planaria.framework import InputError
from support import run


@pytest.fixture(
    params=[*range(14), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(14, 200))]
)
def case(request, monkeypatch):
    """A random graph. With odd seeds the limits are so low that it is treated as a large one."""
    if request.param % 2:
        monkeypatch.setattr(components, "LOCAL_LIMIT", 0)
        monkeypatch.setattr(rows, "PASS_BYTES", 300)
    if request.param % 3 == 1:
        monkeypatch.setattr(build, "WHOLE_BLOCK_RATIO", 1)
    return random_case(request.param)


def test_pagerank_agrees_with_networkx(case):
    def oracle(**options):
        found = nx.pagerank(case.multigraph(), tol=1e-15, max_iter=1000, **options)
        # The documented bound for the default tolerance and damping.
        return pytest.approx(found, abs=1e-10 * 0.85 / 0.15, rel=0)

    jump = {vertex: place + 1 for place, vertex in enumerate(case.vertices[:3])} or None

    def job(graph):
        assert alg.pagerank(graph).scores.to_dict() == oracle(weight=None)
        found = alg.pagerank(graph, damping=0.3, weighted=True, personalization=jump)
        assert found.scores.to_dict() == oracle(alpha=0.3, personalization=jump)

    case.run(job)


def test_pagerank_stops_as_told_and_reports_not_converging():
    def job(graph):
        assert alg.pagerank(graph, iterations=0).scores.to_dict() == dict.fromkeys("abc", 1 / 3)
        assert alg.pagerank(graph, damping=0, iterations=4).iterations == 4
        assert alg.pagerank(graph, damping=0).iterations == 1
        found = alg.pagerank(graph, tolerance=0.1)
        assert found.change <= 0.1 < alg.pagerank(graph, iterations=found.iterations - 1).change
        with pytest.raises(alg.NotConverged, match=r"iteration 9 still changed .* by 0\.667"):
            alg.pagerank(graph, damping=1, max_iterations=9)

    Case([], [("a", "b"), ("b", "c")], False, blocks=2).run(job)


@pytest.mark.parametrize(
    "options",
    [
        {"damping": 1.5},
        {"damping": math.nan},
        {"iterations": -1},
        {"iterations": 3, "tolerance": 0.1},
        {"tolerance": 0},
        {"max_iterations": 0},
        {"checkpoint_every": 0},
        {"personalization": {}},
        {"personalization": {1: 2, 2: -1}},
        {"personalization": {1: math.nan}},
        {"personalization": {3: 1}},
    ],
)
def test_pagerank_refuses_bad_options(options):
    with pytest.raises(InputError):
        Case([], [(1, 2)], True).run(lambda graph: alg.pagerank(graph, **options))


@pytest.mark.parametrize("weight", [-1, math.nan, math.inf])
def test_a_bad_weight_is_named(weight):
    def job(graph):
        cause = f"from 'b' to 'c' weighs {weight}"
        with pytest.raises(InputError, match=cause):
            alg.pagerank(graph, weighted=True)
        with pytest.raises(InputError, match=cause):
            alg.shortest_paths(graph, "a")
        assert alg.bfs(graph, "a")["c"] == 2

    Case([], [("a", "b", 1), ("b", "c", weight)], True).run(job)


def test_extreme_weights_are_exact_or_refused():
    def ranked(scale):
        case = Case([], [(1, 2, scale), (1, 3, scale), (1, 3, scale)], True)
        return case.run(lambda graph: alg.pagerank(graph, weighted=True).scores.to_dict())

    assert ranked(2**62) == pytest.approx(ranked(1))
    with pytest.raises(InputError, match="Rescale"):
        ranked(1e308)
    with pytest.raises(InputError, match="too long"):
        Case([], [(1, 2, 1e308), (2, 3, 1e308)], True).run(lambda g: alg.shortest_paths(g, 1))


def check_components(case):
    parts = list(nx.connected_components(case.simple()))

    def job(graph):
        found = alg.connected_components(graph)
        assert found.labels.to_dict() == {v: low for p in parts for low in [min(p)] for v in p}
        assert (found.count, found.largest) == (len(parts), max(map(len, parts), default=0))
        largest = min(parts, key=lambda part: (-len(part), min(part)), default=[])
        assert list(alg.largest_component(graph).full(0).to_dict()) == sorted(largest)

    case.run(job)


def test_components_agree_with_networkx(case):
    check_components(case)


@pytest.mark.parametrize("ratio", [0, 4])
def test_components_by_giants_agree_with_networkx(case, ratio, monkeypatch):
    monkeypatch.setattr(components, "GIANT_VERTICES", 0)
    monkeypatch.setattr(giants, "REST_RATIO", ratio)
    check_components(case)


@pytest.mark.parametrize("shape", [nx.path_graph(4000), nx.grid_2d_graph(60, 60)], ids=str)
def test_components_of_large_diameter_take_logarithmically_many_rounds(shape, monkeypatch):
    monkeypatch.setattr(components, "LOCAL_LIMIT", 0)
    case = shuffled(nx.disjoint_union(shape, nx.path_graph(50)), blocks=8)
    check_components(case)

    def job(graph):
        rounds = []
        graph.ctx.progress = lambda label, done, total: rounds.append(done)
        alg.connected_components(graph)
        return len(rounds)

    assert 3 <= case.run(job) <= math.log2(len(shape))


def test_components_of_scattered_edges_with_ascending_ids(monkeypatch):
    monkeypatch.setattr(components, "LOCAL_LIMIT", 0)
    tails = np.delete(np.arange(999), 499)

    def job(ctx):
        edges = ctx.shards(lambda block: (tails[block::4], tails[block::4] + 1))
        labels = components.component_labels(ctx, edges, np.array([0, 10, 10, 700, 1001]))
        return np.concatenate(labels.gather()).tolist()

    outcome = run(job, ranks=2, blocks=4)
    assert outcome.value == [0] * 500 + [500] * 500 + [1000]
    assert outcome.report["exchanges"] < 150


def test_counts_agree_with_traces_of_the_adjacency_matrix(case):
    matrix = nx.to_numpy_array(case.simple(), dtype=np.int64)
    degree, cube = matrix.sum(0), np.linalg.matrix_power(matrix, 3)
    four = ((cube @ matrix).trace() - 2 * degree @ degree + degree.sum()) // 8
    five = ((cube @ matrix @ matrix).trace() - 5 * (degree - 1) @ cube.diagonal()) // 10

    def job(graph):
        simple = graph.simple()
        assert alg.vertex_triangles(simple).to_dict() == nx.triangles(case.simple())
        return (
            alg.count_triangles(graph),
            alg.count_four_cycles(simple),
            alg.count_five_cycles(simple),
        )

    assert case.run(job) == (cube.trace() // 6, four, five)


def test_counts_in_a_clique_pass_32_bits():
    counters = alg.count_triangles, alg.count_four_cycles, alg.count_five_cycles
    counts = shuffled(nx.complete_graph(150)).run(lambda graph: [fn(graph) for fn in counters])
    assert counts == [math.comb(150, 3), 3 * math.comb(150, 4), 12 * math.comb(150, 5)]
    assert counts[2] > 2**32


def test_clustering_agrees_with_its_definitions(case):
    simple, arcs = case.simple(), {edge[:2] for edge in case.edges}
    undirected = nx.clustering(simple)
    directed = {
        v: sum((a, b) in arcs for a in near for b in near if a != b)
        / max(len(near) * (len(near) - 1), 1)
        for v, near in simple.adjacency()
    }

    def job(graph):
        assert alg.local_clustering(graph).to_dict() == pytest.approx(undirected)
        found = alg.local_clustering(graph, directed=True).to_dict()
        assert found == pytest.approx(directed if case.directed else undirected)

    case.run(job)


def check_searches(case):
    def job(graph):
        for source in case.vertices[:2]:
            hops = nx.single_source_shortest_path_length(case.multigraph(), source)
            lengths = nx.single_source_dijkstra_path_length(case.multigraph(), source)
            assert alg.bfs(graph, source).to_dict() == {
                v: hops.get(v, 2**63 - 1) for v in case.vertices
            }
            assert alg.shortest_paths(graph, source).to_dict() == {
                v: lengths.get(v, math.inf) for v in case.vertices
            }
        with pytest.raises(InputError, match="no vertex 'absent'"):
            alg.bfs(graph, "absent")

    case.run(job)


def test_searches_agree_with_networkx(case):
    check_searches(case)


def test_searches_of_a_shuffled_grid_with_rounded_sums():
    case, rng = shuffled(nx.grid_2d_graph(15, 15)), np.random.default_rng(0)
    case.edges = [(*edge, rng.random()) for edge in case.edges]
    check_searches(case)


@pytest.mark.parametrize("weighted", [False, True])
def test_label_propagation_agrees_with_its_definition(case, weighted):
    labels = {vertex: vertex for vertex in case.vertices}
    for _ in range(3):
        votes = {vertex: Counter() for vertex in labels}
        for u, v, *weight in case.edges:
            for voter, vertex in {(u, v), (v, u)}:
                votes[vertex][labels[voter]] += weight[0] if weighted and weight else 1
        labels = {
            v: min(tally, key=lambda label, t=tally: (-t[label], label), default=labels[v])
            for v, tally in votes.items()
        }

    def job(graph):
        found = alg.label_propagation(graph, iterations=3, weighted=weighted)
        return found.labels.to_dict(), found.count, found.largest

    sizes = Counter(labels.values())
    assert case.run(job) == (labels, len(sizes), max(sizes.values(), default=0))


def test_label_propagation_says_whether_it_converged():
    def job(graph):
        found = alg.label_propagation(graph)
        return found.iterations, found.converged

    assert shuffled(nx.complete_graph(4)).run(job) == (3, True)
    assert shuffled(nx.path_graph(2)).run(job) == (10, False)
