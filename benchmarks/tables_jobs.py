"""Planaria's side of the operators in bench_tables.py: ``tables_jobs.py FACTS DIMENSION RUNS``."""

import json
import statistics
import sys
import time
from functools import partial
from typing import Any

import planaria
from planaria import col


def sums(key: str, ctx: Any, facts: str, _: str) -> Any:
    totals = ctx.read_parquet(facts).aggregate(key, total=("value", "sum"))
    return totals.aggregate(None, n="count", squares=(col("total") * col("total"), "sum")).take(1)[
        0
    ]


def sort(ctx: Any, facts: str, _: str) -> Any:
    rows = ctx.read_parquet(facts, columns=["key", "value"]).sort("key")
    ends = rows.map_batches(lambda b: [(len(b), int(b["key"][0]), int(b["key"][-1]))]).all_gather()
    return sum(count for count, _, _ in ends), ends[0][1], ends[-1][2]


def join(ctx: Any, facts: str, dimension: str) -> Any:
    joined = ctx.read_parquet(facts).join(ctx.read_parquet(dimension), "key")
    return joined.aggregate(None, n="count", total=(col("value") * col("weight"), "sum")).take(1)[0]


JOBS = [partial(sums, "group"), partial(sums, "name"), sort, join]

if __name__ == "__main__":
    with planaria.Context() as context:
        results = []
        for job in JOBS:
            seconds = []
            for _ in range(1 + int(sys.argv[3])):
                start = time.perf_counter()
                answer = job(context, *sys.argv[1:3])
                seconds.append(time.perf_counter() - start)
            results.append((statistics.median(seconds[1:]), answer))
        context.print(json.dumps(results))
