import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planaria.framework.columns import Columns, Text, concat, items, nbytes, take, text

strings = st.lists(st.text(st.characters(), max_size=12), max_size=12)


@given(strings, st.data())
def test_text_behaves_as_a_list_of_strings(values, data):
    column = Text.from_strings(values)
    window = data.draw(st.slices(len(values)))
    picks = data.draw(st.lists(st.sampled_from(range(len(values))))) if values else []
    assert column[window].tolist() == values[window]
    assert take(column, picks).tolist() == [column[i] for i in picks] == [values[i] for i in picks]
    assert Text.concat([column[window], column]).tolist() == values[window] + values
    assert (column == column[::-1]).tolist() == list(map(str.__eq__, values, values[::-1]))
    for value in values[:1]:
        assert (column != value).tolist() == [other != value for other in values]


@pytest.mark.parametrize("kernel_bytes", [0, 1 << 30])
def test_long_and_short_strings_are_gathered(kernel_bytes, monkeypatch):
    monkeypatch.setattr(text, "_KERNEL_BYTES", kernel_bytes)
    values = ["", "a", "b" * 400, "c" * 255, "d" * 254, "", "cde", "é" * 9, ""]
    picks = np.random.default_rng(0).integers(0, len(values), 200)
    assert Text.from_strings(values).take(picks).tolist() == [values[i] for i in picks]


def test_a_slice_pickles_only_its_own_bytes_and_none_in_band():
    rows = Columns(word=["x" * 100] * 1000, number=np.arange(1000))
    buffers = []
    data = pickle.dumps(rows[500:510], 5, buffer_callback=buffers.append)
    assert len(data) < 500
    assert sum(buffer.raw().nbytes for buffer in buffers) == 1000 + 11 * 8 + 10 * 8
    assert list(pickle.loads(data, buffers=buffers)) == list(rows)[500:510]


def test_rows_are_tuples_with_names():
    row = pickle.loads(pickle.dumps(Columns({"count": [3], "two words": ["x"]})[-1]))
    assert (row.count, row["two words"], row[0], row[:1]) == (3, "x", 3, (3,))
    assert {(3, "x"): "found"}[row] == "found"
    with pytest.raises(KeyError, match="no column 'size'; the columns are count, two words"):
        row["size"]


@pytest.mark.parametrize(
    "values", [[1, "1"], [2**63, -1], [2**53 + 1, 0.5], [None, "a"], [(1, 2), (3, 4)], [b"a\0"]]
)
def test_making_a_column_changes_no_value(values):
    assert items(Columns(x=values)["x"]) == values


@pytest.mark.parametrize(
    "parts",
    [
        [np.array([2**63 + 1], np.uint64), np.array([-1])],
        [np.array([2**53 + 1]), np.array([0.5])],
        [np.array([1]), np.array(["1"])],
        [Columns(a=["x"]), Columns(a=[None]), Columns(a=[1])],
        [Columns(a=[1]), Columns(b=[2]), [(3,)]],
    ],
)
def test_concat_changes_no_value(parts):
    assert items(concat(parts)) == [item for part in parts for item in items(part)]


def test_empty_batches_do_not_decide_the_kind():
    joined = concat([[], Columns(a=np.empty(0)), Columns(a=[1]), Columns(a=[2])])
    assert joined["a"].dtype == np.int64
    assert concat([[], joined[:0]]).names == ("a",)


def test_arrow_round_trip_and_nulls():
    table = pa.table(
        {
            "text": pa.chunked_array([["skipped", "é"], ["", "z"]]),
            "coded": pa.array(["a", "b", "a", "b"]).dictionary_encode(),
            "gaps": ["a", None, "b", "c"],
            "small": [0, 1, None, 3],
            "large": [0, 2**53 + 1, None, 3],
            "point": pa.array([[0, 0], [1, 2], [3, 4], [5, 6]], pa.list_(pa.int64(), 2)),
        }
    ).slice(1)
    rows = Columns.from_arrow(table)
    assert rows["text"].tolist() == ["é", "", "z"]
    assert isinstance(rows["coded"], Text)
    assert items(rows["large"]) == [2**53 + 1, None, 3]
    np.testing.assert_equal(rows["small"], [1, np.nan, 3])
    kept = ["text", "coded", "gaps", "large", "point"]
    assert rows.select(*kept).to_arrow().to_pydict() == table.select(kept).to_pydict()


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8", "u1", "u8", "f2", "f4", "f8"])
def test_arrow_numbers_are_shared_and_read_only(dtype):
    array = pa.array(np.arange(9, dtype=dtype)).slice(2, 5)
    column = Columns.from_arrow(pa.table({"x": array}))["x"]
    assert (column.dtype, column.tolist()) == (dtype, [2, 3, 4, 5, 6])
    assert np.shares_memory(column, array.to_numpy())
    assert not column.flags.writeable


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_arrow_strings_in_slices_and_chunks(kind):
    array = pa.array(["skipped", "é", "", "last"], kind)
    assert Text.from_arrow(array.slice(1, 2)).tolist() == ["é", ""]
    chunked = pa.chunked_array([array.slice(3), array.slice(0, 0), array.slice(1, 2)])
    assert Text.from_arrow(chunked).tolist() == ["last", "é", ""]


def test_pandas_round_trip():
    frame = pd.DataFrame(
        {"s": ["a", "é"], "n": np.int8([1, 2]), "t": pd.to_datetime(["2020-01-01", None])}
    )
    rows = Columns.from_pandas(frame)
    assert isinstance(rows["s"], Text)
    pd.testing.assert_frame_equal(rows.to_pandas(), frame)


def test_size_estimates_depend_on_values_only():
    grown = [[], {}, "é" * 50]
    for number in range(100):
        grown[0].append(number)
        grown[1][number] = number
    assert nbytes(grown) == nbytes(pickle.loads(pickle.dumps(grown)))
    assert 1e6 < nbytes(["x" * 1000] * 1000) < 1.2e6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Columns(a=[1], b=[1, 2]), "a has 1, b has 2"),
        (lambda: Columns(), "at least one"),
        (lambda: Columns(a="abc"), "array or a sequence"),
        (lambda: Text(b"ab", [0, 3]), "within the 2 bytes"),
        (lambda: Columns(a=[1, 2])[np.array([True])], "mask of 1"),
        (lambda: Columns.from_pandas(pd.DataFrame([[1, 2]], columns=["a", "a"])), "Two columns"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        make()


def test_keyed_operators_load_no_heavy_library():
    script = """
import sys, planaria
with planaria.Context() as ctx:
    rows = ctx.from_numpy({"k": ["a", "b", "a"], "v": [1, 2, 3]})
    assert rows.reduce_by_key("k", "sum").inner_join(rows, "k", "k").size() == 3
print(sorted({"numba", "pandas", "pyarrow"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=120).strip() == b"[]"


def test_plain_parquet_columns_load_neither_pandas_nor_arrow_compute(tmp_path):
    path = tmp_path / "rows.parquet"
    pq.write_table(pa.table({"k": ["a", "b", "a"], "n": [1, 2, 3], "x": [0.5, 1, 2]}), path)
    script = """
import sys, planaria
with planaria.Context() as ctx:
    assert ctx.read_parquet(sys.argv[1]).reduce_by_key("k", "sum").size() == 2
print(sorted({"pandas", "pyarrow.compute"} & sys.modules.keys()))
"""
    command = [sys.executable, "-c", script, path]
    assert subprocess.check_output(command, timeout=120).strip() == b"[]"
