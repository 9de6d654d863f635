"""A damaged input gives an InputError that names the file, or a result that can be defended."""

import gzip
import re

import numpy as np
import pytest
from fuzz.edits import edited, fuzzed

from planaria import Columns, InputError
from planaria.algorithms import Graph, read_graph, write_graph
from support import bits, run

pytestmark = pytest.mark.filterwarnings("ignore::planaria.InputWarning")

EDGES = [(n % 7 + 1, (n * n + 1) % 11 + 8, n % 5 + 1) for n in range(20)]
TABLES = {
    "plain.csv": 'id,name,price,day\n1,"a, b",2.5,2024-01-31\n2,"c\nd",,2024-02-01\n3,e,7,\n',
    "german.csv": "nr;preis;tag\r\n1;1.234,50 €;31.01.2024\r\n2;-3 €;01.02.2024\r\n",
    "tabs.csv": 'a\tb\n5" pipe\t1\nNA\t2\nx\t3\n',
    "log.jsonl": '{"a": 1, "b": {"c": [1, 2]}}\n{"a": 2.5, "d": "\\u00e9"}\n\n{"b": null}\n',
}
GRAPHS = ["txt", "csv", "graph", "mtx", "gr", "graphml", "gexf", "gml", "net"]


def outcome(read, path, blocks):
    try:
        return run(read, ranks=1, blocks=blocks).value
    except InputError as error:
        assert path.name in str(error)
        return None


def on_any_blocks(read, path):
    """Where the blocks end must decide nothing."""
    whole, cut = (outcome(read, path, blocks) for blocks in (1, 3))
    assert bits(whole) == bits(cut)
    return whole


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")

    def write(ctx):
        graph = Graph(ctx.distribute(EDGES), directed=False).simple()
        for suffix in GRAPHS:
            write_graph(graph, folder / f"g.{suffix}")
        rows = Columns(number=np.arange(9), text=list("abcdefghi"))
        ctx.generate_blocks(lambda block: [rows]).write_binary(folder / "rows.bin")

    run(write, ranks=1, blocks=2)
    return folder


@pytest.mark.parametrize("packed", [False, True])
@fuzzed
def test_lines(tmp_path, packed, edits):
    text = "first\r\nzwölf\n\nlast but one\rlast".encode()
    path = tmp_path / "lines.txt"
    path.write_bytes(data := edited(gzip.compress(text, mtime=0) if packed else text, edits))
    lines = on_any_blocks(lambda ctx: ctx.read_lines(path).all_gather(), path)
    if lines is not None and data.startswith(b"\x1f\x8b\x08"):
        assert lines == ["first", "zwölf", "", "last but one", "last"]
    elif lines is not None and b"\0" not in data and not data.startswith((b"\xff", b"\xfe")):
        expected = re.split(r"\r\n|\r|\n", data.decode("utf-8-sig"))
        assert lines == expected[: -1 if not expected[-1] else None]


@pytest.mark.parametrize("name", TABLES)
@fuzzed
def test_tables(tmp_path, name, edits):
    path = tmp_path / name
    path.write_bytes(edited(TABLES[name].encode(), edits))

    def read(ctx):
        rows = ctx.read_csv(path) if name.endswith("csv") else ctx.read_json(path)
        table = rows.to_arrow()
        return str(table.schema), repr(table.to_pylist())

    on_any_blocks(read, path)


@pytest.mark.parametrize("suffix", GRAPHS)
@fuzzed
def test_graphs(tmp_path, samples, suffix, edits):
    path = tmp_path / f"g.{suffix}"
    path.write_bytes(edited((samples / path.name).read_bytes(), edits))

    def read(ctx):
        graph = read_graph(ctx, path)
        return graph.directed, graph.vertex_count, sorted(map(tuple, graph.edges().all_gather()))

    on_any_blocks(read, path)


@fuzzed
def test_binary_frames(tmp_path, samples, edits):
    path = tmp_path / "rows.bin"
    path.write_bytes(edited((samples / path.name).read_bytes(), edits))
    rows = on_any_blocks(lambda ctx: list(map(tuple, ctx.read_binary(path).all_gather())), path)
    assert rows in (None, list(enumerate("abcdefghi")) * 2) or not (rows or path.stat().st_size)
