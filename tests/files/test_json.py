import datetime as dt
import json

import pyarrow as pa
import pytest
from files.graphs import saved
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.framework import InputError
from support import run, sweep


def read(path, blocks=3, **options):
    return run(lambda ctx: ctx.read_json(path, **options).to_arrow(), 1, blocks=blocks).value


LOG = """\
{"id": 1, "at": "2024-01-31T12:00:00+02:00", "user": {"name": "é"}, "tags": []}

{"id": 2.5, "user": {"since": "2020-01-01", "name": null}, "tags": [null, null]}
  {"tags": ["a"], "big": 9007199254740993}
{}
"""


@pytest.mark.parametrize("blocks", [1, 2, 30])
def test_missing_and_nested_fields_have_one_schema(tmp_path, blocks):
    assert read(saved(tmp_path, "f", LOG), blocks).to_pydict() == {
        "id": [1.0, 2.5, None, None],
        "at": ["2024-01-31T12:00:00+02:00", None, None, None],
        "user": [{"name": "é", "since": None}, {"name": None, "since": "2020-01-01"}, None, None],
        "tags": [[], [None, None], ["a"], None],
        "big": [None, None, 2**53 + 1, None],
    }


def test_types_and_columns(tmp_path):
    text = '{"a": 1, "b": "7", "c": "2024-01-31", "d": 1}\n{"a": [true], "b": 8, "d": {}}\n'
    types = {"a": str, "b": int, "c": dt.date}
    for blocks in (1, 9):
        table = read(saved(tmp_path, "f", text), blocks, columns=list("cab"), types=types)
        assert table.to_pydict() == {
            "c": [dt.date(2024, 1, 31), None],
            "a": ["1", "[true]"],
            "b": [7, 8],
        }
    path = saved(tmp_path, "f", f'{{"id": {2**64 - 1}}}')
    assert read(path, types={"id": pa.uint64()})["id"].to_pylist() == [2**64 - 1]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ('{"a": 2', "line 2: this is not JSON"),
        ('{"a": 2} {"a": 3}', "line 2: this is not JSON"),
        ("null", "line 2: expected an object"),
        ('[{"a": 2}]', "line 2: expected an object.*jq"),
        ('{"a": "2"}', "line 2: 'a' is text here, but a number before.*types="),
        ('{"u": {"n": [1]}}', "line 2: 'u.n' is a list here, but text before"),
        ('{"a": 2, "a": 3}', "line 2: the key 'a' stands twice"),
        (f'{{"b": {2**64 - 1}}}', "line 2: no type holds all values of 'b' exactly"),
        (f'{{"f": {2**53 + 1}}}', "line 2: .*'f'.*types="),
        pytest.param(
            '{"d": ' + "[" * 200 + " " * 2000 + "]" * 200 + "}", "line 2: .* too deeply", id="deep"
        ),
    ],
)
def test_a_bad_line_is_named(tmp_path, second, message):
    path = saved(tmp_path, "f", f'{{"a": 1, "f": 0.5, "u": {{"n": "x"}}}}\n{second}\n')
    for blocks in (1, 9):
        with pytest.raises(InputError, match=message):
            read(path, blocks)


TEXTS = st.text('a"\\\n\t\x01é\u2028', max_size=4)
ROW = st.fixed_dictionaries(
    {
        "n": st.none() | st.integers(-(2**63), 2**63 - 1),
        "x": st.none() | st.floats(allow_nan=False),
        'a "key"': st.none() | TEXTS,
        "inner": st.none()
        | st.fixed_dictionaries({"l": st.none() | st.lists(st.none() | TEXTS, max_size=3)}),
    }
)


@settings(max_examples=25)
@given(st.lists(ROW, min_size=1, max_size=5), st.booleans())
def test_what_is_written_is_read_back(tmp_path, rows, as_columns):
    def job(ctx):
        dia = ctx.from_arrow(pa.Table.from_pylist(rows)) if as_columns else ctx.distribute(rows)
        return dia.write_json(tmp_path / "f")

    assert run(job, 1, blocks=2).value == len(rows)
    assert list(map(json.loads, (tmp_path / "f").read_bytes().splitlines())) == rows
    assert read(tmp_path / "f").to_pylist() == rows


def test_every_kill_while_reading(tmp_path):
    path = saved(tmp_path, "f", LOG)
    rows = sweep(lambda ctx: ctx.read_json(path, columns=["id"]).all_gather(), blocks=3, step=2)
    assert rows == [(1.0,), (2.5,), (None,), (None,)]
