import json
import os
import random
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from files.graphs import content_of, load, saved

from planaria.algorithms.files import (
    from_networkx,
    from_scipy,
    read_graph,
    to_networkx,
    to_scipy,
    write_graph,
)
from planaria.algorithms.graph import Graph
from planaria.framework import InputError
from support import bits, planaria, run, shared_file, sweep

PATH = [(1, 2), (2, 4)]
HEAVY_PATH = [(1, 2, 7), (2, 4, 9)]


MTX = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    ("text", "directed", "edges"),
    [
        ("5 2\n2\n1 4\n\n2\n\n", False, PATH),
        ("% top\n\n5 2 0\r\n2 \r\n% middle\r\n1\t4\r\n\r\n2\r\n\r\n\r\n\r\n", False, PATH),
        ("5 2\n2\n1 4\n\n2\n", False, PATH),
        ("5 2 1\n2 7\n1 7 4 9\n\n2 9\n\n", False, HEAVY_PATH),
        ("5 2 10\n3 2\n3 1 4\n3\n3 2\n3\n", False, PATH),
        ("5 2 011 2\n3 3 2 7\n3 3 1 7 4 9\n3 3\n3 3 2 9\n3 3\n", False, HEAVY_PATH),
        ("5 2 100\n8 2\n8 1 4\n8\n8 2\n8\n", False, PATH),
        ("5 2 111\n8 3 2 7\n8 3 1 7 4 9\n8 3\n8 3 2 9\n8 3\n", False, HEAVY_PATH),
        (MTX + "pattern symmetric\n%\n5 5 2\n2 1\n4 2\n", False, PATH),
        (MTX[1:].upper() + "Integer General\n\n 5 5 2\n1 2 7\n\n2 4 9", True, HEAVY_PATH),
        (MTX + "real skew-symmetric\n5 5 1\n2 1 .5\n", True, [(1, 2, -0.5), (2, 1, 0.5)]),
        (MTX + "pattern general\n2 3 1\n2 2\n", True, [(2, 4)]),
        ("c road\np sp 5 2\nc arcs\na 1 2 7\na 2 4 9\n", True, HEAVY_PATH),
        ("p max 5 2\nn 1 s\nn 4 t\na 1 2 7\nc\na 2 4 9\n", True, HEAVY_PATH),
        ("p edge 5 2\ne 1 2\ne 4 2\n", False, PATH),
        ("p tw 5 2\n1 2\n2 4\n", False, PATH),
        ("% sym unweighted\n% 2 5 5\n1 2\n2 4\n", False, PATH),
    ],
)
def test_formats_are_told_by_content_and_isolated_vertices_count(tmp_path, text, directed, edges):
    for blocks in (1, 9):
        assert load(saved(tmp_path, "g", text), blocks) == (directed, [1, 2, 3, 4, 5], edges)


def test_a_long_metis_file_is_told_from_an_edge_list(tmp_path):
    network = nx.gnm_random_graph(400, 500, seed=1)
    lines = [" ".join(str(v + 1) for v in network[u]) for u in network]
    edges = sorted((min(edge) + 1, max(edge) + 1) for edge in network.edges)
    assert load(saved(tmp_path, "g.txt", "\n".join(["400 500", *lines, ""])))[2] == edges
    text = "".join(f"{u} {v}\n" for u, v in [(400, 500), *edges])
    assert load(saved(tmp_path, "g.txt", text), header=False)[2] == [*edges, (400, 500)]
    assert load(tmp_path / "g.txt", header=True)[1:] == (list(range(1, 401)), edges)
    assert load(saved(tmp_path, "g.graph", "1 2\n"), format="edges")[2] == [(1, 2)]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "g.graph",
            "3 2\n2\n% c\n1 3\n\n",
            "line 4: vertex 2 lists 3 .* 3 does not list 2.\n.*--sym",
        ),
        ("g.graph", "2 1\n2\n1 1\n", "line 3: vertex 2 lists 1 .* more often"),
        ("g.graph", "2 1 1\n2 5\n1 6\n", "line 2: vertex 1 .* weight 5, but 2 gives it 6"),
        ("g.graph", "2 1\n2\n0\n", "line 3: neighbour '0' is not among the vertices 1 to 2"),
        ("g.graph", "2 1 1\n2 5\n1\n", "line 3: .* a weight after each neighbour"),
        ("g.graph", "2 1 10 2\n1 1 2\n1\n", "line 3: .* 2 numbers before the neighbours"),
        ("g.graph", "2 2\n2\n1\n", "line 1: the header declares 2 edges.* has 1"),
        ("g.graph", "5 1\n2\n1\n", "line 1: the header declares 5 vertices.* has 2"),
        ("g.graph", "2 1\n2\n1\n1\n", "line 1: the header declares 2 vertices.* has 3"),
        ("g.graph", f"{10**12} {10**13}\n2\n1\n", "line 1: .* the file has fewer lines"),
        ("g.graph", "a b\n", "line 1: expected a METIS header.*--format edges"),
        ("g.mtx", "3 3 2\n1 2\n", "line 1: .* 2 entries.* cut short"),
        ("g", MTX + "pattern general\n3 3 2\n1 2\n", "line 2: .* 2 entries.* cut short"),
        ("g", MTX + "pattern general\n3 3 2\n1 2\n4 1\n", "line 4: vertex '4' is not among"),
        ("g", MTX + "real general\n3 3 1\n1 2\n", "line 3: expected 3 fields.* real"),
        ("g", MTX + "complex general\n3 3 1\n1 2 0 1\n", "complex entries"),
        ("g", MTX + f"pattern general\n{10**12} {10**12} 1\n1 2\n", "line 2: .*--max-isolated"),
        ("g", MTX + f"pattern general\n{10**12} {10**12} {10**12}\n1 2\n", "cut short"),
        ("g", "%%MatrixMarket matrix array real general\n1 1\n1\n", "dense"),
        ("g", f"p sp {2**70} {2**70}\n", "line 1: .* past the limit"),
        ("g", "p sp 3 2\na 1 2 1\ne 2 3 1\n", "line 3: the line starts with 'e'"),
        ("g", "p edge 3 2\ne 1 2\ne 0 1\n", "line 3: vertex '0' is not among"),
        ("g", "a 1 2 1\na 2 3 1\n", "line 1: expected a problem line"),
        ("g.mtx", "", "line 1: expected a first line like"),
        ("g.v", "1\n2\n", "the edges are missing"),
    ],
)
def test_errors_name_the_line_and_the_cause(tmp_path, name, text, message):
    for blocks in (1, 5):
        with pytest.raises(InputError, match=message):
            load(saved(tmp_path, name, text), blocks)


def test_symmetrize_adds_what_is_missing(tmp_path):
    path = saved(tmp_path, "g.graph", "4 9 1\n2 7\n1 7\n\n2 9\n")
    assert load(path, symmetrize=True) == (False, [1, 2, 3, 4], HEAVY_PATH)
    with pytest.raises(InputError, match="make the two agree"):
        load(saved(tmp_path, "g.graph", "3 2 1\n2 1\n3 5\n2 6\n"), symmetrize=True)


def test_graphalytics_by_either_file_or_their_stem(tmp_path):
    saved(tmp_path, "g.v", "1\n2\n4\n99\n")
    saved(tmp_path, "g.e", "1 2 7\n2 4 9\n")
    for name in ("g.v", "g.e", "g"):
        assert load(tmp_path / name) == (True, [1, 2, 4, 99], HEAVY_PATH)
    assert load((tmp_path / "g.e").rename(tmp_path / "g.E"))[1] == [1, 2, 4, 99]
    saved(tmp_path, "g.properties", "graph.g.directed = false\n")
    assert load(tmp_path / "g.v") == (False, [1, 2, 4, 99], HEAVY_PATH)


def test_an_option_of_another_format_is_not_ignored(tmp_path):
    with pytest.raises(InputError, match="--columns does not apply to the dimacs format"):
        load(saved(tmp_path, "g", "p edge 2 1\ne 1 2\n"), columns=[2, 1])


def test_a_null_id_in_parquet_is_refused(tmp_path):
    pq.write_table(pa.table({"src": [1, None], "dst": [2, 3]}), tmp_path / "g")
    with pytest.raises(InputError, match="column 'src' must hold an integer or a name"):
        load(tmp_path / "g")


def test_version_1_of_the_binary_form_stays_readable():
    path = Path(__file__).parent / "fixtures" / "graph-v1.pgraph"
    assert load(path) == (False, [1, 2, 3, 4, 5], HEAVY_PATH)


ID_SETS = {
    "from one": [1, 2, 3, 4, 5, 6],
    "wide": [0, 5, 2**40, 2**63, 2**64 - 2, 2**64 - 1],
    "names": sorted([" a b", "#tag", "007", 'say "x", y', "é;|\t", "{}"]),
    "empty": [],
}
SUFFIXES = [".txt", ".csv.gz", ".graph", ".mtx", ".gr", ".e", ".parquet", ".pgraph"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kind", ID_SETS)
def test_round_trips(tmp_path, suffix, kind):
    ids, chance = ID_SETS[kind], random.Random(suffix + kind)
    path = tmp_path / f"g{suffix}"
    for directed, weight in (
        (True, chance.random),
        (False, lambda: chance.randint(1, 9)),
        (False, None),
    ):
        pairs = [chance.choices(ids[1:], k=2) for _ in ids * 2]
        edges = [(*pair, weight()) if weight else tuple(pair) for pair in pairs]

        def job(ctx, edges=edges, directed=directed):
            graph = Graph(ctx.distribute(edges), ctx.distribute(ids), directed=directed)
            graph = graph.simple() if suffix == ".graph" else graph
            return content_of(graph), write_graph(graph, path)

        (directed, vertices, edges), written = run(job, 1, blocks=3).value
        assert written.renumbered == (
            suffix in (".graph", ".mtx", ".gr") and kind in ("wide", "names")
        )
        if written.renumbered:
            edges = [(ids.index(u) + 1, ids.index(v) + 1, *rest) for u, v, *rest in edges]
            vertices = ID_SETS["from one"]
        if suffix in (".txt", ".csv.gz", ".parquet") and ids:
            vertices = sorted({end for edge in edges for end in edge[:2]})
            assert written.lost[0].startswith(f"{len(ids) - len(vertices)} isolated")
        stated = {"directed": False} if "that the graph is undirected" in written.lost else {}
        assert bits(load(path, 2, **stated)) == bits((directed, vertices, edges))


def test_metis_output_needs_a_simple_graph(tmp_path):
    with pytest.raises(InputError, match="--simple"):
        run(lambda ctx: write_graph(Graph(ctx.distribute(PATH)), tmp_path / "g.graph"), 1)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("symmetric", [False, True])
def test_matrices_agree_with_scipy(tmp_path, symmetric):
    matrix = scipy.sparse.random_array((30, 30), density=0.1, rng=1)
    matrix = matrix + matrix.T if symmetric else matrix
    scipy.io.mmwrite(tmp_path / "theirs.mtx", matrix)

    def job(ctx):
        write_graph(from_scipy(ctx, matrix, directed=not symmetric), tmp_path / "ours.mtx")
        return to_scipy(read_graph(ctx, tmp_path / "theirs.mtx")).toarray()

    assert (run(job, 2, blocks=3).value == matrix.toarray()).all()
    assert (scipy.io.mmread(tmp_path / "ours.mtx", spmatrix=False) != matrix).nnz == 0


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("label", [int, str])
def test_to_and_from_networkx(kind, label):
    network = kind()
    network.add_node(label(9))
    for u, v, weight in [(2, 1, 0.5), (1, 2, 2.0), (1, 2, 2.0), (3, 3, 1.0)]:
        network.add_edge(label(u), label(v), weight=weight)

    def job(ctx):
        back = to_networkx(from_networkx(ctx, network))
        assert (type(back), set(back)) == (kind, set(network))
        order = tuple if network.is_directed() else frozenset
        ours, theirs = (
            [(order(e[:2]), e[2]) for e in g.edges(data="weight")] for g in (back, network)
        )
        assert Counter(ours) == Counter(theirs)
        assert len(to_networkx(from_networkx(ctx, kind()))) == 0

    run(job, 1)


def test_what_cannot_be_converted():
    def job(ctx):
        with pytest.raises(InputError, match="all strings or all 64-bit integers"):
            from_networkx(ctx, nx.grid_2d_graph(2, 2))
        with pytest.raises(InputError, match="square"):
            from_scipy(ctx, np.ones((2, 3)))
        with pytest.raises(InputError, match="not symmetric"):
            from_scipy(ctx, [[0, 1], [0, 0]], directed=False)

    run(job, 1)


def test_the_public_graphs_have_their_known_sizes():
    expected = json.loads(shared_file("expected.json").read_text())
    for path in shared_file("graphs").iterdir():

        def job(ctx, path=path):
            graph = read_graph(ctx, path).simple()
            return graph.vertex_count, graph.edge_count

        known = expected[path.name]
        assert run(job, 2).value == (known["vertices"], known["simple_edges"]), path.name


@pytest.mark.parametrize(
    ("name", "text"), [("g.csv", "u,v,w\n1,2,7\n2,4,9\n"), ("g.graph", "4 2 1\n2 7\n1 7\n\n2 9\n")]
)
def test_every_kill_while_reading(tmp_path, name, text):
    path = saved(tmp_path, name, text)
    edges = sweep(lambda ctx: read_graph(ctx, path, symmetrize=True).edges().all_gather(), blocks=4)
    assert edges == HEAVY_PATH


def test_convert_and_info(tmp_path):
    saved(tmp_path, "g.csv", "from;to;km\nUlm;Bonn;2,5\nBonn;Ulm;1\nBonn;Kiel;4\nKiel;Kiel;1\n")
    arguments = ["g.csv", "g.graph", "--simple", "--ids", "ids", "-n", 3, "--kill", "0@9", "--json"]
    converted = planaria("convert", *arguments, cwd=tmp_path).json
    assert (converted["survivors"], converted["result"]["renumbered"]) == (2, True)
    assert (tmp_path / "g.graph").read_text() == "3 2 1\n2 4 3 3.5\n1 4\n1 3.5\n"
    assert (tmp_path / "ids").read_text() == "Bonn\nKiel\nUlm\n"

    facts = planaria("info", tmp_path / "g.graph", "-n", 2, "--json").json["result"]
    expected = {"format": "metis", "vertices": 3, "edges": 2, "max_degree": 2, "largest_weight": 4}
    assert {key: facts[key] for key in expected} == expected

    refused = planaria("info", saved(tmp_path, "bad.txt", "1 2\n3 x\n"), "-n", 2)
    assert refused.status == 2
    assert refused.stderr.count("bad.txt, line 2: the vertex id 'x'") == 1
