"""One engine's side of bench_tables.py: ``tpch_jobs.py ENGINE FOLDER ANSWERS RUNS``.

Each query runs once to warm up and then RUNS times, from its definition to its rows in memory.
The answers go to files in ANSWERS, and the median times are printed as one line of JSON.
"""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "examples" / "tpch"))
NUMBERS = range(1, 23)
TABLES = ["lineitem", "orders", "customer", "part", "partsupp", "supplier", "nation", "region"]


def measure(run: Callable[[Any], Any], answers: Path | None, runs: int) -> list[float]:
    medians = []
    for number in NUMBERS:
        query, seconds = import_module(f"q{number:02}"), []
        for _ in range(1 + runs):
            start = time.perf_counter()
            table = run(query)
            seconds.append(time.perf_counter() - start)
        if answers:
            pq.write_table(table, answers / f"{number}.parquet")
        medians.append(statistics.median(seconds[1:]))
    return medians


def ours(folder: str, answers: Path, runs: int) -> None:
    import planaria
    from planaria.framework.io.parquet.reader import _Reader

    reading: list[float] = []
    batches = _Reader.batches

    def timed_batches(*args: Any) -> Iterator[Any]:
        start = time.perf_counter()
        for rows in batches(*args):
            reading[-1] += time.perf_counter() - start
            yield rows
            start = time.perf_counter()

    def run(query: Any) -> Any:
        reading.append(0.0)
        return query.query(lambda name: ctx.read_parquet(f"{folder}/{name}.parquet")).to_arrow()

    _Reader.batches = timed_batches
    with planaria.Context() as ctx:
        world = planaria.comm.world()
        seconds = measure(run, answers if world.rank == world.leader else None, runs)
        slowest = list(map(max, zip(*world.allgather(reading).values(), strict=True)))
        starts = range(0, len(slowest), 1 + runs)
        reads = [statistics.median(slowest[start + 1 : start + 1 + runs]) for start in starts]
        ctx.print(json.dumps({"seconds": seconds, "reading": reads}))


def duck(folder: str, answers: Path, runs: int) -> None:
    import duckdb

    database = duckdb.connect(config={"threads": 2})
    for name in TABLES:
        database.read_parquet(f"{folder}/{name}.parquet").create_view(name)
    seconds = measure(lambda query: database.execute(query.SQL).to_arrow_table(), answers, runs)
    print(json.dumps({"seconds": seconds}))


def spark(folder: str, answers: Path, runs: int) -> None:
    from dataflow_peers import start_spark

    with tempfile.TemporaryDirectory() as scratch, start_spark(scratch) as session:
        for name in TABLES:
            session.read.parquet(f"{folder}/{name}.parquet").createTempView(name)
        seconds = measure(lambda query: session.sql(query.SQL).toArrow(), answers, runs)
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2], Path(sys.argv[3]), int(sys.argv[4]))
