"""The answers that others computed for public graphs."""

import json

import pytest
from graphs.cases import PUBLIC_GRAPHS

from planaria import algorithms as alg
from support import run, shared_file


@pytest.mark.long
@pytest.mark.parametrize("name", PUBLIC_GRAPHS)
def test_expected_values(name):
    expected = json.loads(shared_file("expected.json").read_text())[name]
    path = shared_file(f"graphs/{name}")

    def job(ctx):
        graph = alg.read_graph(ctx, path)
        simple = graph.simple()
        return alg.pagerank(graph).scores.top(3), {
            "vertices": graph.vertex_count,
            "simple_edges": simple.edge_count,
            "components": alg.connected_components(graph).count,
            "triangles": alg.count_triangles(simple),
            "4-cycles": alg.count_four_cycles(simple),
            "5-cycles": alg.count_five_cycles(simple),
        }

    top, counts = run(job, ranks=2, blocks=5).value
    assert counts == {key: expected[key] for key in counts}
    assert [vertex for vertex, _ in top] == [vertex for vertex, _ in expected["pagerank_top"]]
    assert dict(top) == pytest.approx(dict(expected["pagerank_top"]), abs=1e-9, rel=0)


@pytest.mark.parametrize(("kind", "source"), [("directed", 1), ("undirected", 2)])
def test_graphalytics_reference_outputs(kind, source):
    path = shared_file(f"graphalytics/example-{kind}.e")

    def job(ctx):
        graph = alg.read_graph(ctx, path, directed=kind == "directed")
        found = {
            "BFS": alg.bfs(graph, source),
            "CDLP": alg.label_propagation(graph, iterations=2).labels,
            "LCC": alg.local_clustering(graph, directed=True),
            "PR": alg.pagerank(graph, iterations=2).scores,
            "SSSP": alg.shortest_paths(graph, source),
            "WCC": alg.connected_components(graph).labels,
        }
        return {name: values.to_dict() for name, values in found.items()}

    for name, found in run(job, ranks=2, blocks=3).value.items():
        lines = shared_file(f"graphalytics/example-{kind}-{name}").read_text().splitlines()
        pairs = [line.split() for line in lines]
        if name in ("LCC", "PR", "SSSP"):
            assert found == pytest.approx({int(v): float(x) for v, x in pairs}, rel=1e-12), name
        else:
            assert found == {int(v): int(x) for v, x in pairs}, name
