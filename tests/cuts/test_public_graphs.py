"""The independently computed answers for the public graphs."""

import json

import networkx as nx
import pytest
from cuts.oracles import check_orientation, check_side, cut_summary, orientation_summary
from graphs.cases import PUBLIC_GRAPHS

from planaria.algorithms import core_numbers, minimum_cut, orient_edges, read_graph
from support import run, shared_file


@pytest.mark.long
@pytest.mark.parametrize("name", PUBLIC_GRAPHS)
def test_expected_values(name):
    expected = json.loads(shared_file("expected.json").read_text())[name]
    path = shared_file(f"graphs/{name}")
    cores = [int(k) for k in expected["mincut_of_core"]]

    def job(ctx):
        graph = read_graph(ctx, path, weighted=name == "lesmis.graph").simple()
        return (
            graph.edges().all_gather(),
            core_numbers(graph, local_edges=100).max(),
            orientation_summary(orient_edges(graph, local_edges=100)),
            [cut_summary(minimum_cut(graph, core=k, local_edges=100)) for k in cores],
        )

    edges, degeneracy, orientation, cuts = run(job, ranks=1, blocks=4).value
    graph = nx.Graph((u, v, {"weight": w[0] if w else 1}) for u, v, *w in edges)
    assert degeneracy == expected["degeneracy"]
    assert orientation[0] == expected["max_out_degree"]
    check_orientation(graph, *orientation)
    assert [cut[0] for cut in cuts] == list(expected["mincut_of_core"].values())
    core_of = nx.core_number(graph)
    for k, cut in zip(cores, cuts, strict=True):
        core = graph.subgraph(vertex for vertex in graph if core_of[vertex] >= k)
        check_side(core.subgraph(max(nx.connected_components(core), key=len)), *cut)
