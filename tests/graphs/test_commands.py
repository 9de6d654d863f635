"""The options, results and output files of the graph commands."""

import ast
import math

import click
import networkx as nx
import pytest

from planaria.algorithms import read_graph
from planaria.algorithms.graph.value_files import read_values
from planaria.cli.command import split_options
from planaria.cli.commands import graphs
from planaria.framework import InputError
from support import ROOT, planaria, run

EDGES = [("a", "b", 1), ("b", "a", 2), ("b", "c", 4), ("b", "c", 1), ("c", "a", 3), ("x", "y", 1)]


def in_process(name, *words):
    """Parse a command line and run the command's body, without the cost of a launch."""
    declared = getattr(graphs, name.replace("-", "_"))
    _, arguments = split_options(declared.make_context(name, list(map(str, words))).params)
    return run(lambda ctx: declared.callback(ctx, **arguments), ranks=2, blocks=3).value


@pytest.fixture
def graph_file(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in EDGES))
    return path


@pytest.fixture
def command(graph_file, tmp_path):
    def call(name, *options):
        result = in_process(name, graph_file, "-o", tmp_path / "output", *options)
        lines = dict(line.split("\t") for line in (tmp_path / "output").read_text().splitlines())
        assert list(lines) == list("abcxy")
        return result, lines

    return call


@pytest.mark.parametrize(
    ("options", "kind", "oracle"),
    [
        ([], nx.MultiDiGraph, {"weight": None}),
        (["--distinct", "--damping", 0.5], nx.DiGraph, {"weight": None, "alpha": 0.5}),
        (
            ["--undirected", "--personalize", "c"],
            nx.Graph,
            {"weight": None, "personalization": {"c": 1}},
        ),
        (
            ["--weighted", "--personalization"],
            nx.MultiDiGraph,
            {"personalization": {"a": 1, "x": 3}},
        ),
    ],
)
def test_pagerank(command, tmp_path, options, kind, oracle):
    if "--personalization" in options:
        options = [*options, tmp_path / "jump.txt"]
        options[-1].write_text("# id weight\na 0.5\nx,1.5\n")
    graph = kind()
    graph.add_weighted_edges_from(EDGES)
    expected = nx.pagerank(graph, tol=1e-15, max_iter=1000, **oracle)
    result, lines = command("pagerank", *options)
    assert dict(result["top"]) == {vertex: float(score) for vertex, score in lines.items()}
    assert dict(result["top"]) == pytest.approx(expected, abs=1e-9)
    assert (result["vertices"], result["edges"]) == (5, graph.number_of_edges())


def test_not_converging_is_an_error_and_leaves_no_output(graph_file, tmp_path):
    done = planaria("pagerank", graph_file, "-n", 2, "--max-iterations", 2, "-o", tmp_path / "out")
    assert (done.status, done.stderr.count("did not converge")) == (1, 1)
    assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()


def test_bad_options_are_refused(command):
    with pytest.raises(click.UsageError, match="excludes"):
        command("pagerank", "--iterations", 2, "--tolerance", 0.1)
    with pytest.raises(InputError, match="no vertex 'q'"):
        command("bfs", "--source", "q")


@pytest.mark.parametrize(
    ("words", "result", "values"),
    [
        (["components"], {"components": 2, "largest": 3}, "aaaxx"),
        (["clustering"], {"average": 0.6}, [1.0, 1.0, 1.0, 0.0, 0.0]),
        (["clustering", "--directed"], {"average": 0.4}, [0.5, 0.5, 1.0, 0.0, 0.0]),
        (
            ["bfs", "--source", "a", "--undirected"],
            {"reached": 3, "farthest": 1},
            [0, 1, 1, 2**63 - 1, 2**63 - 1],
        ),
        (
            ["shortest-paths", "--source", "c"],
            {"reached": 3, "farthest": 4},
            [3.0, 4.0, 0.0, math.inf, math.inf],
        ),
        (
            ["communities", "--iterations", 1, "--weighted"],
            {"communities": 4, "largest": 2, "iterations": 1, "converged": False},
            "bcbyx",
        ),
    ],
)
def test_other_commands(command, words, result, values):
    found, lines = command(*words)
    assert found == {"vertices": 5, **result}
    assert list(lines.values()) == [str(value) for value in values]


@pytest.mark.parametrize(("kind", "count"), [("triangles", 20), ("4-cycles", 45), ("5-cycles", 72)])
def test_count(tmp_path, kind, count):
    nx.write_edgelist(nx.complete_graph(6, nx.DiGraph), tmp_path / "clique.txt", data=False)
    assert in_process("count", kind, tmp_path / "clique.txt") == {"count": count}


def test_value_files(tmp_path):
    (tmp_path / "graph.txt").write_text("1 2\n2 -3\n")

    def read(content):
        (tmp_path / "values").write_bytes(content)
        return run(
            lambda ctx: read_values(
                read_graph(ctx, tmp_path / "graph.txt"), tmp_path / "values"
            ).to_dict(),
            ranks=2,
        ).value

    assert read(b'\xef\xbb\xbf"1" ; "2e1";\r\n;;\r\n% note\r\n-3\t.5') == {-3: 0.5, 1: 20, 2: 0}
    for line in (b"2", b"2 x", b"id 3", b"2 3 4", b"2;0,5"):
        with pytest.raises(InputError, match="values, line 2: expected a vertex id and a number"):
            read(b"1 1\n" + line)
    with pytest.raises(InputError, match="no vertex 7"):
        read(b"7 1")


def test_the_hits_example_agrees_with_networkx_after_a_kill(tmp_path):
    graph = nx.gnm_random_graph(40, 300, seed=1, directed=True)
    nx.write_edgelist(graph, tmp_path / "graph.txt", data=False)
    script = ROOT / "examples" / "hits.py", tmp_path / "graph.txt", tmp_path / "out"
    done = planaria("run", "-n", 2, "--kill", "0@60", "--json", *script)
    (failure,) = done.json["failures"]
    assert (failure["rank"], failure["exchange"], failure["recovered_by"]) == (0, 60, "log")
    hubs, authorities = nx.hits(graph, tol=1e-12)
    lines = [line.split() for line in (tmp_path / "out").read_text().splitlines()]
    assert {int(v): float(x) for v, x in lines} == pytest.approx(authorities, abs=1e-9)
    best = ast.literal_eval(done.stdout.splitlines()[0].removeprefix("best hubs: "))
    assert [vertex for vertex, _ in best] == sorted(hubs, key=hubs.get, reverse=True)[:3]


def test_the_widest_paths_example_agrees_with_a_spanning_tree_after_a_kill(tmp_path):
    graph = nx.gnm_random_graph(40, 100, seed=1)
    for u, v, data in graph.edges(data=True):
        data["weight"] = (u * 7 + v * v) % 23 + 1
    nx.write_weighted_edgelist(graph.to_directed(), tmp_path / "graph.txt")
    script = ROOT / "examples" / "widest_paths.py", tmp_path / "graph.txt", 0, tmp_path / "out"
    done = planaria("run", "-n", 2, "--kill", "0@30", "--json", *script)
    assert [failure["recovered_by"] for failure in done.json["failures"]] == ["log"]
    tree = nx.maximum_spanning_tree(graph)
    expected = {
        v: min(
            (tree.edges[edge]["weight"] for edge in nx.utils.pairwise(path)), default=float("inf")
        )
        for v, path in nx.shortest_path(tree, 0).items()
    }
    lines = [line.split() for line in (tmp_path / "out").read_text().splitlines()]
    assert {int(v): float(x) for v, x in lines} == expected
