"""write_csv, write_json and partition_by."""

import csv
import datetime as dt
import gzip
import json
import os

import duckdb
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables.arrow_types import every_type

from planaria.framework import Columns, InputError, PlanariaError
from planaria.framework.io import staging
from support import run, sweep


def alone(job, blocks=3):
    return run(job, 1, blocks=blocks).value


COLUMNS = {
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.float64(): st.floats(allow_nan=False),
    pa.bool_(): st.booleans(),
    pa.date32(): st.dates(dt.date(1000, 1, 1)),
    pa.timestamp("us"): st.datetimes(dt.datetime(1000, 1, 1)),
    pa.large_string(): st.text("x,;\t\"'\\\n\r é", max_size=4),
}


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=3),
    st.sampled_from(",;\t"),
    st.data(),
)
def test_what_write_csv_writes_is_read_back(tmp_path, kinds, separator, data):
    rows = data.draw(st.lists(st.tuples(*(st.none() | COLUMNS[k] for k in kinds)), max_size=5))
    rows.append(data.draw(st.tuples(*(COLUMNS[kind] for kind in kinds))))
    if set(kinds) == {pa.large_string()}:
        rows = [row for row in rows if set(row) != {None}]
    table = pa.table({f"c {i}": pa.array([r[i] for r in rows], k) for i, k in enumerate(kinds)})
    path = tmp_path / "f"

    def job(ctx):
        assert ctx.from_arrow(table).write_csv(path, separator=separator) == len(rows)
        return ctx.read_csv(path, missing=[""]).to_arrow()

    assert alone(job).to_pydict() == table.to_pydict()
    with open(path, newline="") as file:
        assert [len(row) for row in csv.reader(file, delimiter=separator)] == [len(kinds)] * (
            len(rows) + 1
        )


def test_every_arrow_type_can_be_written_as_text(tmp_path):
    def job(ctx):
        rows = ctx.from_arrow(every_type(5))
        return [
            getattr(rows, f"write_{name}")(tmp_path / name) for name in ("csv", "json", "lines")
        ]

    assert alone(job) == [5, 5, 5]
    with open(tmp_path / "csv") as file:
        first, _, nulls, *_ = csv.DictReader(file)
    objects = list(map(json.loads, (tmp_path / "json").read_text().splitlines()))
    expected = {
        "int64": ("1152921504606846977", 2**60 + 1),
        "decimal128(9, 2)": ("2.50", 2.5),
        "map<string, int64>": ('{"a":1,"b":null}', {"a": 1, "b": None}),
        "timestamp[us, tz=+02:00]": ("2024-06-30 14:00:00.000000+0200",) * 2,
        "binary": ("AP8=", "AP8="),
    }
    assert {name: (first[name], objects[0][name]) for name in expected} == expected
    assert {(nulls[name], objects[2][name]) for name in expected} == {("", None)}
    lines = [line.split("\t") for line in (tmp_path / "lines").read_text().splitlines()]
    assert [line[2] for line in lines[:3]] == [str(2**60 + 1), "-7", "None"]


def test_formulas_and_other_options(tmp_path):
    rows = [{"=t": text, "n": -1} for text in ("=1+1", "@x", " -2", "a=b", None)]
    options = {"escape_formulas": True, "missing": "NULL"}
    alone(lambda ctx: ctx.distribute(rows).write_csv(tmp_path / "f.tsv", **options), 1)
    lines = ["'=t\tn", '"\'=1+1"\t-1', '"\'@x"\t-1', '"\' -2"\t-1', "a=b\t-1", "NULL\t-1"]
    assert (tmp_path / "f.tsv").read_text().splitlines() == ['"\'=t"\tn', *lines[1:]]


@pytest.mark.parametrize("kept", [[], [0], [7], [2, 3, 7]])
def test_one_header_whichever_blocks_are_empty(tmp_path, kept):
    def job(ctx):
        blocks = ctx.generate_blocks(lambda b: [Columns(number=[b])[: b in kept]])
        blocks.write_csv(tmp_path / "f.gz")
        ctx.generate(8).filter(kept.__contains__).map(lambda n: {"n": n}).write_csv(tmp_path / "g")

    alone(job, 8)
    assert gzip.decompress((tmp_path / "f.gz").read_bytes()).decode().split() == [
        "number",
        *map(str, kept),
    ]
    assert (tmp_path / "g").read_text().split() == ["n"] * bool(kept) + list(map(str, kept))


def test_items_that_are_no_table(tmp_path):
    with pytest.raises(PlanariaError, match="do not form one table"):
        alone(lambda ctx: ctx.distribute([{"a": 1}, {"b": 1}]).write_csv(tmp_path / "f"))
    assert not os.listdir(tmp_path)


TOWNS = ["../up", "a/b", "", None, "__HIVE_DEFAULT_PARTITION__", "São 50%", "a/b"]
KEYED = pa.table(
    {"n": range(7), "town": TOWNS, "code": list("1212121"), "day": [dt.date(2024, 1, 31)] * 7}
)


@pytest.mark.parametrize("format", ["csv", "json", "parquet", "binary"])
def test_partitions_come_back_with_their_values_and_types(tmp_path, format):
    def job(ctx):
        write = getattr(ctx.from_arrow(KEYED), f"write_{format}")
        write(tmp_path / "out", partition_by="n")
        assert write(tmp_path / "out", partition_by=["town", "code", "day"]) == 7
        return getattr(ctx, f"read_{format}")(tmp_path / "out").to_arrow()

    assert alone(job).sort_by("n").to_pydict() == KEYED.to_pydict()
    assert os.listdir(tmp_path) == ["out"]
    assert {len(p.relative_to(tmp_path).parts) for p in tmp_path.rglob("part-*")} == {5}
    (tmp_path / "out" / "town=" / "notes").touch()
    with pytest.raises(InputError, match="more than an earlier output"):
        alone(job)


def test_duckdb_reads_our_partitions_and_we_read_its(tmp_path):
    table = pa.table({"n": [1, 2, 3], "year": [2023, 2024, 2023], "town": ["a b", "c/d", "a b"]})
    alone(
        lambda ctx: ctx.from_arrow(table).write_csv(
            tmp_path / "ours", partition_by=["year", "town"]
        )
    )
    query = f"select n, year, town from read_csv('{tmp_path}/ours/*/*/*.csv') order by n"
    duckdb.sql(f"copy ({query}) to '{tmp_path}/theirs' (format csv, partition_by (year, town))")
    assert sorted(os.listdir(tmp_path / "ours")) == ["year=2023", "year=2024"]
    parts = sorted((tmp_path / "theirs").rglob("*.csv"))
    assert (
        alone(lambda ctx: ctx.read_csv(parts).to_arrow()).sort_by("n").to_pydict()
        == table.to_pydict()
    )


def test_a_partition_that_vanishes_is_written_again(tmp_path, monkeypatch):
    size, lost = staging._size, []

    def size_after_loss(part):
        if not lost:
            lost.append(os.remove(part))
        return size(part)

    monkeypatch.setattr(staging, "_size", size_after_loss)
    alone(lambda ctx: ctx.from_arrow(KEYED).write_json(tmp_path / "out", partition_by="code"))
    assert lost
    assert alone(lambda ctx: ctx.read_json(tmp_path / "out").size()) == 7


@pytest.mark.parametrize("step", [3, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("keys", [None, "k"])
def test_every_kill_while_writing(tmp_path, keys, step):
    def content():
        assert os.listdir(tmp_path) == ["out"]
        files = sorted((tmp_path / "out").rglob("*.csv")) if keys else [tmp_path / "out"]
        return " ".join(path.read_text() for path in files)

    def job(ctx):
        stamp = ctx.once(lambda: os.urandom(4).hex())
        rows = ctx.generate(8, lambda n: {"k": n % 2, "v": f"{stamp}{n}"}).filter(
            lambda r: r["v"][-1] > "1"
        )
        rows.write_csv(tmp_path / "out", partition_by=keys)
        return ctx.once(content).replace(stamp, "").split()

    expected = " ".join(f"v {n}" for n in "246357") if keys else "k,v 0,2 1,3 0,4 1,5 0,6 1,7"
    assert sweep(job, blocks=4, step=step) == expected.split()
