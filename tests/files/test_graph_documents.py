"""GraphML, GEXF, GML and Pajek."""

import gzip
import warnings

import networkx as nx
import pytest
from files.graphs import content_of, load, saved
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.algorithms.files import read_edges, read_graph, write_graph
from planaria.algorithms.graph import Graph
from planaria.framework import InputError, InputWarning
from support import bits, run, sweep

PEERS = {
    ".graphml": (nx.write_graphml, nx.read_graphml),
    ".gexf": (nx.write_gexf, nx.read_gexf),
    ".gml": (nx.write_gml, nx.read_gml),
    ".net": (nx.write_pajek, nx.read_pajek),
}


def content_of_network(network):
    order = tuple if network.is_directed() else sorted
    edges = sorted((*order((u, v)), w) for u, v, w in network.edges(data="weight"))
    return network.is_directed(), sorted(network), edges


@pytest.mark.parametrize("suffix", PEERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_agrees_with_networkx_in_both_directions(tmp_path, suffix, kind):
    network = kind()
    network.add_node("alone")
    edges = [("São Paulo", "a&b <c>", 0.5), ("x", "x", 1e-7), ("x", "7", 2.0), ("x", "7", 3.0)]
    network.add_weighted_edges_from(edges)
    write, read = PEERS[suffix]
    write(network, tmp_path / "theirs")
    assert load(tmp_path / "theirs") == content_of_network(network)
    ours = tmp_path / f"ours{suffix}"
    run(lambda ctx: write_graph(read_graph(ctx, tmp_path / "theirs"), ours), 2, blocks=3)
    assert content_of_network(read(ours)) == content_of_network(network)


NAMES = st.text("a7 é&<>'\\#[]*%\U0001f600", min_size=1, max_size=4).map("n{}".format)


@settings(max_examples=25)
@given(
    st.sampled_from(list(PEERS)),
    st.one_of(*(st.lists(ids, min_size=1, max_size=4) for ids in (NAMES, st.integers(-9, 2**62)))),
    st.sampled_from([None, st.integers(-(2**62), 2**62), st.floats(-1e300, 1e300)]),
    st.booleans(),
    st.data(),
)
def test_what_is_written_is_read_back(tmp_path, suffix, ids, weights, directed, data):
    fields = [st.sampled_from(ids)] * 2 + ([] if weights is None else [weights])
    edges = data.draw(st.lists(st.tuples(*fields), max_size=5))

    def job(ctx):
        graph = Graph(ctx.distribute(edges), ctx.distribute(ids), directed=directed)
        write_graph(graph, tmp_path / f"g{suffix}")
        return content_of(graph)

    written = run(job, 1, blocks=2).value
    assert bits(load(tmp_path / f"g{suffix}")) == bits(written)


GRAPHML = '<graphml xmlns:y="y">{}<graph edgedefault="undirected">{}</graph></graphml>'
KEY = '<key id="d" for="edge" attr.name="{}"><default>4</default></key>'
EDGE = '<edge source="1" target="2"/>'
GML = 'graph [ node [ id 1 label "a" ] node [ id 2 label "{}" ] edge [ source 1 target 2 {} ] ]'


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (GRAPHML.format(KEY.format("Weight"), EDGE), {}, (False, [1, 2], [(1, 2, 4)])),
        (GRAPHML.format(KEY.format("km"), EDGE), {}, (False, [1, 2], [(1, 2)])),
        (
            GRAPHML.format(KEY.format("km"), EDGE),
            {"weight_attribute": "km", "names": True},
            (False, ["1", "2"], [("1", "2", 4)]),
        ),
        (
            GRAPHML.format("", EDGE + '<edge source="2" target="3" directed="true"/>'),
            {},
            (True, [1, 2, 3], [(1, 2), (2, 1), (2, 3)]),
        ),
        (
            GRAPHML.format(
                "", '<node id="07"><y:node id="no"/><graph><node id="7"/></graph></node>'
            ),
            {},
            (False, ["07", "7"], []),
        ),
        (
            (
                "\n<?xml version='1.0' encoding='ISO-8859-1'?>"
                + GRAPHML.format("", '<node id="é"/>')
            ).encode("latin-1"),
            {},
            (False, ["é"], []),
        ),
        (
            '<gexf><graph><nodes><node id="1" label="a"/><node id="2" label="b"/></nodes><edges>'
            f'<edge source="2" target="2" weight="2.5"/>{EDGE}</edges></graph></gexf>'.encode(
                "utf-16"
            ),
            {"vertex_labels": True},
            (False, ["a", "b"], [("a", "b", 1.0), ("b", "b", 2.5)]),
        ),
        (
            'Creator "x"\n# c\n' + GML.format("b\n&quot;]", "value 3 graphics [ width 9 ]"),
            {},
            (False, ["a", 'b\n"]'], [("a", 'b\n"]', 3)]),
        ),
        (
            gzip.compress(GML.format("b", "").encode()),
            {"vertex_labels": False},
            (False, [1, 2], [(1, 2)]),
        ),
        (
            "*Network n\r\n*Vertices 3\r\n*Arcs\r\n1 2 5 c Red\r\n*Edges\r\n2 3\r\n"
            "*Partition p\r\n*Vertices 3\r\n1\r\n1\r\n2\r\n",
            {},
            (True, [1, 2, 3], [(1, 2, 5), (2, 3, 1), (3, 2, 1)]),
        ),
        (
            "/* c */\n*vertices 3\n*Arcs\n*edgeslist\n1 2 3\n",
            {},
            (False, [1, 2, 3], [(1, 2), (1, 3)]),
        ),
        ("*Vertices 3 1\n*Matrix\n0\n2\n", {}, (True, [1, 2, 3], [(1, 3, 2)])),
    ],
)
def test_the_forms_that_programs_write(tmp_path, text, options, expected):
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert bits(load(saved(tmp_path, "g", text), **options)) == bits(expected)


def test_labels_that_repeat_do_not_merge_vertices(tmp_path):
    with pytest.warns(InputWarning, match="--vertex-ids"):
        assert load(saved(tmp_path, "g", GML.format("a", "")))[1] == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRAPHML.format("", "\n" + EDGE)[:-12], "line .: this is not well-formed XML"),
        (
            GRAPHML.format("", "\n<edge source='1'/>"),
            "line 2: the <edge> has no attribute 'target'",
        ),
        (GRAPHML.format("", "<hyperedge/>"), "hyperedge"),
        (GRAPHML.format("<graph/>", ""), "a second graph"),
        ('<!DOCTYPE g [<!ENTITY e "x">]>' + GRAPHML.format("", ""), "defines the entity 'e'"),
        ("<?xml version='1.0'?>\n<svg/>", "neither GraphML nor GEXF"),
        ("<?xml version='1.0' encoding='UT'?>" + GRAPHML.format("", ""), "g: 'UT' is not a text"),
        (GML.format("b", "\n")[:-2], "line 2: the file ends inside a list"),
        (GML.format("b", 'weight "heavy"'), "the weight 'heavy' is not a finite number"),
        (GML.format("b", "").replace("target 2", "target 3"), "the vertex '3', which is missing"),
        (GML.format("b", "").replace("id 2", "id 1"), "two vertices have the id '1'"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: '3' is not among the vertices 1 to 2"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "3 entries, not 2 by 2"),
        (f"*Vertices {10**12}\n", "line 1: .*--max-isolated"),
    ],
)
def test_errors_name_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, "g", text))


def test_every_kill_and_the_edges_reach_all_blocks(tmp_path):
    nx.write_gml(nx.path_graph(9), tmp_path / "g")

    def job(ctx):
        return read_edges(ctx, tmp_path / "g").edges.shards(lambda _, b: sum(map(len, b))).gather()

    assert sweep(job, blocks=4) == [2, 2, 2, 2]


NESTED = {
    "f.gml": (
        "graph [ node [ id 1 %s ] node [ id 2 ] edge [ source 1 target 2 ] ]",
        ("a [ ", "] "),
    ),
    "f.graphml": (
        '<graphml><graph edgedefault="undirected"><node id="1">%s</node><node id="2"/>'
        '<edge source="1" target="2"/></graph></graphml>',
        ("<a>", "</a>"),
    ),
}


@pytest.mark.parametrize("name", NESTED)
def test_nesting_has_no_limit(tmp_path, name):
    document, (opening, closing) = NESTED[name]
    (tmp_path / name).write_text(document % (opening * 20_000 + closing * 20_000))
    assert load(tmp_path / name)[:2] == (False, [1, 2])
