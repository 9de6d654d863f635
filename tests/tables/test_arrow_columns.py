import pickle
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from tables.arrow_types import assert_same, every_type

from planaria.framework.columns import ArrowColumn, Columns, Text, arrays, concat, items, take

TABLE = every_type()


def stored(rows):
    buffers = []
    data = pickle.dumps(rows, 5, buffer_callback=buffers.append)
    return data, [bytes(buffer.raw()) for buffer in buffers]


def rows_at(table, positions):
    return pa.concat_tables([table.slice(0, 0), *(table.slice(p, 1) for p in positions)])


@pytest.mark.parametrize("window", [slice(None), slice(3, 11), slice(9, 2, -2), slice(4, 4)])
def test_every_type_survives_a_slice_and_a_pickle(window):
    data, buffers = stored(Columns.from_arrow(TABLE)[window])
    found = pickle.loads(data, buffers=buffers).to_arrow()
    assert_same(found, rows_at(TABLE, range(len(TABLE))[window]))


def test_every_type_survives_take_and_concat():
    parts = [Columns.from_arrow(TABLE.slice(start, 2)) for start in range(0, 12, 2)]
    assert_same(take(concat(parts), [7, -1, 2, 2]).to_arrow(), rows_at(TABLE, [7, 11, 2, 2]))
    assert_same(Columns.from_arrow(pa.concat_tables([TABLE[:5], TABLE[5:]])).to_arrow(), TABLE)


def test_a_slice_stores_its_own_rows_and_equal_rows_store_alike():
    rows = Columns.from_arrow(every_type(500)).select(*set(TABLE.schema.names) - {"id"})
    assert stored(rows[1:8]) == stored(rows[401:408]) == stored(take(rows, range(6, 13)))
    words = pa.array(map(str, range(5000))).dictionary_encode()
    assert sum(map(len, stored(Columns(word=words)[7:9])[1])) < 40


def test_views_are_numpy_and_text_and_exact_rows_show_none():
    table = pa.table({"n": [7, None], "s": ["a", "b"], "d": [Decimal("1.5"), None]})
    rows = Columns.from_arrow(table)
    assert isinstance(rows["s"], Text)
    assert rows[:1]["n"].dtype == np.float64
    assert repr(list(rows)) == "[(7.0, 'a', Decimal('1.5')), (nan, 'b', None)]"
    exact = Columns.from_arrow(table, exact=True)
    assert repr(list(exact)) == "[(7, 'a', Decimal('1.5')), (None, 'b', None)]"
    for exact in (False, True):
        assert len(list(Columns.from_arrow(TABLE, exact=exact))) == len(TABLE)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (np.array([3], np.int8), pa.array([1, None, 3])),
        (np.array([0.5]), pa.array([1, None, 0.5])),
        ([None], pa.array([1, None, None])),
    ],
)
def test_arrow_columns_join_numpy_columns(other, expected):
    assert concat([Columns(a=pa.array([1, None])), Columns(a=other)]).to_arrow()["a"].chunks == [
        expected
    ]


@pytest.mark.parametrize("values", [[2**53 + 1, None], ["1", None], [b"1", None]])
@pytest.mark.parametrize("other", [[0.5], ["a"], [b"a"]])
def test_joining_unlike_columns_changes_no_value(values, other):
    joined = concat([Columns(a=pa.array(values)), Columns(a=pa.array(other))])
    assert items(joined["a"]) == values + other


def test_offsets_and_indices_widen_when_they_must(monkeypatch):
    monkeypatch.setattr(arrays, "_SHORT_BYTES", 3)
    joined = concat([Columns(s=pa.array(["ab"]))] * 2)
    assert joined.to_arrow()["s"].type == pa.large_string()
    assert joined[:1].to_arrow()["s"].type == pa.string()
    kind = pa.dictionary(pa.int8(), pa.string())
    words = [[f"{part} {n}" for n in range(100)] for part in "ab"]
    joined = concat([Columns(s=pa.array(part, kind)) for part in words])
    assert joined.to_arrow()["s"].to_pylist() == words[0] + words[1]


def test_decimals_held_as_their_digits():
    column = ArrowColumn(pa.array([-250, None]), pa.decimal128(15, 2))
    assert column.to_arrow() == pa.array([Decimal("-2.50"), None], column.type)


def test_a_wrong_name_gets_the_nearest():
    with pytest.raises(KeyError, match="Did you mean 'Price'"):
        Columns(Price=[1], shop=["a"])["prize"]
