"""Every Arrow type passes through every operator, the log, a spill, a checkpoint and a file."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from tables.arrow_types import assert_same, every_type

from planaria import Context, InputError, col
from support import Kill, run

TABLE = every_type()
OTHERS = TABLE.schema.names[1:]
IDS = {"id": np.arange(len(TABLE))}
OPERATORS = {
    "filter": lambda t: t.filter(lambda row: row.id >= 0).filter(col("id") >= 0),
    "sort": lambda t: t.sort("id", reverse=True).limit(99),
    "distinct": lambda t: t.distinct("id"),
    "reduce": lambda t: t.reduce_by_key("id", "first"),
    "inner_join": lambda t: t.ctx.from_numpy(IDS).inner_join(t, "id", "id"),
    "join": lambda t: t.join(t.ctx.from_numpy(IDS), "id", how="left"),
    "concat": lambda t: t.limit(5).concat(t.filter(col("id") >= 5)).rebalance(),
    "zip": lambda t: t.zip(t.ctx.from_numpy(np.arange(12))).zip_with_index().drop("value", "index"),
    "prefix_sum": lambda t: t.prefix_sum(column="id", into="total").drop("total"),
    "sample": lambda t: t.sample(12),
    "checkpoint": lambda t: t.cached().checkpoint(),
    "map_batches": lambda t: t.map_batches(lambda rows: rows, format="arrow"),
}


def gathered(job, ranks=1, kills=(), **options):
    tables = []
    run(lambda ctx: tables.append(job(ctx).to_arrow()), ranks, kills, blocks=3, **options)
    return tables[0]


@pytest.mark.parametrize("memory", [None, 20_000])
@pytest.mark.parametrize("name", OPERATORS)
def test_operators(name, memory):
    found = gathered(lambda ctx: OPERATORS[name](ctx.from_arrow(TABLE)).sort("id"), memory=memory)
    assert_same(found, TABLE)


def test_the_log():
    found = gathered(lambda ctx: ctx.from_arrow(TABLE).distinct("id").sort("id"), 3, [Kill(1, 4)])
    assert_same(found, TABLE)


@pytest.mark.parametrize("name", OTHERS)
def test_any_type_is_a_key_and_a_value(name):
    values = TABLE[name].to_pylist()
    counts = [values.count(value) for value in values]
    with Context(blocks=2) as ctx:
        rows = ctx.from_arrow(TABLE.select(["id", name]))
        groups = rows.aggregate(name, n="count", id=("id", "min"), same=(name, "last")).sort("id")
        found = groups.to_arrow()
        pairs = rows.join(rows, name).size()
        padded = rows.limit(0).join(rows.select("id"), "id", how="right").to_arrow()
    firsts = sorted(set(map(values.index, values)))
    assert found[name].type == found["same"].type == padded[name].type == TABLE[name].type
    assert found[name].to_pylist() == found["same"].to_pylist() == [values[i] for i in firsts]
    assert found["n"].to_pylist() == [counts[i] for i in firsts]
    assert pairs == sum(n for n, value in zip(counts, values, strict=True) if value is not None)
    assert padded[name].to_pylist() == [None] * len(values)


@pytest.mark.parametrize("per_block", [False, True])
@pytest.mark.parametrize("kept", [12, 0])
@pytest.mark.parametrize("by", ["expression", "function", "batches"])
def test_a_parquet_file_is_copied_whole(tmp_path, per_block, kept, by):
    pq.write_table(every_type(parquet=True), tmp_path / "in", row_group_size=2)
    with Context(blocks=3) as ctx:
        rows = ctx.read_parquet(tmp_path / "in")
        if by == "batches":
            rows = rows.map_batches(lambda batch: batch[batch["id"] < kept])
        else:
            rows = rows.filter(col("id") < kept if by == "expression" else lambda r: r.id < kept)
        rows.write_parquet(tmp_path / "out", per_block=per_block)
    parts = sorted((tmp_path / "out").iterdir()) if per_block else [tmp_path / "out"]
    found = pa.concat_tables(map(pq.read_table, parts))
    assert_same(found, pq.read_table(tmp_path / "in").slice(0, kept))


def test_all_parts_share_one_schema(tmp_path):
    blocks = [[[{"a": 1, "b": None}]], [], [[{"a": 2.5, "b": "x"}]]]
    with Context(blocks=3) as ctx:
        ctx.generate_blocks(blocks.__getitem__).write_parquet(tmp_path / "out", per_block=True)
    found = [pq.read_schema(part).types for part in (tmp_path / "out").iterdir()]
    assert found == [[pa.float64(), pa.string()]] * 2


def test_older_operators_keep_the_schema_of_no_rows():
    with Context(blocks=2) as ctx:
        none = ctx.from_arrow(pa.table({"k": ["a"], "n": [1]})).filter(lambda row: False)
        asked = {"n": "sum", "rows": "count", "mean": ("n", "mean")}
        reduced = none.reduce_by_key("k", asked).sort("k").to_arrow()
        joined = none.inner_join(none, "k", "k").distinct().to_arrow()
    assert [str(kind) for kind in reduced.schema.types] == ["string", "int64", "int64", "double"]
    assert joined.schema.names == ["k", "n", "n_right"]


def test_sums_skip_nulls_and_nan_spreads(tmp_path):
    cents = pa.array([Decimal(10**35), None, Decimal("0.01"), None], pa.decimal128(38, 2))
    columns = {"k": [1, 1, 1, 2], "cents": cents, "n": [2**53, None, 1, None]}
    table = pa.table(columns | {"x": [1.0, None, 2.0, float("nan")]})
    pq.write_table(table, tmp_path / "f", row_group_size=1)
    exact = Decimal(f"{10**35}.01")
    with Context(blocks=3) as ctx:
        rows = ctx.read_parquet(tmp_path / "f")
        sums = rows.reduce_by_key("k", "sum").sort("k").to_arrow().to_pydict()
        means = rows.reduce_by_key("k", {"x": "mean", "top": ("n", "max")}).sort("k").take(1)
        assert rows.sum(["cents", "n"]) == (exact, 2**53 + 1)
        assert np.isnan(rows.sum("x"))
        assert rows.prefix_sum(column="x").to_numpy("x")[:3].tolist() == [1, 1, 3]
        cents = rows.reduce_by_key("k", {"cents": "mean"}).sort("k").all_gather()
        assert cents == [(1, exact / 2), (2, None)]
    assert (sums["cents"], sums["n"]) == ([exact, None], [2**53 + 1, None])
    assert repr(sums["x"]) == "[3.0, nan]"
    assert means == [(1, 1.5, 2**53)]


def test_inner_join_still_matches_none(tmp_path):
    pq.write_table(pa.table({"k": ["a", None]}), tmp_path / "f")
    with Context(blocks=3) as ctx:
        rows = ctx.read_parquet(tmp_path / "f")
        assert rows.inner_join(ctx.distribute([{"k": None}]), "k", "k").all_gather() == [(None,)]


def test_times_with_a_zone_meet_only_such_times(tmp_path):
    instant = dt.datetime(2024, 6, 30, 22, 30, tzinfo=dt.UTC)
    pq.write_table(
        pa.table({"t": pa.array([instant], pa.timestamp("us", "+02:00"))}), tmp_path / "f"
    )
    with Context(blocks=1) as one, Context(blocks=5) as five:
        for ctx in (one, five):
            rows = ctx.read_parquet(tmp_path / "f")
            others = [{"t": instant}], [{"t": np.datetime64("2024-06-30T22:30", "us")}]
            assert [rows.inner_join(ctx.distribute(o), "t", "t").size() for o in others] == [1, 0]


@pytest.mark.parametrize(
    ("times", "unit"),
    [([253402214400 * 10**6, None, 1], "us"), ([1, None, 2**60 + 1], "ns")],
)
def test_old_time_stamps_get_a_unit_that_holds_them(tmp_path, times, unit):
    kind = pa.timestamp(unit)
    table = pa.table({"t": pa.array(times, kind), "all": pa.array([times] * 3, pa.list_(kind))})
    pq.write_table(table, tmp_path / "f", use_deprecated_int96_timestamps=True, store_schema=False)
    assert_same(gathered(lambda ctx: ctx.read_parquet(tmp_path / "f")), table)


def test_an_encrypted_column_is_an_error_and_the_others_can_be_read(tmp_path):
    import base64

    import pyarrow.parquet.encryption as encryption

    class Keys(encryption.KmsClient):
        def wrap_key(self, key, name):
            return base64.b64encode(key)

    wanted = encryption.EncryptionConfiguration(
        footer_key="f", column_keys={"c": ["pay"]}, plaintext_footer=True
    )
    factory = encryption.CryptoFactory(lambda _: Keys())
    keys = factory.file_encryption_properties(encryption.KmsConnectionConfig(), wanted)
    pq.write_table(pa.table({"id": [1], "pay": [2]}), tmp_path / "f", encryption_properties=keys)
    with Context() as ctx:
        rows = ctx.read_parquet(tmp_path / "f")
        assert rows.filter(col("id") > 0).select("id").all_gather() == [(1,)]
        with pytest.raises(InputError, match="Leave out the encrypted columns"):
            rows.filter(col("pay") > 0).size()
