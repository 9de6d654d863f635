"""What a DIA and a graph show of themselves."""

import dataclasses
import pickle

import numpy as np
import pytest

from planaria import Context, col
from planaria.algorithms import Graph
from support import run, sweep

CALLS = []


def note(item):
    CALLS.append(item)
    return item


@dataclasses.dataclass
class Point:
    x: int
    label: str | None


@pytest.fixture
def ctx():
    CALLS.clear()
    with Context(blocks=20) as ctx:
        yield ctx


def lines(shown):
    return [line.split() for line in repr(shown).splitlines()]


def test_showing_gives_the_schema_and_runs_nothing(ctx):
    rows = ctx.from_numpy({"a": [1, 2], "b": ["x", "y"]})
    joined = rows.join(rows.select("a", c=col("a") / 2.0), "a").sort("c")
    opaque, graph = rows.map(note), Graph(rows.select(tail=col("a"), head=col("a")))
    before = ctx.report()["exchanges"], ctx._engine.plan.size
    assert repr(joined).startswith("<DIA from table operators, 20 blocks")
    assert repr(joined).endswith("; a: int64, b: large_string, c: double>")
    assert "<tr><td>c</td><td>double</td></tr>" in joined._repr_html_()
    assert repr(opaque) == "<DIA from map, 20 blocks>" and "head()" in opaque._repr_html_()
    assert repr(graph) == "<directed Graph, not built yet; tail: int64, head: int64>"
    assert "<td>tail</td>" in graph._repr_html_()
    assert (ctx.report()["exchanges"], ctx._engine.plan.size) == before and not CALLS


def test_a_graph_shows_its_first_edges_without_being_built(ctx):
    graph = Graph(ctx.distribute([("a", "b", 0.5), ("b", "c", 2.0)]))
    assert graph.head(1) == [("a", "b", 0.5)] and "not built" in repr(graph)
    assert lines(graph.head())[:2] == [
        ["tail", "head", "weight"],
        [*["large_string"] * 2, "double"],
    ]
    assert graph.in_degree().head(2) == [("a", 0), ("b", 1)]
    assert repr(graph).endswith("and 2 edges; tail: string, head: string, weight: float64>")


def test_head_reads_only_the_blocks_that_it_needs(ctx):
    numbers = ctx.generate(200).map(note)
    assert numbers.head(3) == [0, 1, 2] and max(CALLS) < 10
    assert numbers.head(11) == list(range(11)) and max(CALLS) < 80
    assert numbers.filter(lambda n: n > 196).head() == [197, 198, 199]
    assert numbers.head(0) == []
    with pytest.raises(ValueError, match="n "):
        numbers.head(-1)


def test_head_of_a_sort_does_not_sort():
    def job(ctx):
        first = ctx.from_numpy(np.arange(200_000)[::-1]).sort().head(2)
        return first, ctx.report()["bytes"]["shuffled"]

    first, shuffled = run(job).value
    assert first == [0, 1] and shuffled < 20_000


@pytest.mark.parametrize(
    "items, expected",
    [
        ([1, 2.5], "item/int | float/1/2.5"),
        ([("a", 1)], "0 1/str int/a 1"),
        ([{"a": 1}, {"b": None}], "a b/int None/1/None"),
        ([Point(1, None), Point(2, "b")], "x label/int None | str/1 None/2 b"),
        (["a\nb\x1b"], "item/str/a\\nb\\x1b"),
        (["x" * 100], f"item/str/{'x' * 59}…"),
        (np.arange(2, dtype=np.uint8), "item/uint8/0/1"),
        (np.array([(1, 2.0)], [("a", "i4"), ("b", "f8")]), "a b/int float/1 2.0"),
    ],
)
def test_every_kind_of_item_is_a_row(ctx, items, expected):
    assert "/".join(map(" ".join, lines(ctx.distribute(items).head()))) == expected


def test_an_empty_table_keeps_its_columns(ctx):
    empty = ctx.from_numpy({"a": [1]}).filter(col("a") > 1).head()
    assert lines(empty) == [["a"], ["int64"], ["(no", "items)"]]
    assert "no items" in repr(ctx.generate(0).head())


def test_users_text_stays_text(ctx):
    rows = ctx.from_numpy({"<i>": ["<script>&"]})
    for page in (rows._repr_html_(), rows.head()._repr_html_()):
        assert "&lt;i&gt;" in page and "<i>" not in page and "<script>" not in page
    assert pickle.loads(pickle.dumps(rows.head())) == [("<script>&",)]


def test_head_survives_failures():
    assert sweep(lambda ctx: ctx.generate(24).head(5)) == [0, 1, 2, 3, 4]
