"""The peak resident size of a sort of five times ``--memory`` per rank, with a kill."""

import os
import signal
import tempfile
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, main

import planaria

LIMIT, RANKS, BLOCKS = 64 << 20, 3, 12
BATCH_ROWS = 10_000
# What a row takes in memory: two 64-bit numbers, or a tuple of two in a list.
ROW_BYTES = {"columns": 16, "objects": 128}


def peak_bytes() -> int:
    """Not ``ru_maxrss``, which a process inherits from the one that started it."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def random_rows(kind: str, batches: int, block: int) -> Iterator[Any]:
    random = np.random.default_rng(block)
    for batch in range(block * batches, (block + 1) * batches):
        place = np.arange(batch * BATCH_ROWS, (batch + 1) * BATCH_ROWS)
        key = random.integers(1 << 62, size=BATCH_ROWS) * (place % 10 > 0)
        rows = planaria.Columns(key=key, place=place)
        yield rows if kind == "columns" else list(map(tuple, rows))


def outline(marker: str, block: int, batches: Iterator[Any]) -> Iterator[Any]:
    """Each batch's size and ends. The owner of block 0 dies in the middle of its merge."""
    for batch in filter(len, batches):
        yield [(len(batch), tuple(batch[0]), tuple(batch[-1]))]
        if marker and block == 0 and not os.path.exists(marker):
            os.mkdir(marker)
            os.kill(os.getpid(), signal.SIGKILL)


def sort_job(kind: str, batches: int, marker: str, ctx: planaria.Context) -> tuple[int, list[str]]:
    rows = ctx.generate_blocks(partial(random_rows, kind, batches))
    result = rows.sort("key" if kind == "columns" else itemgetter(0))
    outlines = result.map_blocks(partial(outline, marker)).all_gather()
    ends = [row for _, *pair in outlines for row in pair]
    if ends != sorted(ends) or sum(size for size, *_ in outlines) != batches * BATCH_ROWS * BLOCKS:
        raise RuntimeError("the result is not the sorted input")
    peak = max(planaria.comm.world().allgather(peak_bytes()).values())
    return peak, [failure["recovered_by"] for failure in ctx.report()["failures"]]


def measure(kind: str) -> Row:
    run = partial(planaria.run, ranks=RANKS, blocks=BLOCKS, memory=LIMIT, quiet=True)
    batches = -(-5 * LIMIT * RANKS // (ROW_BYTES[kind] * BATCH_ROWS * BLOCKS))
    idle, _ = run(partial(sort_job, kind, 0, ""))
    with tempfile.TemporaryDirectory() as scratch:
        peak, ways = run(partial(sort_job, kind, batches, os.path.join(scratch, "killed")))
    if ways != ["log"]:
        raise RuntimeError(f"expected one recovery by the log, not {ways}")
    method = (
        f"{batches * BATCH_ROWS * BLOCKS:,} rows of {ROW_BYTES[kind]} bytes in memory on {RANKS} "
        "ranks, one of which is killed after the shuffle. A tenth of the rows share a key."
    )
    work, above = f"Sort of 5 times --memory, on {kind}", (peak - idle) / 2**20
    return Row("Memory limit", work, above, "the limit", LIMIT / 2**20, "MiB", None, 1.5, method)


def sort_columns() -> Iterator[Row]:
    yield measure("columns")


def sort_objects() -> Iterator[Row]:
    yield measure("objects")


if __name__ == "__main__":
    main(sort_columns, sort_objects)
