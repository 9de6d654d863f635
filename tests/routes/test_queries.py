"""The reader of query files, and the replica of a graph."""

import gzip

import numpy as np
import pytest

from planaria.algorithms import Graph, count_five_cycles
from planaria.algorithms.files.queries import (
    LISTS,
    NUMBER,
    PAIRS,
    VERTICES,
    Field,
    Layout,
    read_queries,
)
from planaria.algorithms.graph.replicas import replicate
from planaria.comm import platform
from planaria.framework import Context, InputError
from support import run, sweep

NUMBERED = [(-5, 7), (7, 10), (10, 2**40)]
NAMED = [("New York", "Köln"), ("Köln", "a,b"), ("#tag", "Bonn")]
UPDATES = Layout((Field("sign", ("+", "-")), Field("u"), Field("v"), Field("weight", NUMBER, 1)))


def read(tmp_path, edges, content, layout=PAIRS):
    """The queries with vertex numbers."""
    if isinstance(content, str | bytes):
        path = tmp_path / "queries.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        content = path
    with Context(blocks=3) as ctx:
        batches = read_queries(Graph(ctx.distribute(edges)), content, layout).gather()
    if layout.repeated:
        return [p.tolist() for b in batches for p in np.split(b.fields[0], b.offsets[1:-1])]
    return [row for b in batches for row in zip(*(f.tolist() for f in b.fields), strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        "7 -5\n10\t1099511627776",
        "# pairs\r\n\r\n7,-5,,\r\n,,,\r\n10, 1099511627776 # last\r\n",
        'sep=;\n"from";"to"\n"7";-5\n10.0;1099511627776\n',
        "c DIMACS\np aux sp p2p 2\nq 7 -5\nq 10 1099511627776\n",
        "source\ttarget\n7\t-5\n10\t1099511627776\n".encode("utf-16"),
        gzip.compress(b"7 -5\n10 1099511627776\n", mtime=0),
        [(7, -5), (10, 2**40)],
        np.array([(7, -5), (10, 2**40)]),
    ],
)
def test_pairs_in_any_dialect(tmp_path, content):
    assert read(tmp_path, NUMBERED, content) == [(1, 0), (2, 3)]


@pytest.mark.parametrize(
    "content",
    [
        "New York\tKöln\n# a comment\n#tag\ta,b\n",
        'source,target\nNew York,Köln\n#tag,"a,b"\n',
        '"New York" Köln\n#tag a,b\n',
        [("New York", "Köln"), ("#tag", "a,b")],
    ],
)
def test_names(tmp_path, content):
    assert read(tmp_path, NAMED, content) == [(3, 2), (0, 4)]


def test_other_layouts(tmp_path):
    assert read(tmp_path, NAMED, "Bonn\n" * 50 + "New York\na,b", VERTICES)[49:] == [
        (1,),
        (3,),
        (4,),
    ]
    assert read(tmp_path, NUMBERED, "", PAIRS) == []
    for lists in ("7 10 -5\n\n10\n", "7,10,-5\n10,,\n", [(7, 10, -5), 10]):
        assert read(tmp_path, NUMBERED, lists, LISTS) == [[1, 2, 0], [2]]
    for updates in ("+ 7 10 2.5\n- 10 7\n", [("+", 7, 10, 2.5), ("-", 10, 7)]):
        assert read(tmp_path, NUMBERED, updates, UPDATES) == [(0, 1, 2, 2.5), (1, 2, 1, 1)]


@pytest.mark.parametrize(
    ("edges", "content", "layout", "message"),
    [
        (NUMBERED, "7 10\n" * 99 + "7 8\n", PAIRS, "line 100: the graph has no vertex '8'"),
        (NUMBERED, "7 18446744073709551611\n", PAIRS, "line 1: the graph has no vertex"),
        (NUMBERED, "7 10\n#\n7\n", PAIRS, "line 3: expected 'source target', but found 1 field"),
        (NUMBERED, "7 10 7\n", PAIRS, "line 1: expected 'source target', but found 3"),
        (NUMBERED, "7,10\n,7\n", PAIRS, "line 2: a vertex id is missing"),
        (NUMBERED, "7 10\n#N/A 7\n", PAIRS, "line 2: the vertex id '#N/A'"),
        (NUMBERED, "left right\n7 10\n", PAIRS, "line 1: the vertex id 'left'"),
        (NUMBERED, "+ 7 10\n* 7 10\n", UPDATES, "line 2: expected '\\+' or '-', not '\\*'"),
        (NUMBERED, "+ 7 10 nan\n", UPDATES, "line 1: the weight 'nan'"),
        (NUMBERED, b"7 \0\1\2", PAIRS, "binary data"),
        (NAMED, "Bonn,Köln\nBonn,Bon\n", PAIRS, "line 2: the graph has no vertex 'Bon'"),
        ([("a", "b"), ("a", "a b")], "a b\n", LISTS, "line 1: this may be the vertices"),
        (NAMED, [("Bonn", "Ulm")], PAIRS, "no vertex 'Ulm'"),
        (NUMBERED, [(7, 10, 7)], PAIRS, "must be 'source target'"),
    ],
)
def test_bad_queries(tmp_path, edges, content, layout, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, edges, content, layout)


def test_answers_keep_their_order_and_errors_their_lines(tmp_path):
    pairs = np.random.default_rng(1).integers(50, size=(300, 2))
    np.savetxt(tmp_path / "pairs", pairs, "%d", header="pairs")

    def degree(batch, whole):
        return {"degree": np.diff(whole.offsets)[batch.fields[1]]}

    def job(ctx, answer=degree):
        graph = Graph(ctx.distribute([(u, v) for v in range(50) for u in range(v)]))
        queries = read_queries(graph, tmp_path / "pairs", PAIRS)
        return queries.answer(answer, replicate(graph, "This")).all_gather()

    assert sweep(job, 2, step=4) == [(s, t, t) for s, t in pairs.tolist()]
    line = 2 + np.flatnonzero(pairs[:, 0] == pairs[:, 1])[0]
    with pytest.raises(InputError, match=f"pairs, line {line}: the same"):
        run(lambda ctx: job(ctx, lambda b, _: b.require(np.not_equal(*b.fields), "the same") or {}))


def test_a_graph_that_cannot_fit_is_refused(monkeypatch):
    with Context() as ctx:
        graph = Graph(ctx.distribute([(u, u + 1) for u in range(1000)]))
        monkeypatch.setattr(platform, "available_memory", lambda: 20_000)
        with pytest.raises(InputError, match="Counting 5-cycles needs the whole graph"):
            count_five_cycles(graph)
