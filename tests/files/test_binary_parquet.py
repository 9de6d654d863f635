import collections
import dataclasses
import datetime
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from planaria.framework import Columns, InputError, PlanariaError, concat
from planaria.framework.io import file_info
from planaria.framework.io.binary import frames as binary
from planaria.framework.io.parquet import writer as parquet_writer
from support import bits, run, sweep

FIXTURES = Path(__file__).parent / "fixtures"
TABLE = Columns(
    id=np.arange(50, dtype=np.uint64) + np.uint64(2**63),
    name=[f"é{n}" * (n % 3) for n in range(50)],
    point=np.arange(100, dtype=np.float32).reshape(50, 2),
    when=np.arange(50).astype("M8[ms]"),
)


def spread(ctx, batch):
    size, blocks = len(batch), ctx.blocks
    return ctx.generate_blocks(lambda b: [batch[size * b // blocks : size * (b + 1) // blocks]])


def batches(dia):
    return [batch for block in dia.shards().gather() for batch in block]


def alone(job, blocks=4):
    return run(job, 1, blocks=blocks).value


@pytest.mark.parametrize("per_block", [False, True])
@pytest.mark.parametrize(
    "batch",
    [
        TABLE,
        TABLE.assign(maybe=[None, "a"] * 25),
        np.arange(24.0).reshape(4, 3, 2)[:, ::2],
        np.array([(1, b"ab", [1.0, 2.0])] * 9, [("a", "u1"), ("b", "S3"), ("c", "f8", 2)]),
        [1, "a", (2.5, None), {"k": b"v"}, datetime.date(2024, 1, 1), np.float32(1), TABLE[3][:2]],
        [],
    ],
)
def test_binary_round_trip_on_other_blocks(tmp_path, monkeypatch, batch, per_block):
    monkeypatch.setattr(binary, "FRAME_BYTES", 200)
    path = tmp_path / "out"
    assert alone(lambda ctx: spread(ctx, batch).write_binary(path, per_block=per_block)) == len(
        batch
    )
    assert bits(concat(alone(lambda ctx: batches(ctx.read_binary(path)), 7))) == bits(batch)


def test_version_1_stays_readable():
    path = FIXTURES / "items-v1.bin"
    table, array, objects = alone(lambda ctx: batches(ctx.read_binary(path)))
    assert list(table) == [(1, "é", None), (2, "", "x")]
    assert bits(array) == bits(np.array([[0.5, 1.5]], np.float32))
    assert objects == [("a", 1), {"b": None}]
    assert file_info(path).metadata == {"note": "version 1"}


def test_any_damage_or_truncation_is_noticed(tmp_path):
    whole = (FIXTURES / "items-v1.bin").read_bytes()
    path = tmp_path / "f"
    for position in range(0, len(whole), 8):
        flipped = whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :]
        for content in (whole[:position], flipped):
            path.write_bytes(content)
            with pytest.raises(InputError, match=r"damaged or cut short|not a file of"):
                alone(lambda ctx: ctx.read_binary(path).size(), 1)
    path.write_bytes(whole[:12] + b"\3" + whole[13:])
    with pytest.raises(InputError, match="version 3"):
        alone(lambda ctx: ctx.read_binary(path))


def test_objects_that_run_code_need_permission(tmp_path):
    path = tmp_path / "f"
    alone(lambda ctx: ctx.distribute([Path("a")]).write_binary(path))
    with pytest.raises(InputError, match=r"pathlib.*allow_pickle=True"):
        alone(lambda ctx: ctx.read_binary(path).size())
    assert alone(lambda ctx: ctx.read_binary(path, allow_pickle=True).all_gather()) == [Path("a")]


def test_bare_records(tmp_path):
    values = np.arange(30, dtype=">u4")
    values[:9].tofile(tmp_path / "a")
    values[9:].tofile(tmp_path / "b")
    rows = concat(alone(lambda ctx: batches(ctx.read_binary(tmp_path, (">u4", 3)))))
    assert bits(rows) == bits(np.arange(30, dtype="u4").reshape(10, 3))
    with pytest.raises(InputError, match="36 bytes are not a whole number of 8-byte records"):
        alone(lambda ctx: ctx.read_binary(tmp_path, "u8"))


def test_writing_bare_records(tmp_path):
    records = np.array([(b"key%d" % n, n) for n in range(9)], "S5, >u2")[::2]
    assert alone(lambda ctx: spread(ctx, records).write_binary(tmp_path / "f", raw=True)) == 5
    with pytest.raises(TypeError, match="Only arrays"):
        alone(lambda ctx: ctx.distribute(["a"]).write_binary(tmp_path / "f", raw=True))
    assert (tmp_path / "f").read_bytes() == records.tobytes()


@pytest.mark.parametrize("per_block", [False, True])
def test_parquet_round_trip_and_as_arrow_reads_it(tmp_path, per_block):
    path = tmp_path / "out"
    alone(lambda ctx: spread(ctx, TABLE).write_parquet(path, per_block=per_block))
    assert pq.read_table(path).to_pydict() == TABLE.to_arrow().to_pydict()
    assert bits(concat(alone(lambda ctx: batches(ctx.read_parquet(path)), 3))) == bits(TABLE)
    alone(lambda ctx: ctx.distribute([]).write_parquet(path, per_block=per_block))
    assert alone(lambda ctx: ctx.read_parquet(path).size()) == 0


def test_blocks_without_rows_do_not_hide_the_columns_from_arrow(tmp_path):
    def job(ctx):
        ctx.generate(8).filter(lambda n: n == 5).write_parquet(tmp_path / "out", per_block=True)

    alone(job)
    assert pq.read_table(tmp_path / "out").to_pydict() == {"value": [5]}


Pair = collections.namedtuple("Pair", "x y")


@pytest.mark.parametrize(
    ("item", "row"),
    [
        (Pair(1, "a"), {"x": 1, "y": "a"}),
        (dataclasses.make_dataclass("Point", "xy")(1, [2]), {"x": 1, "y": [2]}),
        ((1, "a"), {"column1": 1, "column2": "a"}),
        ("a", {"value": "a"}),
    ],
)
def test_objects_become_rows(tmp_path, item, row):
    alone(lambda ctx: ctx.distribute([item]).write_parquet(tmp_path / "f"))
    assert pq.read_table(tmp_path / "f").to_pylist() == [row]


def test_types_widen_within_and_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_writer, "ROW_GROUP_BYTES", 1)
    blocks = [[[(1, None)], [(2, "a")]], [], [[(2.5, None)]]]
    alone(lambda ctx: ctx.generate_blocks(blocks.__getitem__).write_parquet(tmp_path / "f"), 3)
    expected = {"column1": [1.0, 2.0, 2.5], "column2": [None, "a", None]}
    assert bits(pq.read_table(tmp_path / "f").to_pydict()) == bits(expected)


@pytest.mark.parametrize("items", [[1, "a"], [{"a": 1}, {"b": 1}], [object()], [2**70]])
@pytest.mark.parametrize("per_block", [False, True])
def test_items_that_are_no_table(tmp_path, items, per_block):
    with pytest.raises(PlanariaError, match="do not form one table"):
        alone(lambda ctx: ctx.distribute(items).write_parquet(tmp_path / "f", per_block=per_block))
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("statistics", [True, False])
def test_a_null_in_one_row_group_sets_the_type_in_all(tmp_path, statistics):
    table = pa.table({"n": [1, 2, None], "id": [1, 2**60 + 1, None], "s": ["a", "b", None]})
    pq.write_table(table, tmp_path / "f", row_group_size=1, write_statistics=statistics)
    found = alone(lambda ctx: batches(ctx.read_parquet(tmp_path / "f")))
    assert [[c.dtype.kind for c in b.to_dict().values()] for b in found] == [["f", "O", "O"]] * 3
    assert list(concat(found).select("id", "s")) == [(1, "a"), (2**60 + 1, "b"), (None, None)]


def test_partition_folders_add_columns(tmp_path):
    table = pa.table({"v": [1, 2], "year": [2023, 2024], "town": ["São Paulo", "Ulm"]})
    pq.write_to_dataset(table, tmp_path / "a=b", partition_cols=["year", "town"])
    rows = alone(lambda ctx: ctx.read_parquet(tmp_path / "a=b").all_gather())
    assert rows == [(1, 2023, "São Paulo"), (2, 2024, "Ulm")]
    assert (
        alone(lambda ctx: ctx.read_parquet(tmp_path / "a=b", columns=["year"]).sum("year")) == 4047
    )


def test_bad_parquet_files(tmp_path):
    pq.write_table(pa.table({"a": [1]}), tmp_path / "1")
    with pytest.raises(InputError, match="no column 'b'; the columns are a"):
        alone(lambda ctx: ctx.read_parquet(tmp_path, columns=["b"]))
    pq.write_table(pa.table({"a": ["x"]}), tmp_path / "2")
    with pytest.raises(InputError, match="2: its types do not fit"):
        alone(lambda ctx: ctx.read_parquet(tmp_path))
    (tmp_path / "2").write_bytes((tmp_path / "1").read_bytes()[:-9])
    with pytest.raises(InputError, match="2: cannot be read as Parquet"):
        alone(lambda ctx: ctx.read_parquet(tmp_path))


@pytest.mark.long
@pytest.mark.parametrize("kind", ["binary", "parquet"])
def test_every_kill_while_writing_and_reading(tmp_path, kind):
    path = tmp_path / "out"

    def job(ctx):
        ctx.once(lambda: path.unlink(missing_ok=True))
        getattr(spread(ctx, TABLE), f"write_{kind}")(path)
        table = concat(batches(getattr(ctx, f"read_{kind}")(path)))
        return table, path.read_bytes(), os.listdir(tmp_path)

    table, _, names = sweep(job, blocks=4)
    assert (bits(table), names) == (bits(TABLE), ["out"])


def test_every_kill_while_reading_records(tmp_path):
    np.arange(20).tofile(tmp_path / "f")
    assert sweep(lambda ctx: ctx.read_binary(tmp_path / "f", int).all_gather()) == list(range(20))
