"""What the planner spares, and that `explain` says so."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from planaria import Context, InputError, col
from planaria.framework.operators.keyed.arrow import groups
from planaria.framework.operators.tables import join

DAY = dt.datetime(2024, 1, 1)
ROWS = range(8)
TABLE = pa.table(
    {
        "n": ROWS,
        "big": pa.array([2**63 - 4 + n for n in ROWS], pa.uint64()),
        "x": [0.0, float("nan"), 2, 3, 4, 5, 6, 7],
        "money": [Decimal(n) / 100 for n in ROWS],
        "word": [*"abcdef", None, None],
        "day": [DAY.date() + dt.timedelta(n) for n in ROWS],
        "time": pa.array([DAY + dt.timedelta(n) for n in ROWS], pa.timestamp("ms")),
    }
)


@pytest.fixture
def ctx():
    with Context(blocks=4) as context:
        yield context


def block_sizes(dia):
    return dia.shards(lambda index, batches: sum(map(len, batches))).gather()


@pytest.mark.parametrize(
    ("condition", "groups", "numbers"),
    [
        (col("n") > 5, 1, [6, 7]),
        (pc.scalar(2) >= col("n"), 2, [0, 1, 2]),
        (col("n") > 1.5, 3, [2, 3, 4, 5, 6, 7]),
        (col("n").isin([0, 7]), 2, [0, 7]),
        ((col("n") == 0) | (col("word") == "c"), 2, [0, 2]),
        (col("big") > pa.scalar(2**63 + 1, pa.uint64()), 1, [6, 7]),
        (col("x") != 0, 4, [1, 2, 3, 4, 5, 6, 7]),
        (col("x").is_null(nan_is_null=True), 4, [1]),
        (col("money") == 0.07, 1, [7]),
        (col("word").is_null(), 1, [6, 7]),
        (~(col("word") < "f"), 4, [5]),
        (col("day") < dt.date(2024, 1, 2), 1, [0]),
        (col("time") >= dt.datetime(2024, 1, 6, 12), 1, [6, 7]),
        (col("n") < 0, 0, []),
    ],
)
def test_row_groups_are_skipped(ctx, tmp_path, condition, groups, numbers):
    pq.write_table(TABLE, tmp_path / "f", row_group_size=2)
    rows = ctx.read_parquet(tmp_path / "f").filter(condition).select(kept=col("n"))
    assert f"{groups} of 4 row groups" in rows.explain()
    assert rows.to_arrow()["kept"].to_pylist() == numbers


def test_what_is_skipped_is_not_read(ctx, tmp_path):
    pq.write_table(TABLE, tmp_path / "f", row_group_size=4, write_page_checksum=True)
    stored, data = pq.read_metadata(tmp_path / "f"), bytearray((tmp_path / "f").read_bytes())
    for chunk in (stored.row_group(0).column(0), stored.row_group(1).column(2)):
        data[chunk.dictionary_page_offset + chunk.total_compressed_size - 1] ^= 0xFF
    (tmp_path / "f").write_bytes(data)
    rows, words = ctx.read_parquet(tmp_path / "f"), ctx.from_numpy({"word": ["e", "a"]})
    found = rows.rename(m="n").join(words, "word").sort("m").filter(col("m") > 3).select("m")
    assert found.all_gather() == [(4,)]
    assert "read_parquet(columns n;" in rows.filter(col("n") > 3).select("n").explain()
    for damaged in ("n", "x"):
        with pytest.raises(InputError, match="cannot be read as Parquet"):
            rows.select(damaged).size()


def test_folders_are_skipped(ctx, tmp_path):
    table = pa.table({"n": [1, 2, 3], "town": ["Ulm", "Bonn", None]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["town"])
    parts = sorted(tmp_path.glob("*/*"))
    for condition, row in [
        (pc.ends_with(col("town"), "m"), (1, "Ulm")),
        (col("town").is_null(), (3, None)),
    ]:
        rows = ctx.read_parquet(parts).filter(condition)
        assert "1 of 3 row groups" in rows.explain()
        assert rows.all_gather() == [row]


@pytest.mark.parametrize("how", ["inner", "left", "right", "outer", "semi", "anti"])
def test_a_small_side_is_broadcast(ctx, how):
    large, small = ctx.from_numpy({"k": np.arange(1000)}), ctx.distribute([{"k": 1}])
    for plan, side in [
        (large.join(small, "k", how=how), "right"),
        (small.join(large, "k", how=how), "left"),
    ]:
        assert f"broadcast of the {side} side" in plan.explain()
        assert "exchange" not in plan.explain()


@pytest.mark.parametrize("hot", [0, None])
def test_a_hot_key_is_split(ctx, monkeypatch, hot):
    monkeypatch.setattr(join, "BROADCAST_BYTES", 0)
    facts = ctx.from_arrow(pa.table({"k": [hot] * 9000 + list(range(1, 1001))}))
    joined = facts.join(
        ctx.from_numpy({"k": np.arange(2000), "v": np.arange(2000)}), "k", how="left"
    )
    assert "1 hot keys split" in joined.explain()
    sizes = block_sizes(joined)
    assert (sum(sizes), max(sizes) < 2700) == (10_000, True)
    assert joined.aggregate("k", n="count").size() == 1001


def test_a_second_shuffle_by_the_same_key_is_skipped(ctx, monkeypatch):
    monkeypatch.setattr(join, "BROADCAST_BYTES", 0)
    rows = ctx.from_numpy(
        {"a": np.arange(60) % 5, "b": np.int8(np.arange(60) % 4), "v": np.ones(60)}
    )
    sums = rows.aggregate(["a", "b"], total=("v", "sum")).rename(c="a").cache()
    again = rows.join(sums, ["b", "a"], ["b", "c"]).aggregate(["a", "b", "v"], n="count")
    assert again.explain().count("exchange") == 2
    assert "no shuffle of the right side" in again.explain()
    assert [row.n for row in again.all_gather()] == [3] * 20
    changed = sums.with_columns(c=col("c") * 0).aggregate(["c", "b"], n="count")
    assert [row.n for row in changed.all_gather()] == [5] * 4


def test_sort_and_limit_is_a_top_n(ctx):
    rows = ctx.from_numpy({"n": np.arange(100) * 7 % 100})
    for top, wanted in [
        (rows.sort("n", reverse=True).limit(2), [(99,), (98,)]),
        (rows.filter(col("n") > 4).sort("n").limit(1), [(5,)]),
        (rows.sort("n").select(m=-col("n")).limit(5).limit(2), [(0,), (-1,)]),
        (ctx.generate(100).sort(lambda n: n % 10).limit(3), [0, 10, 20]),
    ]:
        assert "top-n" in top.explain()
        assert "exchange" not in top.explain()
        assert top.all_gather() == wanted
    assert ctx.generate(100).limit(30).all_gather() == list(range(30))


def test_explain_lists_what_ran_to_measure_a_join(ctx):
    rows = ctx.from_numpy({"k": np.arange(9)})
    inner = rows.join(rows.filter(col("k") > 6), "k").aggregate("k")
    assert "already run: filter((k > 6))" in rows.join(inner, "k").explain()


def test_a_long_loop_of_operators(ctx):
    rows = ctx.from_numpy({"n": [0]})
    for _ in range(300):
        rows = rows.with_columns(n=col("n") + 1)
    for _ in range(12):
        rows = rows.join(rows.aggregate("n"), "n")
    assert rows.all_gather() == [(300,)]


def test_keys_with_equal_hashes_stay_apart(ctx, monkeypatch):
    monkeypatch.setattr(groups, "hashes_of", lambda lanes, count: np.zeros(count, np.uint64))
    left, right = (ctx.from_numpy({"k": list(keys)}) for keys in ("abcad", "cabce"))
    assert sorted(left.join(right, "k").all_gather()) == [(k,) for k in "aabcc"]


@pytest.mark.parametrize("collide", [False, True])
@pytest.mark.parametrize("stem", ["", "eight ch", "a stem of more than sixteen bytes"])
def test_many_strings_are_grouped_by_hash_and_then_compared(ctx, monkeypatch, stem, collide):
    monkeypatch.setattr(groups, "_FEW_STRINGS", 0)
    if collide:
        monkeypatch.setattr(groups, "hash_keys", lambda text: np.zeros(len(text), np.uint64))
    for words in ([f"{stem}a", f"{stem}b"], [f"a{stem}", f"b{stem}"], [f"{stem}a", f"{stem}aa"]):
        found = ctx.from_numpy({"k": words * 8}).aggregate("k", n="count").all_gather()
        assert sorted(found) == [(word, 8) for word in words]


def test_strings_in_delta_encodings(ctx, tmp_path):
    table, encoding = pa.table({"s": ["same"] * 999}), {"s": "DELTA_BYTE_ARRAY"}
    pq.write_table(table, tmp_path / "f", use_dictionary=False, column_encoding=encoding)
    assert ctx.read_parquet(tmp_path / "f").aggregate("s", n="count").take(2) == [("same", 999)]


def test_old_writers_ranges_of_decimals_are_not_trusted(ctx, tmp_path):
    pq.write_table(TABLE, tmp_path / "f", row_group_size=2)
    writer = pq.read_metadata(tmp_path / "f").created_by.encode()
    old = b"parquet-mr version 1.8.2".ljust(len(writer))
    (tmp_path / "f").write_bytes((tmp_path / "f").read_bytes().replace(writer, old))
    assert "4 of 4" in ctx.read_parquet(tmp_path / "f").filter(col("money") < 0).explain()
