"""Planaria's side of bench_dataflow.py: ``planaria run dataflow_jobs.py JOB ARG...``.

Each job prints its answer as one line of JSON.
"""

import json
import os
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterator
from operator import add
from typing import Any

KEYS, ROUNDS, FATAL_ROUND = 1_000_003, 6, 3


def spreader(round_number: int, marker: str) -> Callable[[tuple[int, int]], list[tuple[int, int]]]:
    """One round of the iterative job, for both engines. With ``marker``, one process dies in it."""
    keys, fatal_key = KEYS, KEYS // 2 if marker and round_number == FATAL_ROUND else -1

    def spread(pair: tuple[int, int]) -> list[tuple[int, int]]:
        key, value = pair
        if key == fatal_key and not os.path.exists(marker):
            os.mkdir(marker)
            os.kill(os.getpid(), signal.SIGKILL)
        return [((2 * key + 1) % keys, value), ((3 * key + 2) % keys, value + key % 7)]

    return spread


def iterate(ctx: Any, marker: str = "") -> Any:
    pairs, seconds = ctx.generate(KEYS, lambda key: (key, 1)), []
    for number in range(ROUNDS):
        start = time.perf_counter()
        pairs = pairs.flat_map(spreader(number, marker)).reduce_pair(add).cache()
        total = pairs.map(lambda pair: pair[0] * pair[1]).sum()
        seconds.append(time.perf_counter() - start)
    return {"answer": total, "rounds": seconds}


def lambdas(ctx: Any, text: str) -> Any:
    counts = (
        ctx.read_lines(text)
        .flat_map(lambda line: line.split())
        .map(lambda word: (word, 1))
        .reduce_pair(lambda a, b: a + b)
    )
    return counts.map(lambda pair: pair[1] ** 2).actions().size().sum().run()


def reduce(ctx: Any, facts: str, key: str) -> Any:
    sums = ctx.read_parquet(facts, columns=[key, "value"]).reduce_by_key(key, "sum")
    return sums.map_batches(lambda rows: rows["value"] ** 2).actions().size().sum().run()


def sort(ctx: Any, facts: str) -> Any:
    rows = ctx.read_parquet(facts, columns=["key", "value"]).sort("key")
    ends = rows.map_batches(lambda batch: [(int(batch["key"][0]), int(batch["key"][-1]))])
    keys = [key for pair in ends.all_gather() for key in pair]
    return [keys == sorted(keys), keys[0], keys[-1]]


def join(ctx: Any, facts: str, dimension: str) -> Any:
    left, right = ctx.read_parquet(facts, columns=["key", "value"]), ctx.read_parquet(dimension)
    joined = left.inner_join(right, "key", "key")
    return joined.map_batches(lambda r: r["value"] * r["weight"]).actions().size().sum().run()


def external(ctx: Any, kind: str, count: str) -> Any:
    """Reduce ``count`` rows per block, a tenth of them with one key and the others all distinct."""
    import numpy as np

    import planaria

    rows = int(count)

    def block(index: int) -> Iterator[Any]:
        for start in range(0, rows, 10_000):
            keys = index * rows + np.arange(start, min(start + 10_000, rows))
            batch = planaria.Columns(key=keys * (keys % 10 > 0), value=np.ones_like(keys))
            yield batch if kind == "columns" else list(map(tuple, batch))

    sums = ctx.generate_blocks(block).reduce_pair("sum" if kind == "columns" else add)
    size = sums.size()
    peaks = planaria.comm.world().allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return {"answer": size, "peak": 1024 * max(peaks.values())}


if __name__ == "__main__":
    import planaria

    with planaria.Context() as context:
        context.print(json.dumps(globals()[sys.argv[1]](context, *sys.argv[2:])))
