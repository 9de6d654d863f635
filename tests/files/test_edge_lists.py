import gzip
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.algorithms.files import read_edges, rows
from planaria.framework import InputError, TextFile
from support import bits, run

EDGES = [(1, 2), (2, 30), (30, 1), (4, 4)]
WEIGHTED = [(1, 2, 0.5), (2, 30, 2.0), (30, 1, -1.25)]


@pytest.fixture
def read(tmp_path):
    def read(content=None, blocks=(1, 3, 50), name="g.txt", **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)

        def job(ctx):
            return read_edges(ctx, tmp_path / name, **options).edges.all_gather()

        first, *others = (run(job, 1, blocks=count).value for count in blocks)
        assert all(bits(other) == bits(first) for other in others)
        return first

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 30\n30 1\n4 4",
        "# Nodes: 4\n# From\tTo\n1\t2\r\n2\t30\r\n30\t1\r\n4\t4\r\n",
        "1 2\r2 30\r30 1\r4 4\r",
        "  1   2 \n\n2\t30\n% middle\n30 1 # why not\n+4 04\n\n\n",
        "u,v\n1,2\n2,30\n30,1\n4,4\n",
        "Follows\t\nwho\twhom\n1\t2\n2\t30\n30\t1\n4\t4\n".encode("utf-16"),
        '\ufeff"a";"b"\n"1";"2"\n"2";"30"\n;\n"30";"1"\n"4";"4"\n',
        "sep=|\n1|2\n2|30\n30|1\n4|4\n",
        "1, 2,\n2, 30,\n30, 1,\n4, 4,\n",
        "1.0,2.0\n2.0,30.0\n30.0,1.0\n4.0,4.0\n",
        "Id,Target,Source,Type\n0,2,1,x\n1,30,2,x y\n2,1,30,\n3,4,4,x\n",
        "from to timestamp\n1 2 9\n2 30 9\n30 1 9\n4 4 9\n",
        'from to\n"1" 1 2\n"2" 2 30\n"3" 30 1\n"4" 4 4\n',
        "1 2 knows\n2 30 works for\n30 1 knows\n4 4 is\n",
        "1 2\n2 30\n\ufeff30 1\n4 4\n",
        gzip.compress(b"% c\n1 2\n2 30\n30 1\n4 4\n", mtime=0),
    ],
)
def test_variants_of_an_edge_list(read, content):
    assert read(content) == EDGES


@pytest.mark.parametrize(
    "content",
    [
        "1 2 .5\n2 30 2\n30 1 -125E-2\n",
        "% asym signed\n1 2 0.5 1200\n2 30 2\n30 1 -1.25 1300\n",
        "1;2;0,5\n2;30;2\n30;1;-1,25\n",
        "1 2 0,5\n2 30 2\n30 1 -1,25\n",
        "a,b,year,Weight\n1,2,2001,0.5\n2,30,2002,2\n30,1,2003,-1.25\n",
    ],
)
def test_variants_with_weights(read, content):
    assert bits(read(content)) == bits(WEIGHTED)
    assert read(content, weighted=False) == EDGES[:3]


def test_what_other_libraries_write(read, tmp_path):
    path = tmp_path / "g.txt"
    network = nx.DiGraph((u, v, {"kind": "a b", "weight": w}) for u, v, w in WEIGHTED)
    frame = pd.DataFrame(WEIGHTED, columns=["source", "target", "weight"])
    for write in (
        lambda: nx.write_edgelist(network, path),
        lambda: nx.write_weighted_edgelist(network, path),
        lambda: np.savetxt(path, WEIGHTED),
        lambda: frame.to_csv(path),
        lambda: frame.to_csv(path, sep=";", decimal=",", index=False),
        lambda: frame.set_axis([7, 8, 5]).to_parquet(path),
    ):
        write()
        assert read() == WEIGHTED
    nx.write_edgelist(nx.DiGraph(EDGES), path)
    assert read() == EDGES


def test_ids_of_every_length_and_sign(read):
    unsigned = [(10**digits - 1, 10**digits) for digits in range(20)] + [(2**64 - 1, 2**63)]
    signed = [(2**63 - 1, -(2**63)), (2**31, -1), (2**31 - 1, 0)]
    for edges in (unsigned, signed):
        assert read("".join(f"{u} {v}\n" for u, v in edges)) == edges


def test_weights_are_rounded_as_python_does(read):
    chance = random.Random(1)
    texts = [repr(chance.random() * 10 ** chance.randint(-300, 300)) for _ in range(2000)]
    texts += [f"{chance.random() * 1000:.{chance.randint(0, 25)}f}" for _ in range(2000)]
    texts += ["5e-324", "1.7976931348623157e308", "9007199254740993.0", "1e23", "-0.0", "1e-999"]
    for lead in ("", " "):
        edges = read("".join(f"{lead}1 2 {text}\n" for text in texts), blocks=[2])
        assert bits([weight for _, _, weight in edges]) == bits(list(map(float, texts)))
    assert bits(read(f"1 2 3\n1 2 {2**62 + 1}\n")) == bits([(1, 2, 3), (1, 2, 2**62 + 1)])


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("ann bo\ncy dee\n", {}, [("ann", "bo"), ("cy", "dee")]),
        ("ann,7\nbo,ann\n8,9\n", {}, [("ann", "7"), ("bo", "ann"), ("8", "9")]),
        (
            'Source,Target\nNew York,"a, ""b"""\n"#x",é"\n',
            {},
            [("New York", 'a, "b"'), ("#x", 'é"')],
        ),
        (
            "New York\tRio\t1\nRio\tSan José\t2\n",
            {},
            [("New York", "Rio", 1), ("Rio", "San José", 2)],
        ),
        ("10.0.0.1 192.168.100.200\n", {}, [("10.0.0.1", "192.168.100.200")]),
        ("node1,node2\nnode3,node4\n", {}, [("node1", "node2"), ("node3", "node4")]),
        ("007 7\n", {"names": True}, [("007", "7")]),
        ("ann,bo\ncy,dee\n", {"header": True}, [("cy", "dee")]),
        ("1 2 3 4\n5 6 7 8 9\n", {"columns": [2, 1, 4]}, [(2, 1, 4), (6, 5, 8)]),
        ("a:b:c\n1:2:3\n", {"columns": ["c", "a"], "separator": ":"}, [(3, 1)]),
        ("1;2;1,250\n", {"decimal": ","}, [(1, 2, 1.25)]),
        ("% bip unweighted\n% 2 3 2\n1 1\n2 2\n", {}, [(1, 4), (2, 5)]),
        ("% sym unweighted\n1 2\n3 3\n", {"directed": True}, [(1, 2), (2, 1), (3, 3)]),
        ("# nothing\n", {}, []),
        ("source,target\n", {}, []),
        ("", {}, []),
    ],
)
def test_names_and_options(read, content, options, edges):
    assert read(content, **options) == edges


def test_the_parts_of_an_edge_list(read, tmp_path):
    (tmp_path / "parts").mkdir()
    for name, content in enumerate(["", "u,v\n1,2\n", "u,v\n2,30\n", "30,1\n4,4"]):
        (tmp_path / "parts" / str(name)).write_text(content)
    assert read(name="parts") == read(name="parts/*") == EDGES


MANY = "1 2\n" * 300


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n3 x\n", "line 2: the vertex id 'x' is not a 64-bit integer.*--names"),
        ("1 x\n2 3\n4 5\n", "line 1: the vertex id 'x'"),
        (MANY + "3 4x\n", "line 301: the vertex id '4x'"),
        (MANY + "3\n", "line 301: expected 2 fields separated by blanks, but found 1: '3'"),
        (MANY + "3,4\n", "line 301: expected 2 fields"),
        ("# adjacency\n7 8 9\n8 9\n9 7 8\n", "line 3: expected 3 fields.*--columns"),
        ("u,v\n#N/A,1\n2,3\n3,4\n", "line 2: #N/A is a spreadsheet's error"),
        ("#DIV/0! 1\n2 3\n3 4\n", "line 1: #DIV/0! is a spreadsheet's error"),
        ("target,weight\n1,2\n", "cannot tell which of the columns"),
        ("1,2\n,3\n", "line 2: a vertex id is missing"),
        ("1,2\n2,3\n3,4,5\n", "line 3: expected 2 fields"),
        ("1 2\n1.5 2\n", "line 2: the vertex id '1.5'"),
        ("1 2\n1.000 2\n", "line 2: the point .* may mark thousands"),
        ("1,2\n1.23457E+11,2\n", "line 2: .* has lost digits"),
        (f"1 2\n{2**64} 2\n", "line 2: the vertex id '18446744073709551616'"),
        (f"1 {2**63}\n{MANY}-1 2\n", "negative.*--names"),
        ("1 2 1\n2 3 nan\n", "line 2: the weight 'nan' is not a finite number"),
        ("1 2 1\n2 3 1e999\n", "line 2: the weight '1e999'"),
        ("1 2 0.5\n" * 300 + "2 3 1,5\n", "line 301: the weight '1,5'.*--decimal"),
        ("1;2;1,250\n2;3;7\n", "line 1: .* decimals or thousands"),
        ('1,2,x\n2,3,"two\nlines"\n', "line 2: a quoted field must end on its line"),
        ("ann,bo\ncy,dee\n", "line 1: cannot tell .* --header or --no-header"),
        ("java c\n#python java\n", "line 2: this may be a comment, or an edge"),
        ("#python java\njava c\n", "line 1: this may be a comment, or an edge"),
        ('{"nodes": []}', "line 1: this looks like JSON"),
        (b"\x01\x00\x00\x00\x02\x00\x00\x00", "binary data"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, content, message):
    for blocks in (1, 7):
        with pytest.raises(InputError, match=message):
            read(content, [blocks])


def test_weights_can_be_insisted_on(read):
    with pytest.raises(InputError, match="no weights"):
        read("1 2\n", weighted=True)


PIECES = ["1", "23", "12345678", "0.5", " ", " ", "\t", ",", ",", "#", '"', "x", "e", "-", "\r"]


@settings(max_examples=600)
@given(
    st.sampled_from(" ,\t"),
    st.lists(st.sampled_from(PIECES), max_size=5),
    st.sampled_from([(None, 2, 2), (None, 3, 3), (None, 2, 4), (2, 3, 3), (2, 3, 9)]),
)
def test_the_fast_parser_accepts_nothing_that_the_general_one_reads_otherwise(
    tmp_path, separator, pieces, shape
):
    (tmp_path / "f").write_text(f"1{separator}2{''.join(pieces)}\n", newline="")
    (chunk,) = TextFile.find(tmp_path / "f")[0].chunks()
    form = rows.RowFormat(separator, 0, 1, *shape)

    def outcome(parse):
        try:
            return [row for batch in parse() for row in batch]
        except InputError as error:
            return str(error)

    both = outcome(lambda: rows.parse_rows(form, 0, [[chunk]]))
    assert both == outcome(lambda: [rows._any_edges(form, chunk, 0)])


def test_ordinary_files_never_leave_the_fast_parser(read, monkeypatch):
    monkeypatch.delattr(rows, "_any_edges")
    assert read("# top\n1\t2\r\n2\t30\r\n30\t1\r\n4\t4\r\n") == EDGES
    assert read("u,v,w,t\n1,2,0.5,9\n2,30,2,9\n30,1,-1.25,9\n") == WEIGHTED
    assert read("c top\np sp 30 1\na 1 30 7\n") == [(1, 30, 7)]
