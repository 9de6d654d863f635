"""A table with a column of every kind of Arrow type."""

import datetime as dt
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

_NOON = dt.datetime(2024, 6, 30, 12, tzinfo=dt.UTC)
_VALUES = {
    pa.int8(): [1, -2],
    pa.int64(): [2**60 + 1, -7],
    pa.uint64(): [2**64 - 1, 0],
    pa.float32(): [0.5, -1.5],
    pa.bool_(): [True, False],
    pa.string(): ["é", ""],
    pa.large_string(): ["a", "bc"],
    pa.string_view(): ["a", "longer than twelve bytes"],
    pa.binary(): [b"\0\xff", b""],
    pa.binary(2): [b"ab", b"cd"],
    pa.decimal128(9, 2): [Decimal("2.50"), Decimal("-0.01")],
    pa.decimal128(38, 4): [Decimal(10**33), Decimal("-1.0001")],
    pa.decimal256(50, 0): [Decimal(-(10**45)), Decimal(3)],
    pa.date32(): [dt.date(9999, 12, 31), dt.date(1, 1, 1)],
    pa.time64("us"): [dt.time(1, 2, 3, 4), dt.time(0)],
    pa.duration("ms"): [dt.timedelta(1), dt.timedelta(0)],
    pa.timestamp("ns"): [1, 2**60],
    pa.timestamp("us", "+02:00"): [_NOON, _NOON + dt.timedelta(1)],
    pa.dictionary(pa.int32(), pa.string()): ["x", "y"],
    pa.list_(pa.int64()): [[1, None], []],
    pa.large_list(pa.string()): [["a"], ["b", None]],
    pa.struct({"a": pa.int32(), "b": pa.list_(pa.string())}): [{"a": 1, "b": ["x"]}, {"a": None}],
    pa.map_(pa.string(), pa.int64()): [[("a", 1), ("b", None)], []],
    pa.null(): [None, None],
}


def every_type(rows=12, parquet=False):
    """Column `id` numbers the rows. With `parquet`, only types that such a file gives back."""
    picks = [(0, 1, 2, 1, 0)[row % 5] for row in range(rows)]
    columns = {"id": pa.array(range(rows), pa.int64())}
    for kind, values in _VALUES.items():
        columns[str(kind)] = pa.array([[*values, None][pick] for pick in picks], kind)
    columns["uuid"] = pa.array([uuid.UUID(int=pick).bytes for pick in picks], pa.uuid())
    columns["point"] = pa.array([[pick, 0.5] for pick in picks], pa.list_(pa.float64(), 2))
    if not parquet:
        columns["runs"] = pc.run_end_encode(pa.array(picks, pa.int64()))
        columns["views"] = pa.array([[str(pick)] for pick in picks], pa.list_(pa.string_view()))
    table = pa.table(columns)
    return table.append_column(pa.field("required", pa.int32(), False), [pa.array(picks, "int32")])


def assert_same(found, expected):
    """Equal schemas and values, however dictionaries number theirs."""
    assert found.schema.equals(expected.schema)
    found.validate(full=True)
    for name in expected.schema.names:
        assert found[name].to_pylist() == expected[name].to_pylist(), name
