"""TPC-H against DuckDB and PySpark, readers of Parquet, and single operators on large tables."""

import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import harness
import pyarrow.parquet as pq
from bench_dataflow import facts, require_equal, write_dimension
from harness import Row, dataset, main, medians, timed
from tpch_jobs import NUMBERS

HERE = Path(__file__).resolve().parent
RANKS = [sys.executable, "-m", "planaria", "run", "-n", "2"]
os.environ["POLARS_MAX_THREADS"] = "2"


def scale_one() -> Path:
    generator = Path(sys.executable).with_name("tpchgen-cli")
    return dataset("tpch", lambda path: timed([generator, "parquet", "-s", 1, "-o", path]))


def queries(engine: str) -> tuple[dict[str, list[float]], list[Any]]:
    """The times and the answers of one of tpch_jobs.py."""
    with tempfile.TemporaryDirectory() as answers:
        start = RANKS if engine == "ours" else [sys.executable]
        job = [*start, HERE / "tpch_jobs.py", engine, scale_one(), answers, harness.repeats]
        output = timed(job)[1]
        tables = [pq.read_table(Path(answers, f"{number}.parquet")) for number in NUMBERS]
    return json.loads(next(line for line in output.splitlines() if line[:1] == "{")), tables


def require_same_answers(mine: list[Any], theirs: list[Any], rounding: float) -> None:
    for one, other in zip(mine, theirs, strict=True):
        for column, expected in zip(one.columns, other.columns, strict=True):
            for a, b in zip(column.to_pylist(), expected.to_pylist(), strict=True):
                if not (isinstance(a, float) or isinstance(b, float) or (rounding and a != b)):
                    require_equal(a, b)
                else:
                    require_equal(math.isclose(a, b, rel_tol=1e-12, abs_tol=rounding), True)


def tpch() -> Iterator[Row]:
    (mine, answers), (duck, expected) = queries("ours"), queries("duck")
    require_same_answers(answers, expected, 0)
    method = (
        "The 22 queries of `examples/tpch` at scale 1, from the Parquet files of `tpchgen-cli`, "
        "each from its definition to an Arrow table, in processes that have run it once. The peers "
        "get the SQL and choose their own order of joins; Planaria's is as written."
    )
    peer = geometric_mean(duck["seconds"])
    whole, reading = (geometric_mean(mine[part]) for part in ("seconds", "reading"))
    yield Row("TPC-H", "Geometric mean", whole, "DuckDB", peer, at_most=4, method=method)
    method = "The time that the slower rank spends in Arrow's Parquet reader."
    yield Row("TPC-H", "Of that, reading", reading, "DuckDB, in all", peer, method=method)
    for number, *times in zip(NUMBERS, *mine.values(), duck["seconds"], strict=True):
        yield Row("TPC-H", f"Q{number} (reading {times[1]:.2f} s)", times[0], "DuckDB", times[2])


def tpch_spark() -> Iterator[Row]:
    (mine, answers), (spark, expected) = queries("ours"), queries("spark")
    # Spark rounds means and quotients of decimals to six places.
    require_same_answers(answers, expected, 1e-6)
    a, b = (geometric_mean(side["seconds"]) for side in (mine, spark))
    yield Row("TPC-H", "TPC-H, geometric mean", a, "PySpark SQL", b, at_least=1)
    times = zip(NUMBERS, mine["seconds"], spark["seconds"], strict=True)
    number, a, b = min(times, key=lambda row: row[2] / row[1])
    yield Row("TPC-H", f"TPC-H, the closest query (Q{number})", a, "PySpark SQL", b, at_least=1)


def clocked(fn: Callable[[], object], clock: Callable[[], float]) -> Callable[[], float]:
    def measure() -> float:
        start = clock()
        fn()
        return clock() - start

    return measure


def readers() -> Iterator[Row]:
    import duckdb
    import polars

    from planaria import Context

    path = str(scale_one() / "lineitem.parquet")
    names = pq.read_schema(path).names[4:11]
    database = duckdb.connect(config={"threads": 1})

    def ours() -> None:
        with Context() as ctx:
            ctx.read_parquet(path).select(*names).size()

    peers = {
        "Arrow's defaults": lambda: sum(
            map(len, pq.ParquetFile(path).iter_batches(columns=names, use_threads=False))
        ),
        "Polars, to Arrow": lambda: polars.read_parquet(path, columns=names).to_arrow(),
        "DuckDB, to Arrow": lambda: sum(
            map(len, database.read_parquet(path).select(*names).to_arrow_reader())
        ),
    }
    measures = (clocked(fn, time.process_time) for fn in (ours, *peers.values()))
    mine, *others = medians(*measures, warm_up=True)
    method = (
        "CPU time for the seven columns of Q1. Planaria uses Arrow's reader, but keeps repeated "
        "strings as the file's codes."
    )
    for name, seconds in zip(peers, others, strict=True):
        yield Row("TPC-H", "Reading alone", mine, name, seconds, method=method)


def operators() -> Iterator[Row]:
    import duckdb
    import polars as pl

    left, right = str(facts()), str(dataset("dimension.parquet", write_dimension))
    database = duckdb.connect(config={"threads": 2})
    database.read_parquet(left).create_view("facts")
    database.read_parquet(right).create_view("dimension")
    rows, others, value = pl.scan_parquet(left), pl.scan_parquet(right), pl.col("value")

    def sums(key: str) -> tuple[Callable[[], Any], Callable[[], Any]]:
        inner = f'select sum(value) as total from facts group by "{key}"'
        sql = f"select count(*), sum(total * total) from ({inner})"
        frame = rows.group_by(key).agg(value.sum()).select(pl.len(), (value * value).sum())
        return lambda: database.execute(sql).fetchone(), lambda: frame.collect().row(0)

    def ends(keys: Any) -> tuple[int, int, int]:
        return len(keys), int(keys[0]), int(keys[-1])

    ordered = "select key, value from facts order by key"
    joined = "select count(*), sum(value * weight) from facts join dimension using (key)"
    products = rows.join(others, "key").select(pl.len(), (value * pl.col("weight")).sum())
    peers = {
        "Sum by integers": sums("group"),
        "Sum by text": sums("name"),
        "Sort": (
            lambda: ends(database.execute(ordered).fetchnumpy()["key"]),
            lambda: ends(rows.select("key", "value").sort("key").collect()["key"]),
        ),
        "Join": (lambda: database.execute(joined).fetchone(), lambda: products.collect().row(0)),
    }
    output = timed([*RANKS, HERE / "tables_jobs.py", left, right, harness.repeats])[1]
    method = (
        "20 million rows from Parquet, in running processes: one million keys for the sums, and a "
        "second table of 20 million rows for the join. The faster of DuckDB and Polars is shown."
    )
    for (work, jobs), (mine, answer) in zip(peers.items(), json.loads(output), strict=True):
        checked = [lambda job=job, answer=answer: require_equal(answer, [*job()]) for job in jobs]
        times = medians(*(clocked(job, time.perf_counter) for job in checked))
        seconds, name = min(zip(times, ("DuckDB", "Polars"), strict=True))
        yield Row("Table operators", work, mine, name, seconds, at_most=1.25, method=method)


if __name__ == "__main__":
    main(tpch, tpch_spark, readers, operators)
