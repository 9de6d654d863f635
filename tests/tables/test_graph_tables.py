from decimal import Decimal

import pyarrow as pa
import pytest

from planaria import InputError
from planaria.algorithms import Graph
from support import run

CALLS = {"edge_id": [100, 101, 102], "src": [1, 1, 2], "dst": [2, 3, 3]}


def edges(columns, **names):
    def job(ctx):
        return sorted(Graph(ctx.from_arrow(pa.table(columns)), **names).edges().all_gather())

    return run(job, 1).value


def test_ends_and_weight_by_name():
    table = CALLS | {"cost": [Decimal("0.5"), Decimal(2), Decimal(1)]}
    assert edges(table, tail="dst", head="src") == [(2, 1), (3, 1), (3, 2)]
    found = edges(table, tail="src", head="dst", weight="cost")
    assert found == [(1, 2, 0.5), (1, 3, 2), (2, 3, 1)]


@pytest.mark.parametrize("titles", [["edge_id", "src", "dst"], ["edge_id", "a", "b"]])
def test_an_edge_id_is_not_taken_for_an_end(titles):
    assert edges(dict(zip(titles, CALLS.values(), strict=True))) == [(1, 2), (1, 3), (2, 3)]


def test_ends_that_come_first_count_in_their_order():
    assert edges({"dst": [2], "src": [1], "time": [7]}) == [(2, 1, 7)]


def test_mistakes():
    with pytest.raises(KeyError, match="Did you mean 'src'"):
        edges(CALLS, tail="scr", head="dst")
    with pytest.raises(TypeError, match="both ends"):
        edges(CALLS, weight="edge_id")
    with pytest.raises(InputError, match="tail=, head="):
        edges(dict.fromkeys("abcd", (1,)))
    with pytest.raises(InputError):
        edges({"a": [1, None], "b": [2, 3]}, tail="a", head="b")


def test_values_join_back_to_a_table():
    def job(ctx):
        degree = Graph(ctx.from_arrow(pa.table(CALLS))).out_degree()
        people = ctx.from_numpy({"person": [9, 2, 1], "id": ["z", "b", "a"]})
        return degree.join_to(people, "person", "calls").sort("id").to_arrow().to_pydict()

    assert run(job, 2).value == {"person": [1, 2, 9], "id": ["a", "b", "z"], "calls": [2, 1, None]}
